package pool

import (
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// barAfter is the number of times that a node's replicas may be outvoted.
const barAfter = 3

// Barred reports whether the member gets no work until an administrator clears it.
func (m *Member) Barred() bool { return m.Outvoted >= barAfter }

// Refusal says why the member takes no work, if it does not.
func (m *Member) Refusal() string {
	if m.Barred() {
		return fmt.Sprintf("its replicas were outvoted %d times; check the machine, and have an administrator run p2pfed clear", m.Outvoted)
	}
	return m.Closed
}

// blame counts a wrong answer against a replica's node. If that has happened to most of
// the run's nodes, its model is not deterministic, and must not get them all barred.
func (s *State) blame(run *Run, member int, host *Member) {
	if slices.ContainsFunc(run.Federates, func(p Placement) bool { return p.Erratic }) {
		return
	}
	var struck, hosts []wire.NodeID
	for _, p := range run.Federates {
		if struck = append(struck, p.Struck...); p.Host != 0 {
			hosts = append(hosts, p.Host)
		}
	}
	distinct := func(ids ...[]wire.NodeID) int {
		return len(slices.Compact(slices.Sorted(slices.Values(slices.Concat(ids...)))))
	}
	p := s.placement(run, member)
	if p.Erratic = 2*distinct(struck, []wire.NodeID{host.ID}) > max(2, distinct(struck, hosts)); !p.Erratic {
		p.Struck = append(slices.Clip(p.Struck), host.ID)
		s.strike(host)
		return
	}
	for _, id := range struck {
		if m := s.Member(id); m != nil && m.Outvoted > 0 {
			replace(&s.Members, m).Outvoted, s.Version = m.Outvoted-1, s.Index
		}
	}
}

func (s *State) strike(m *Member) {
	m, s.Version = replace(&s.Members, m), s.Index
	if m.Outvoted++; m.Barred() {
		s.cancelMoves(m.ID)
	}
}

func (s *State) clear(id wire.NodeID) error {
	m := s.Member(id)
	if m == nil {
		return errors.New("the node has left the pool")
	}
	replace(&s.Members, m).Outvoted, s.Version = 0, s.Index
	return nil
}
