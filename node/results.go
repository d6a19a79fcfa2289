package node

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// Results writes a run's records to w as JSON lines, in event order. For a run
// that is not done, they are those before its stable line. A run that clones
// gives the whole history of one scenario after another, without the pruned ones.
func (n *Node) Results(ctx context.Context, run string, w io.Writer) (Summary, error) {
	reader, err := n.runs.Open(ctx, run)
	if err != nil {
		return Summary{}, err
	}
	state, r := reader.State, reader.Run
	s, work := Summary{Run: r.ID, FaultyReplicas: faultyReplicas(r), AbsentReplicas: absentReplicas(r)}, workOf(state, r)
	runState, why := n.status.stateOf(n.pool.View(), r)
	s.State, s.Reason = runState, why.Reason
	s.EventsCommitted, s.EventsRolledBack = work.Committed, work.RolledBack
	s.Recoveries, s.Moves = disturbances(state, r)
	end := time.Now()
	if r.End != nil {
		end = r.End.At
	}
	s.WallSeconds = max(0, end.Sub(r.Started).Seconds()) // two nodes' clocks may differ
	if s.State == Done {
		s.UnmetDecisions = unmetDecisions(r)
	}
	if r.Tree != nil {
		s.Scenarios, s.Best = len(r.Tree.Leaves()), best(state, r)
		for _, point := range r.Tree.Leaves() {
			if r.Tree.Scenarios[point].Phase == pool.Stopped {
				s.StoppedScenarios++
			}
		}
	}
	totals, err := reader.Write(ctx, w)
	if err != nil {
		return Summary{}, fmt.Errorf("cannot give the results of %s: %w", run, err)
	}
	s.Records, s.Digest = totals.Records, totals.Digest
	return s, nil
}

// Whole reports whether the records are all that the run was to give: it is done,
// and none of its scenarios was stopped.
func (s Summary) Whole() bool { return s.State == Done && s.StoppedScenarios == 0 }

func unmetDecisions(run *pool.Run) (names []string) {
	applied := run.Applied()
	for i, d := range run.Plan.Decisions {
		if !slices.Contains(applied, i) {
			names = append(names, d.Name)
		}
	}
	return names
}
