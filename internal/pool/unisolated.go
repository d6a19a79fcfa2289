package pool

import (
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// A model that runs in its node's process can end that process, and nothing tells
// its os.Exit from a kill. So the pool counts, and stops a run that kills node after node.

// holdsUnisolated reports whether a member runs any of a run's models in its own process.
func (m *Member) holdsUnisolated(p *plan.Plan) bool {
	return len(m.Unisolated) > 0 && slices.ContainsFunc(p.BuiltIn(), func(i plan.Implementation) bool { return slices.Contains(m.Unisolated, i.Model) })
}

// failDeadly fails what has ended its hosts too often, and reports whether there was any.
func (s *State) failDeadly(run *Run, at time.Time) bool {
	i := slices.IndexFunc(run.Federates, func(p Placement) bool { return p.Host == 0 && !p.Retired && p.Deaths > run.Plan.Checkpoint.Restarts })
	if i >= 0 {
		s.fail(&Fail{Incarnation: run.Incarnation(i), Reason: fmt.Sprintf("the node that hosts federate %q has died %d times before the run could go on, "+
			"and runs its model in its own process, which the model may have ended; set node.Config.Isolate to see the cause, "+
			"or raise checkpoint.restarts if the nodes were at fault", run.Plan.Federates[i].Name, run.Federates[i].Deaths)}, at)
	}
	return i >= 0
}

// forgetDeaths follows a line that is past the one before. Run is the copy in the new state.
func (run *Run) forgetDeaths() {
	if slices.ContainsFunc(run.Federates, func(p Placement) bool { return p.Deaths > 0 }) {
		run.Federates = slices.Clone(run.Federates)
		for i := range run.Federates {
			run.Federates[i].Deaths = 0
		}
	}
}
