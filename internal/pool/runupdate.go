package pool

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// runUpdate changes one run within one entry of the log. It copies what it
// changes, and notes the consequences for other runs and parts of the state.
type runUpdate struct {
	entry
	// roster is read, and changed only by blame.
	roster *Roster
	// run is the same as before until something changes.
	before, run    *Run
	ownsPlacements bool

	// ended is set if the run must end, with a failure unless it is done.
	ended   bool
	failure string
	// failedClone is set if the scenarios of one clone must fail.
	failedClone *Fail
	// barred is a node that gets no more work, so all moves to it must be canceled.
	barred wire.NodeID
}

func newRunUpdate(run *Run, roster *Roster, e entry) *runUpdate {
	return &runUpdate{entry: e, roster: roster, before: run, run: run}
}

// edit returns the run to be changed. Its lists are still shared.
func (u *runUpdate) edit() *Run {
	if u.run == u.before {
		u.run = new(*u.before)
	}
	return u.run
}

// editPlacement returns a member's placement to be changed, within the present epoch.
func (u *runUpdate) editPlacement(member int) *Placement {
	if !u.ownsPlacements {
		u.edit().Federates, u.ownsPlacements = slices.Clone(u.before.Federates), true
	}
	return &u.run.Federates[member]
}

func (u *runUpdate) end(failure string) { u.ended, u.failure = true, failure }
