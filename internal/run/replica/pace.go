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

// lively reports whether a sibling is at work, and agrees so far.
func (p *Panel) lively(s *sibling) bool {
	return p.placed(s) && p.v.now-s.heardAt <= quietTicks && !p.differs(s)
}

// lead returns how long this replica has worked on the rounds after the one that a sibling is in.
func (p *Panel) lead(s *sibling) time.Duration {
	if s.latest() >= p.sealed {
		return 0
	}
	return p.worked - p.sheet(s.latest()+1).worked
}

// outruns reports whether a sibling that is only slower has fallen so far behind
// that the checkpoints would wait ever longer for it. One that has joined late
// is judged from where it began.
func (p *Panel) outruns(s *sibling) bool {
	return s.nearest != nil && p.lively(s) && p.lead(s) > *s.nearest+p.voting.Patience
}

// watchPace accuses a sibling that takes far longer than this replica did for
// the same rounds. The time is in ticks, so this one's own pauses accuse nobody.
func (p *Panel) watchPace(s *sibling) {
	if lead := p.lead(s); p.v.peers[s.member].subscribed && (s.nearest == nil || lead < *s.nearest) {
		s.nearest = &lead
	}
	ahead, latest := p.sealed, s.latest()
	if s == p.leader() {
		ahead = p.closed()
	}
	if latest >= ahead {
		s.pace = pace{p.v.now, latest}
		return
	}
	taken := time.Duration(p.v.now-s.since) * actor.Tick
	var own time.Duration
	if from := max(s.from, p.base) + 1; latest >= from {
		own = p.sheet(latest).ended.Sub(p.sheet(from).ended) + p.sheet(from).busy
		if taken <= slowness*own {
			s.pace = pace{p.v.now, latest}
		}
	}
	own += p.sheet(latest + 1).busy
	limit := p.voting.Patience + slowness*own
	if !p.v.peers[s.member].subscribed { // it may be fetching its code or its state
		limit = max(limit, p.v.cfg.Plan.Checkpoint.MaxAge)
	}
	if taken > limit {
		p.v.accuse(s.member, pool.Finding{
			Offence: pool.Late, Event: "the events up to time " + p.v.judge.time(p.sheet(latest+1).next),
			Value: fmt.Sprintf("had not handled them after %v", limit.Round(time.Second)), Agreed: fmt.Sprintf("took under %v", own.Truncate(actor.Tick)+actor.Tick),
		})
	}
}
