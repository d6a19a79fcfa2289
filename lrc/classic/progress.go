package classic

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// stallTicks is how long a federate waits at one time before status asks for whom.
const stallTicks = 5

// progress tells status where a federate is, and for how long it has waited for what.
type progress struct {
	shown atomic.Pointer[hosting.Progress]
	// behind is the peer that a send waits for.
	behind execution.Handle

	grant stall[vtime.Time]
	lbts  stall[vtime.Key]
	point stall[string]
	pause stall[bool]
	loss  stall[struct{}]
	room  stall[execution.Handle]
}

type stall[Cause comparable] struct {
	cause Cause
	ticks int
}

// count is called once a tick, and returns how many have had one cause. After a
// second it rounds down to seconds, since each change costs an advert.
func (s *stall[Cause]) count(stalled bool, cause Cause) int {
	if !stalled || cause != s.cause {
		s.cause, s.ticks = cause, 0
	}
	if stalled {
		s.ticks++
	}
	if second := actor.Ticks(time.Second); s.ticks > second {
		return s.ticks / second * second
	}
	return s.ticks
}

// show runs once a tick.
func (g *progress) show(v *service.View, t *timing.Manager, crowded bool) {
	x := v.Execution
	need, waiting := t.Needs()
	p := hosting.Progress{
		Federation: x.ID, Member: uint32(v.Self.Handle), Since: v.Self.Since,
		Time: t.Shown(), Lookahead: t.Clock.Lookahead, Advancing: t.Clock.Request.Kind != timing.Idle, Promise: t.Promise(),
		Waiting: waiting, Crowded: crowded, Behind: uint32(g.behind),
	}
	if g.grant.count(waiting, p.Time) > stallTicks {
		p.Needs = need
	}
	point, achieved := x.Achieved(v.Self.Handle)
	p.Waits = hosting.Waits{
		Time:  g.lbts.count(waiting, t.Others.LBTS),
		Point: g.point.count(achieved, point.Label),
		Pause: g.pause.count(v.Self.Stage != "", x.Restoring != nil),
		Loss:  g.loss.count(slices.ContainsFunc(x.Members, execution.Member.Lost), struct{}{}),
		Room:  g.room.count(g.behind != 0, g.behind),
	}
	if old := g.shown.Load(); old == nil || p != *old {
		g.shown.Store(new(p))
	}
}
