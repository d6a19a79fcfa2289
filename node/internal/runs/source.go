package runs

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// source says where a scenario's records are: a stable line, and for each federate the members whose checkpoints in it have them.
type source struct {
	line    *pool.Line
	members [][]int
	// pruned is set in place of those for a scenario whose records were dropped.
	pruned bool
	// archived, if set, has the records of the line's checkpoints.
	archived *Archived
}

// sourceIn finds the records of a run, or of one of its scenarios. Once that has forked, any scenario that descends from it has them.
func sourceIn(state *pool.State, id string, scenario int) (s source) {
	run := state.Run(id)
	if run == nil {
		return s
	} else if run.Tree == nil {
		for federate := range run.Plan.Originals() {
			s.members = append(s.members, run.Plan.Replicas(federate))
		}
		s.line = run.Line
		return s
	}
	for point := scenario; point < len(run.Tree.Scenarios); point++ {
		if part := state.Federation(run.Tree.Scenarios[point].Branch); part != nil && slices.Contains(run.Tree.Lineage(point), scenario) {
			for _, m := range part.Members(point) {
				s.members = append(s.members, []int{m})
			}
			s.line = part.Line
			return s
		} else if point == scenario && run.Tree.Scenarios[point].Phase == pool.Pruned {
			break
		}
	}
	return source{pruned: scenario < len(run.Tree.Scenarios)}
}

func (a *Archived) source(id string, scenario int) source {
	s := sourceIn(a.State, id, scenario)
	s.archived = a
	return s
}

func (s source) same(o source) bool {
	if s.archived != nil && o.archived != nil {
		return slices.Equal(s.archived.Holders, o.archived.Holders)
	}
	return s.archived == o.archived && slices.EqualFunc(s.line.Checkpoints, o.line.Checkpoints, sameCheckpoint)
}

func sameCheckpoint(a, b pool.Checkpoint) bool {
	return a.Manifest == b.Manifest && slices.Equal(a.Holders, b.Holders)
}

func (s source) holders(federate int) (holders []wire.NodeID) {
	if s.archived != nil {
		return s.archived.Holders
	}
	for _, member := range s.members[federate] {
		holders = append(holders, s.line.Checkpoints[member].Holders...)
	}
	return holders
}
