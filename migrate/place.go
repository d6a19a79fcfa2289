package migrate

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// Placements returns a command for each run with federates that lack a host
// and can get one. Only the members that responsive accepts are chosen.
func Placements(s *pool.State, responsive func(wire.NodeID) bool) (commands []pool.Command) {
	var load map[wire.NodeID]int
	for _, run := range s.Runs {
		if run.End != nil || !slices.ContainsFunc(run.Federates, func(p pool.Placement) bool { return p.Host == 0 }) {
			continue
		}
		candidates := slices.DeleteFunc(slices.Clone(s.Members), func(m *pool.Member) bool {
			return !m.Available() || !m.CanRun(run.Plan) || !responsive(m.ID)
		})
		if len(candidates) == 0 {
			continue
		}
		if load == nil {
			load = loads(s.Runs...)
		}
		commands = append(commands, pool.Command{Place: place(run, candidates, load)})
	}
	return commands
}

// place gives each federate the node with the least to do. Among equals it
// spreads the run, and then prefers a node that has the checkpoint.
func place(run *pool.Run, candidates []*pool.Member, load map[wire.NodeID]int) *pool.Place {
	c := &pool.Place{Target: pool.Target{Federation: run.Federation}, Epoch: run.Epoch, Hosts: make([]wire.NodeID, len(run.Federates))}
	siblings := loads(run)
	for i, p := range run.Federates {
		if p.Host != 0 {
			continue
		}
		lacks := func(m *pool.Member) bool {
			return run.Line == nil || !slices.Contains(run.Line.Checkpoints[i].Holders, m.ID)
		}
		host := slices.MinFunc(candidates, func(a, b *pool.Member) int {
			return cmp.Or(falseFirst(a.ID == p.Fault && p.Hangs > 0, b.ID == p.Fault && p.Hangs > 0),
				cmp.Compare(load[a.ID], load[b.ID]), cmp.Compare(siblings[a.ID], siblings[b.ID]), falseFirst(lacks(a), lacks(b)))
		}).ID
		c.Hosts[i] = host
		load[host]++
		siblings[host]++
	}
	return c
}

// loads counts the running federates of each node.
func loads(runs ...*pool.Run) map[wire.NodeID]int {
	load := map[wire.NodeID]int{}
	for _, run := range runs {
		for i := 0; run.End == nil && i < len(run.Federates); i++ {
			load[run.Federates[i].Host]++
		}
	}
	return load
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}
