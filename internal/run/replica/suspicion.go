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

func (s *suspicion) describe(v *Voter) pool.Finding {
	if s.agreed != nil {
		event, values := v.judge.frames([]*option{s.agreed, s.odd}, v.name())
		s.finding, s.agreed = pool.Finding{Offence: pool.Differs, Event: event, Agreed: values[0], Value: values[1]}, nil
	}
	return s.finding
}

// suspect keeps the first finding against a member, and returns nil for any later.
func (v *Voter) suspect(member int, f pool.Finding) *suspicion {
	if v.peers[member].suspicion != nil {
		return nil
	}
	v.peers[member].suspicion = &suspicion{due: v.now + grace, finding: f}
	return v.peers[member].suspicion
}

func (v *Voter) accuse(member int, f pool.Finding) {
	if !slices.Contains(v.run.Federates[member].Accusers, v.cfg.Federate) {
		v.cfg.Propose(pool.Command{Accuse: &pool.Accuse{Incarnation: v.cfg.Incarnation, Accused: v.run.Incarnation(member), Finding: f}})
	}
}

// reportDeadlock says what each of some replicas did at an event.
func (v *Voter) reportDeadlock(members []int, event string, values []string, advice string) {
	if v.run.Federates[v.cfg.Federate].Deadlocked {
		return
	}
	p := v.cfg.Plan
	reason := fmt.Sprintf("no %d replicas of %q agree on %s", p.Quorum(members[0]), p.Federates[members[0]].Common(), event)
	for i, m := range members {
		reason += fmt.Sprintf("; %q %s", p.Federates[m].Name, values[i])
	}
	v.cfg.Propose(pool.Command{Deadlock: &pool.Fail{Incarnation: v.cfg.Incarnation, Reason: reason + "; " + advice}})
}
