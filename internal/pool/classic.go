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

// Stored lists all that has checkpoints: the runs and branches, the checkpoint sets of classic federations,
// and the archive's volumes. A checkpoint set is a Run that nobody executes, so that stores store,
// copy and repair its checkpoints like any others.
func (s *State) Stored() Lists {
	return Lists{s.Runs, s.EndedBranches, s.CheckpointSets, s.Archive.Volumes}
}

func (s *State) isCheckpointSet(run *Run) bool { return slices.Contains(s.CheckpointSets, run) }

// edit returns the copy of a run, checkpoint set or volume in the new state.
func (s *State) edit(run *Run) *Run {
	switch {
	case run.Volume != nil:
		return replace(&s.Archive.Volumes, run)
	case run.Branch != nil && run.End != nil && !slices.Contains(s.Runs, run):
		return replace(&s.EndedBranches, run)
	case s.isCheckpointSet(run):
		return replace(&s.CheckpointSets, run)
	}
	return replace(&s.Runs, run)
}

// classic changes the classic federations, and then the checkpoint sets to match.
func (s *State) classic(change func(execution.Context)) {
	change(execution.Context{Index: s.Index, HasCheckpoint: s.hasCheckpoint})
	var sets []*Run
	for _, want := range s.Registry.CheckpointSets() {
		set := s.Federation(want.ID)
		if set == nil || want.Hosts != nil && set.Epoch < want.Since {
			set = s.newCheckpointSet(want, cmp.Or(set, s.Federation(want.Seed)))
		}
		sets = append(sets, set)
	}
	s.CheckpointSets = sets
}

func (s *State) hasCheckpoint(id uint64) bool {
	set := s.Federation(id)
	return set != nil && set.Line != nil
}

func (s *State) newCheckpointSet(want execution.CheckpointSet, old *Run) *Run {
	set := &Run{ID: want.Name, Federation: want.ID, Epoch: s.Index, Plan: &plan.Plan{}}
	if old != nil {
		set.Line = old.Line
	}
	for i, host := range want.Hosts {
		set.Plan.Federates = append(set.Plan.Federates, plan.Federate{Name: want.Names[i]})
		set.Federates = append(set.Federates, Placement{Host: host, Since: s.Index})
	}
	return set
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
		if f := j.Bridge; f != nil && s.Live(Incarnation{Target: Target{Federation: f.Run}, Federate: f.Federate, Since: f.Since}) == nil {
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

// renewCheckpointSet follows a checkpoint that could not be stored. A save fails; a
// federate's own checkpoint set waits for its next.
func (s *State) renewCheckpointSet(set *Run) {
	set = s.newEpoch(set)
	for i := range set.Federates {
		set.Federates[i].Since = s.Index
	}
	s.classic(func(ctx execution.Context) { s.Registry.Stored(ctx, set.Federation, false) })
}
