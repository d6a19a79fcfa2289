package pool

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// A model that runs in its node's process can end that process, and nothing tells
// its os.Exit from a kill. So the pool counts, and stops a run that kills node after node.

// runsUnisolated reports whether a member runs any of a run's models in its own process.
func (m *Member) runsUnisolated(p *plan.Plan) bool {
	return len(m.Unisolated) > 0 && slices.ContainsFunc(p.BuiltIn(), func(i plan.Implementation) bool { return slices.Contains(m.Unisolated, i.Model) })
}

// tooManyDeaths returns the failure of a federate whose hosts have died too often, or nil.
func (r *Run) tooManyDeaths() *Fail {
	i := slices.IndexFunc(r.Federates, func(p Placement) bool { return p.Host == 0 && !p.Retired && p.Deaths > r.Plan.Checkpoint.Restarts })
	if i < 0 {
		return nil
	}
	return &Fail{Incarnation: r.Incarnation(i), Reason: fmt.Sprintf("the node that hosts federate %q has died %d times before the run could go on, "+
		"and runs its model in its own process, which the model may have ended; set node.Config.Isolate to see the cause, "+
		"or raise checkpoint.restarts if the nodes were at fault", r.Plan.Federates[i].Name, r.Federates[i].Deaths)}
}

// forgetDeaths is for a run whose stable line has advanced.
func (u *runUpdate) forgetDeaths() {
	for i, p := range u.before.Federates {
		if p.Deaths > 0 {
			u.editPlacement(i).Deaths = 0
		}
	}
}
