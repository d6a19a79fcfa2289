package migrate

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/match"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Survey is the pool's state together with its nodes' readings, from which hosts are chosen. It is for one goroutine.
type Survey struct {
	*pool.State
	// Responsive, if set, limits the members that are chosen.
	Responsive func(wire.NodeID) bool
	// Reading, if set, returns nil for a node whose advert has expired.
	Reading func(wire.NodeID) *Reading

	facts map[wire.NodeID]*match.Facts
	load  map[wire.NodeID]int
}

func (s *Survey) reading(id wire.NodeID) *Reading {
	if s.Reading == nil {
		return nil
	}
	return s.Reading(id)
}

// Facts returns what conditions see of a member.
func (s *Survey) Facts(m *pool.Member) *match.Facts {
	if s.facts == nil {
		s.facts = map[wire.NodeID]*match.Facts{}
	}
	if s.facts[m.ID] == nil {
		var usage *match.Usage
		if r := s.reading(m.ID); r != nil {
			usage = &r.Usage
		}
		s.facts[m.ID] = match.Of(m, s.Rules, usage)
	}
	return s.facts[m.ID]
}

// Load returns the number of running federates that each node has, or is about to have.
func (s *Survey) Load() map[wire.NodeID]int {
	if s.load == nil {
		s.load = loads(s.Runs...)
	}
	return s.load
}

func loads(runs ...*pool.Run) map[wire.NodeID]int {
	load := map[wire.NodeID]int{}
	for _, run := range runs {
		for i := 0; run.End == nil && i < len(run.Federates); i++ {
			if p := run.Federates[i]; p.Move != nil && p.Move.To != 0 {
				load[p.Move.To]++
			}
			load[run.Federates[i].Host]++
		}
	}
	return load
}

// Misfit says why a member cannot take a federate now, if it cannot.
func (s *Survey) Misfit(m *pool.Member, run *pool.Run, federate int) string {
	switch {
	case m.Presence != pool.Up:
		return "is " + map[pool.Presence]string{pool.Joining: "still joining", pool.Down: "down", pool.Left: "gone"}[m.Presence]
	case m.Full != "":
		return "has no room on its disk"
	case m.Refusal() != "":
		return "takes no work: " + m.Refusal()
	case run.MustAvoid(federate, m.ID):
		return "has another of its replicas"
	case federate < len(run.Federates) && !m.Exceeds(run.Federates[federate].Outgrown):
		return fmt.Sprintf("has too little memory for a federate that has outgrown %d MiB", run.Federates[federate].Outgrown>>20)
	case m.Slots > 0 && s.Load()[m.ID] >= m.Slots:
		return fmt.Sprintf("has a federate for each of the %d cores that it gives", m.Slots)
	}
	return s.Unsuited(m, run, federate)
}

// Unsuited gives only those reasons of Misfit that waiting does not change.
func (s *Survey) Unsuited(m *pool.Member, run *pool.Run, federate int) string {
	p := run.Plan
	if reason := lackedModel(m, run, federate); reason != "" {
		return reason
	}
	switch {
	case p.Native != "" && p.Native != m.OS+"/"+m.Arch:
		return fmt.Sprintf("is %s/%s and the native program is for %s", m.OS, m.Arch, p.Native)
	case p.Native != "" && !m.AllowsNative(run.Submitter):
		return fmt.Sprintf("does not allow native programs from %q (its owner can give --allow-native %s)", run.Submitter.Name, run.Submitter.Peer)
	}
	var missed []string
	for _, g := range p.GroupsOf(federate) {
		for _, condition := range g.Requires {
			if holds, err := s.Facts(m).Test(condition); err != nil {
				missed = append(missed, "is left out, since "+err.Error())
			} else if !holds {
				missed = append(missed, "misses "+condition)
			}
		}
	}
	return strings.Join(missed, " and ")
}

// preferencesMet counts those of a federate that a member meets.
func (s *Survey) preferencesMet(m *pool.Member, groups []plan.Group) (met int) {
	for _, g := range groups {
		for _, condition := range g.Prefers {
			if s.Facts(m).Meet(condition) {
				met++
			}
		}
	}
	return met
}

// Explain returns nothing if some member passes a test, and otherwise what each one fails at.
func (s *Survey) Explain(run *pool.Run, federate int, test func(*pool.Member, *pool.Run, int) string) string {
	const most = 32
	members := slices.Clone(s.Members)
	slices.SortStableFunc(members, func(a, b *pool.Member) int { return falseFirst(a.Presence != pool.Up, b.Presence != pool.Up) })
	var reasons []string
	for _, m := range members {
		reason := test(m, run, federate)
		if reason == "" {
			return ""
		}
		reasons = append(reasons, fmt.Sprintf("%q %s", m.Name, reason))
	}
	if len(reasons) > most {
		reasons = append(reasons[:most], fmt.Sprintf("and %d more", len(reasons)-most))
	}
	return fmt.Sprintf("no node fits the federate %q: %s", run.Plan.Federates[federate].Name, cmp.Or(strings.Join(reasons, "; "), "none is known"))
}

func (s *Survey) candidates(run *pool.Run, federate int) []*pool.Member {
	return slices.DeleteFunc(slices.Clone(s.Members), func(m *pool.Member) bool {
		return m.ID == run.Federates[federate].Host || s.Responsive != nil && !s.Responsive(m.ID) || s.Misfit(m, run, federate) != ""
	})
}
