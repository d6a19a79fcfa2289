package replica

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// suspicion is what a receiver holds against a replica.
type suspicion struct {
	due     int
	finding pool.Finding
	// These are set if a frame of its was outvoted.
	number      uint64
	agreed, odd *option
}

func (s *suspicion) describe(ps *peers) pool.Finding {
	if s.agreed != nil {
		event, values := ps.judge.frames([]*option{s.agreed, s.odd}, ps.name())
		s.finding, s.agreed = pool.Finding{Offence: pool.Differs, Event: event, Agreed: values[0], Value: values[1]}, nil
	}
	return s.finding
}

// suspect keeps the first finding against a member, and returns nil for any later.
func (ps *peers) suspect(member int, f pool.Finding) *suspicion {
	if ps.all[member].suspicion != nil {
		return nil
	}
	ps.all[member].suspicion = &suspicion{due: ps.now + grace, finding: f}
	return ps.all[member].suspicion
}

func (ps *peers) accuse(member int, f pool.Finding) {
	if !slices.Contains(ps.run.Federates[member].Accusers, ps.cfg.Federate) {
		ps.cfg.Propose(pool.Command{Accuse: &pool.Accuse{Incarnation: ps.cfg.Incarnation, Accused: ps.run.Incarnation(member), Finding: f}})
	}
}

// reportDeadlock says what each of some replicas did at an event.
func (ps *peers) reportDeadlock(members []int, event string, values []string, advice string) {
	if ps.run.Federates[ps.cfg.Federate].Deadlocked {
		return
	}
	p := ps.cfg.Plan
	reason := fmt.Sprintf("no %d replicas of %q agree on %s", p.Quorum(members[0]), p.Federates[members[0]].Common(), event)
	for i, m := range members {
		reason += fmt.Sprintf("; %q %s", p.Federates[m].Name, values[i])
	}
	ps.cfg.Propose(pool.Command{Deadlock: &pool.Fail{Incarnation: ps.cfg.Incarnation, Reason: reason + "; " + advice}})
}
