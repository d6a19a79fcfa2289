package node

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// ScenarioCounts counts the scenarios of a run that clones.
type ScenarioCounts struct {
	Running int `json:"running"`
	Queued  int `json:"queued"`
	Ended   int `json:"ended"`
}

// treeStatus gives the times of the scenario that is furthest behind, and the clones that run.
func (r reporter) treeStatus(v *core.View, run *pool.Run) RunStatus {
	p := run.Plan
	s := RunStatus{
		Run: run.ID, Name: p.Name, Until: timeIn(p, p.Until), EventsCommitted: run.Tree.Work.Committed, Copies: min(len(v.State.Members), pool.Copies),
		Federates: []FederateStatus{}, Scenarios: &ScenarioCounts{},
	}
	s.EventsRolledBack = run.Tree.Work.RolledBack
	s.Recoveries, s.Moves = disturbances(v.State, run)
	behind := map[uint64]bool{}
	for _, scenario := range run.Tree.Scenarios {
		switch scenario.Phase {
		case pool.Live:
			s.Scenarios.Running++
		case pool.Queued:
			s.Scenarios.Queued++
		case pool.Forked:
		default:
			s.Scenarios.Ended++
		}
		behind[scenario.Branch] = behind[scenario.Branch] || scenario.Open() || run.End != nil && run.End.Failure != ""
	}
	stable, gvt := vtime.Never, vtime.Never
	for _, part := range v.State.Parts(run) {
		if behind[part.Federation] {
			own, _ := r.adverts.GVT(part)
			stable, gvt = min(stable, part.Floor().Time), min(gvt, own)
		}
		s.Copies = min(s.Copies, copiesOf(v, part))
		if part.End == nil {
			federates, work := r.federateStatus(v, part)
			s.Federates = append(s.Federates, federates...)
			s.EventsCommitted += work.Committed - part.Branch.Inherited.Committed
			s.EventsRolledBack += work.RolledBack - part.Branch.Inherited.RolledBack
		}
	}
	s.StableTime, s.GVT = timeIn(p, stable), timeIn(p, gvt)
	return s
}

// liveBranches lists the branches of a run that have not ended.
func liveBranches(state *pool.State, run *pool.Run) (parts []*pool.Run) {
	for _, part := range state.Going(run) {
		if part.Branch != nil {
			parts = append(parts, part)
		}
	}
	return parts
}

func workOf(state *pool.State, run *pool.Run) pool.Work {
	work := run.Work()
	for _, part := range liveBranches(state, run) {
		work = work.Plus(part.Work())
	}
	return work
}

func disturbances(state *pool.State, run *pool.Run) (recoveries, moves int) {
	for _, part := range append(liveBranches(state, run), run) {
		recoveries, moves = recoveries+part.Recoveries, moves+part.Moves
	}
	return recoveries, moves
}
