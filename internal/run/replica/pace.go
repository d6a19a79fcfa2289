package replica

import (
	"fmt"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// slowness is how many times as long as its siblings a replica may take.
const slowness = 10

// pace is the last moment at which a sibling was known to be fast enough: the
// tick, and the round that it had ended.
type pace struct {
	since int
	from  uint64
}

// keepsUp reports whether a sibling is at work, and agrees so far.
func (c *Comparator) keepsUp(s *sibling) bool {
	return c.placed(s) && c.peers.now-s.heardAt <= quietTicks && !c.differs(s)
}

// lead returns how long this replica has worked on the rounds after the one that a sibling is in.
func (c *Comparator) lead(s *sibling) time.Duration {
	if s.latest() >= c.digested {
		return 0
	}
	return c.worked - c.record(s.latest()+1).worked
}

// outruns reports whether a sibling that is only slower has fallen so far behind
// that the checkpoints would wait ever longer for it. One that has joined late
// is judged from where it began.
func (c *Comparator) outruns(s *sibling) bool {
	return s.nearest != nil && c.keepsUp(s) && c.lead(s) > *s.nearest+c.voting.Patience
}

// watchPace accuses a sibling that takes far longer than this replica did for
// the same rounds. The time is in ticks, so this one's own pauses accuse nobody.
func (c *Comparator) watchPace(s *sibling) {
	if lead := c.lead(s); c.peers.all[s.member].subscribed && (s.nearest == nil || lead < *s.nearest) {
		s.nearest = &lead
	}
	ahead, latest := c.digested, s.latest()
	if s == c.leader() {
		ahead = c.closed()
	}
	if latest >= ahead {
		s.pace = pace{c.peers.now, latest}
		return
	}
	taken := time.Duration(c.peers.now-s.since) * actor.Tick
	var own time.Duration
	if from := max(s.from, c.base) + 1; latest >= from {
		own = c.record(latest).ended.Sub(c.record(from).ended) + c.record(from).busy
		if taken <= slowness*own {
			s.pace = pace{c.peers.now, latest}
		}
	}
	own += c.record(latest + 1).busy
	limit := c.voting.Patience + slowness*own
	if !c.peers.all[s.member].subscribed { // it may be fetching its code or its state
		limit = max(limit, c.peers.cfg.Plan.Checkpoint.MaxAge)
	}
	if taken > limit {
		c.peers.accuse(s.member, pool.Finding{
			Offence: pool.Late, Event: "the events up to time " + c.peers.judge.time(c.record(latest+1).next),
			Value: fmt.Sprintf("had not handled them after %v", limit.Round(time.Second)), Agreed: fmt.Sprintf("took under %v", own.Truncate(actor.Tick)+actor.Tick),
		})
	}
}
