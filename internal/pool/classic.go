package pool

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Classic holds the classic federations, and the checkpoints of their federates and saves.
type Classic struct {
	Registry execution.Registry `json:"registry,omitzero"`
	// CheckpointSets has a Run for each set that the Registry needs, sorted by federation.
	CheckpointSets []*Run `json:"shelves,omitempty"`
}

func (c *Classic) isCheckpointSet(federation uint64) bool {
	return search(c.CheckpointSets, federation) != nil
}

func (c *Classic) hasCheckpoint(id uint64) bool {
	set := search(c.CheckpointSets, id)
	return set != nil && set.Line != nil
}

// updateRegistry changes the classic federations, and then the checkpoint sets to match.
func (c *Classic) updateRegistry(e entry, change func(*execution.Registry, execution.Context)) {
	change(&c.Registry, execution.Context{Index: e.index, HasCheckpoint: c.hasCheckpoint})
	var sets []*Run
	for _, want := range c.Registry.CheckpointSets() {
		set := search(c.CheckpointSets, want.ID)
		if set == nil || want.Hosts != nil && set.Epoch < want.Since {
			set = newCheckpointSet(want, cmp.Or(set, search(c.CheckpointSets, want.Seed)), e)
		}
		sets = append(sets, set)
	}
	c.CheckpointSets = sets
}

// newCheckpointSet keeps the checkpoints of an old set, if there is one.
func newCheckpointSet(want execution.CheckpointSet, old *Run, e entry) *Run {
	set := &Run{ID: want.Name, Federation: want.ID, Epoch: e.index, Plan: &plan.Plan{}}
	if old != nil {
		set.Line = old.Line
	}
	for i, host := range want.Hosts {
		set.Plan.Federates = append(set.Plan.Federates, plan.Federate{Name: want.Names[i]})
		set.Federates = append(set.Federates, Placement{Host: host, Since: e.index})
	}
	return set
}

// checkpointStored follows a new line of a checkpoint set, which may complete a save.
func (c *Classic) checkpointStored(id uint64, e entry) {
	c.updateRegistry(e, func(r *execution.Registry, ctx execution.Context) { r.Stored(ctx, id, true) })
}

// checkpointNotStored begins a new epoch of a checkpoint set. A save fails; a
// federate's own set waits for its next checkpoint.
func (c *Classic) checkpointNotStored(set *Run, e entry) {
	set = replace(&c.CheckpointSets, set)
	set.Epoch, set.Federates = e.index, slices.Clone(set.Federates)
	for i := range set.Federates {
		set.Federates[i].Since = e.index
	}
	c.updateRegistry(e, func(r *execution.Registry, ctx execution.Context) { r.Stored(ctx, set.Federation, false) })
}

func (c *Classic) evictClassic(node wire.NodeID, e entry) {
	c.updateRegistry(e, func(r *execution.Registry, ctx execution.Context) { r.Evict(ctx, node) })
}

// resignBridges takes a run or a branch that has ended out of the federation that it shares.
func (c *Classic) resignBridges(run uint64, failure string, e entry) {
	c.updateRegistry(e, func(r *execution.Registry, ctx execution.Context) { r.EndRun(ctx, run, failure) })
}

// hasAllCheckpoints reports whether each classic federate that shares a federation with a branch has a checkpoint.
func (c *Classic) hasAllCheckpoints(branch *Run) bool {
	x := c.Registry.OfRun(branch.Federation)
	return x == nil || !slices.ContainsFunc(x.Members, func(m execution.Member) bool { return m.Run == 0 && !c.hasCheckpoint(m.CheckpointSet) })
}

// checkClonable refuses a run that would have to clone a classic federate that cannot be cloned.
func (c *Classic) checkClonable(p *plan.Plan) error {
	if p.Cloning == nil || p.Federation == nil || c.Registry.Execution(p.Federation.Name) == nil {
		return nil
	}
	for _, m := range c.Registry.Execution(p.Federation.Name).Members {
		if !m.Clonable {
			return errors.New(unclonable(m.Name, p.Federation.Name))
		}
	}
	return nil
}

func unclonable(name, federation string) string {
	return fmt.Sprintf("the federate %q of the federation %q cannot be cloned: that needs one in Go with GetState and SetState, "+
		"started by RTI.Clones; change it, or follow one scenario with --clone none and --choose", name, federation)
}
