package hla

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// stallTicks is how long a federate waits at one time before status asks for whom.
const stallTicks = 5

// stalls time what a federate waits for, so that status can say for how long.
type stalls struct {
	// behind is the peer that a send waits for.
	behind FederateHandle

	grant stall[vtime.Time]
	bound stall[vtime.Key]
	point stall[string]
	pause stall[bool]
	loss  stall[struct{}]
	room  stall[FederateHandle]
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

// Progress takes no lock, so that a busy federate cannot hold up its node's adverts.
func (v *visitor) Progress() *hosting.Progress { return v.shown.Load() }

// needs returns the bound that a federate waits for, if it waits for the others' time.
func (f *Federate) needs() (vtime.Key, bool) {
	c, need := &f.clock, vtime.Key{}
	switch r := &c.Request; {
	case c.Constrained && r.Kind != idle:
		t := min(f.queues.earliest(), r.Target)
		need = keyAt(t, r.Strict || r.Kind != nextMessage && t < r.Target)
	case c.Constraining:
		need = keyAt(c.Now, false)
	}
	return need, f.timing.bound.Less(need)
}

// shownTime is finite also for a bridge whose run has no events left.
func (f *Federate) shownTime() vtime.Time {
	if f.bridge != nil {
		return min(f.clock.Now, f.bridge.plan.Until)
	}
	return f.clock.Now
}

// showProgress runs once a tick.
func (f *Federate) showProgress() {
	c := &f.clock
	p := hosting.Progress{
		Federation: f.federation, Member: uint32(f.self.Handle), Since: f.self.Since,
		Time: f.shownTime(), Lookahead: c.Lookahead, Advancing: c.Request.Kind != idle, Promise: f.promise(), Crowded: f.crowded(),
	}
	need, waiting := f.needs()
	s, x := &f.stalls, f.x
	if p.Waiting, p.Behind = waiting, uint32(s.behind); s.grant.count(waiting, p.Time) > stallTicks {
		p.Needs = need
	}
	point, achieved := x.Achieved(f.self.Handle)
	p.Waits = hosting.Waits{
		Time:  s.bound.count(waiting, f.timing.bound),
		Point: s.point.count(achieved, point.Label),
		Pause: s.pause.count(f.self.Stage != "", x.Restoring != nil),
		Loss:  s.loss.count(slices.ContainsFunc(x.Members, execution.Member.Lost), struct{}{}),
		Room:  s.room.count(s.behind != 0, s.behind),
	}
	if old := f.shown.Load(); old == nil || p != *old {
		f.shown.Store(new(p))
	}
}
