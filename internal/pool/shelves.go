package pool

import (
	"cmp"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Lists are each sorted by federation.
type Lists [4][]*Run

// Stored lists all that has checkpoints: the runs and branches, the shelves of classic federations,
// and the archive's volumes. A shelf is a Run that nobody executes, so that keepers store,
// copy and repair its checkpoints like any others.
func (s *State) Stored() Lists { return Lists{s.Runs, s.EndedBranches, s.Shelves, s.Archive.Volumes} }

func (s *State) isShelf(run *Run) bool { return slices.Contains(s.Shelves, run) }

// edit returns the copy of a run, shelf or volume in the new state.
func (s *State) edit(run *Run) *Run {
	switch {
	case run.Volume != nil:
		return replace(&s.Archive.Volumes, run)
	case run.Branch != nil && run.End != nil && !slices.Contains(s.Runs, run):
		return replace(&s.EndedBranches, run)
	case s.isShelf(run):
		return replace(&s.Shelves, run)
	}
	return replace(&s.Runs, run)
}

// classic changes the classic federations, and then the shelves to match.
func (s *State) classic(change func(execution.Context)) {
	change(execution.Context{Index: s.Index, Stocked: s.stocked})
	var shelves []*Run
	for _, want := range s.Registry.Shelves() {
		shelf := s.Federation(want.ID)
		if shelf == nil || want.Hosts != nil && shelf.Epoch < want.Since {
			shelf = s.newShelf(want, cmp.Or(shelf, s.Federation(want.Seed)))
		}
		shelves = append(shelves, shelf)
	}
	s.Shelves = shelves
}

func (s *State) stocked(id uint64) bool {
	shelf := s.Federation(id)
	return shelf != nil && shelf.Line != nil
}

func (s *State) newShelf(want execution.Shelf, old *Run) *Run {
	shelf := &Run{ID: want.Name, Federation: want.ID, Epoch: s.Index, Plan: &plan.Plan{}}
	if old != nil {
		shelf.Line = old.Line
	}
	for i, host := range want.Hosts {
		shelf.Plan.Federates = append(shelf.Plan.Federates, plan.Federate{Name: want.Names[i]})
		shelf.Federates = append(shelf.Federates, Placement{Host: host, Since: s.Index})
	}
	return shelf
}

var errNodeChanged = &execution.Fault{Name: execution.Outdated, Detail: "the node has changed meanwhile"}

func (s *State) upSince(node wire.NodeID, since uint64) bool {
	return s.IsUp(node) && s.Member(node).Since == since
}

func (s *State) applyClassic(c *execution.Command, at time.Time) (err error) {
	if j := c.Join; j != nil && s.Registry.ByID(j.Execution).Holder(j.Token) == nil {
		if !s.upSince(j.Host, j.HostSince) {
			return errNodeChanged
		}
		if f := j.Face; f != nil && s.Live(Incarnation{Target: Target{Federation: f.Run}, Federate: f.Federate, Since: f.Since}) == nil {
			return &execution.Fault{Name: execution.Outdated, Detail: "the federate has been replaced meanwhile"}
		}
		if err := s.refuseUnclonable(j, at); err != nil {
			return err
		}
	}
	if m := c.Move; m != nil && !s.upSince(m.Host, m.HostSince) {
		return errNodeChanged
	}
	s.classic(func(ctx execution.Context) { err = s.Registry.Apply(ctx, c) })
	return err
}

// renewShelf follows a checkpoint that could not be stored. A save fails; a
// federate's own shelf waits for its next.
func (s *State) renewShelf(shelf *Run) {
	shelf = s.newEpoch(shelf)
	for i := range shelf.Federates {
		shelf.Federates[i].Since = s.Index
	}
	s.classic(func(ctx execution.Context) { s.Registry.Stored(ctx, shelf.Federation, false) })
}
