package pool

import (
	"cmp"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Run is one execution of a scenario. A checkpoint set and a volume are Runs too, which
// nobody executes, so that their checkpoints are stored, copied and repaired like any others.
type Run struct {
	ID string `json:"id"`
	// Federation is the index of the entry that created it, unless it is a branch.
	Federation uint64     `json:"federation"`
	Plan       *plan.Plan `json:"plan"`
	// Epoch is the index of the last entry that changed a federate's host. Replicas
	// come and go within an epoch.
	Epoch     uint64      `json:"epoch"`
	Federates []Placement `json:"federates"`
	// Line is nil until the first round is stable; a lost federate then starts anew.
	Line       *Line     `json:"line,omitempty"`
	Recoveries int       `json:"recoveries"`
	Started    time.Time `json:"started"`
	End        *End      `json:"end,omitempty"`
	// Size is its share of the limit on all runs.
	Size int `json:"size"`
	// Files holds the plan's files, if it has any.
	Files     *Checkpoint `json:"files,omitempty"`
	Submitter Identity    `json:"submitter"`
	Moves     int         `json:"moves,omitempty"`
	// Call is the last round of checkpoints that was called in this epoch, and
	// Misses counts the recent calls that came too late.
	Call   Round `json:"call,omitzero"`
	Misses int   `json:"misses,omitempty"`
	// A run that clones has a Tree, and neither federates nor a line. Those are in
	// runs with the same ID that have a Branch.
	Tree   *Tree   `json:"tree,omitempty"`
	Branch *Branch `json:"branch,omitempty"`
	// Volume is set if this is no run but a part of the Archive.
	Volume *Volume `json:"volume,omitempty"`
}

// Files stands for a run's files where a federate's index would.
const Files = -1

// Checkpoint returns a federate's checkpoint in the stable line, with the line's round, or else the run's Files. It may be nil.
func (r *Run) Checkpoint(federate int) (*Checkpoint, Round) {
	switch {
	case r != nil && federate == Files:
		return r.Files, Round{}
	case r == nil || r.Line == nil || uint(federate) >= uint(len(r.Federates)):
		return nil, Round{}
	}
	return &r.Line.Checkpoints[federate], r.Line.Round
}

// isLive reports whether an incarnation is the present one of a federate of the run, and the run goes on.
func (r *Run) isLive(in Incarnation) bool {
	return in.Federation == r.Federation && r.End == nil && uint(in.Federate) < uint(len(r.Federates)) && r.Federates[in.Federate].Since == in.Since
}

// Concerns reports whether a node works for the run, or is about to.
func (r *Run) Concerns(node wire.NodeID) bool {
	return r.End == nil && slices.ContainsFunc(r.Federates, func(p Placement) bool { return p.Concerns(node) })
}

// End says how a run ended.
type End struct {
	At time.Time `json:"at"`
	// Failure is empty for a run that is done.
	Failure string `json:"failure,omitempty"`
}

// Placement is where a federate runs.
type Placement struct {
	// Host is 0 while it waits for one.
	Host wire.NodeID `json:"host"`
	// Since is the epoch in which Host was set. It identifies the incarnation.
	Since       uint64 `json:"since"`
	Incarnation int    `json:"incarnation"`
	// Fault is the host that it was lost on, unless that host left in good order.
	Fault  wire.NodeID `json:"fault,omitempty"`
	Hangs  int         `json:"hangs,omitempty"`
	Move   *Move       `json:"move,omitempty"`
	Pinned bool        `json:"pinned,omitempty"`
	// Home is where a clone's parent ran, if this is the first of that parent's clones.
	Home wire.NodeID `json:"home,omitempty"`
	// Deaths counts the hosts that have died with its model in their process, since the stable line last advanced.
	Deaths int `json:"deaths,omitempty"`
	// Outgrown is an amount of memory that has proved too little for it.
	Outgrown int64 `json:"outgrown,omitempty"`
	Standing
}

// Round identifies a round of checkpoints. One that is called has the index of
// its call in place of the epoch.
type Round struct {
	Epoch  uint64 `json:"epoch"`
	Number uint64 `json:"number"`
}

// Compare orders rounds by age.
func (r Round) Compare(o Round) int {
	return cmp.Or(cmp.Compare(r.Epoch, o.Epoch), cmp.Compare(r.Number, o.Number))
}

// Line is a stable line: a round in which every checkpoint is stored.
type Line struct {
	Round       Round        `json:"round"`
	Floor       vtime.Key    `json:"floor"`
	Checkpoints []Checkpoint `json:"checkpoints"` // by federate
}

// Checkpoint is one federate's part of a round.
type Checkpoint struct {
	Manifest cid.CID       `json:"manifest"`
	Holders  []wire.NodeID `json:"holders"`
	// Agreed is set if a quorum of replicas had this state.
	Agreed bool `json:"agreed,omitempty"`
	Summary
}

// Summary is what the pool needs to know of a checkpoint without reading it.
type Summary struct {
	Cut        vtime.Key `json:"cut"`
	Committed  uint64    `json:"committed"`
	RolledBack uint64    `json:"rolled_back"`
	// Balance sums to 0 over a finished run; see lrc.LRC.Balance.
	Balance uint64 `json:"balance"`
	// Failure is set if the model failed at the round's floor.
	Failure string `json:"failure,omitempty"`
	// Only a replica has these digests, which do not depend on how it was stored.
	State   cid.CID `json:"state,omitzero"`
	Records cid.CID `json:"records,omitzero"`
	// Every is the interval that the member asks for, where rounds are called.
	Every time.Duration `json:"every,omitempty"`
	// Applied lists the plan's Decisions that have applied.
	Applied []int `json:"applied,omitempty"`
	// Only a clone has these.
	Halt      *Halt      `json:"halt,omitempty"`
	Objective *Objective `json:"objective,omitempty"`
}
