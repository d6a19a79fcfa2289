package pool

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// This file gives each scenario of a run its own copy of the classic federation that the run shares.

func copyName(federation string, id uint64) string {
	return fmt.Sprintf("%s@%d", federation, id-firstBranch)
}

func unclonable(name, federation string) string {
	return fmt.Sprintf("the federate %q of the federation %q cannot be cloned: that needs one in Go with GetState and SetState, "+
		"started by RTI.Clones; change it, or follow one scenario with --clone none and --choose", name, federation)
}

func (s *State) checkClassics(p *plan.Plan) error {
	if p.Cloning == nil || p.Federation == nil || s.Registry.Execution(p.Federation.Name) == nil {
		return nil
	}
	for _, m := range s.Registry.Execution(p.Federation.Name).Members {
		if !m.Clonable {
			return errors.New(unclonable(m.Name, p.Federation.Name))
		}
	}
	return nil
}

// refuseUnclonable keeps such a federate out of a federation that is cloned. A run that waits for it fails.
func (s *State) refuseUnclonable(j *execution.Join, at time.Time) error {
	x := s.Registry.ByID(j.Execution)
	if x == nil || j.Clonable {
		return nil
	}
	for _, run := range s.Submitted() {
		shared := run.Plan.Federation
		if run.Tree == nil || run.End != nil || shared == nil || shared.Name != x.Original() || j.Bridge != nil && s.Root(s.Federation(j.Bridge.Run)) == run {
			continue
		}
		reason := unclonable(j.Name, shared.Name)
		if x.Origin == "" && slices.Contains(shared.WaitFor, j.Name) && x.Named(j.Name) == nil && run.Tree.Scenarios[0].Phase == Live {
			s.end(run, at, reason)
		}
		return &execution.Fault{Name: "RTIinternalError", Detail: reason}
	}
	return nil
}

// classicsSaved reports whether each classic federate of a branch has a checkpoint.
func (s *State) classicsSaved(run *Run) bool {
	x := s.Registry.OfRun(run.Federation)
	return x == nil || !slices.ContainsFunc(x.Members, func(m execution.Member) bool { return m.Run == 0 && !s.hasCheckpoint(m.CheckpointSet) })
}

func (g *grower) restClassics(run *Run) {
	if run.Plan.Federation == nil {
		return
	}
	g.s.classic(func(ctx execution.Context) {
		if run.Branch.Execution = 0; run.Floor() == vtime.End {
			g.s.Registry.EndRun(ctx, run.Federation)
		} else {
			run.Branch.Execution = g.s.Registry.Rest(run.Federation)
		}
	})
}

func (g *grower) copyClassics(from, run *Run) (err error) {
	run.Branch.Execution = g.s.newNumber()
	g.s.classic(func(ctx execution.Context) {
		err = g.s.Registry.Copy(ctx, execution.Copy{
			Of: from.Branch.Execution, ID: run.Branch.Execution, Run: run.Federation,
			Name: copyName(g.root.Plan.Federation.Name, run.Branch.Execution), Scenario: g.tree.Name(run.Branch.Points()[0]),
		})
	})
	return err
}
