package execution

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// Stage is how far a member is with a save or a restore.
type Stage string

// A constrained member is ready once it has all messages up to a timed save.
const (
	Ready      Stage = "ready"
	Instructed Stage = "instructed"
	Begun      Stage = "begun"
	Complete   Stage = "complete"
)

// Reasons why a save or a restore fails.
const (
	RTIUnable          = "RTI unable"
	FederateFailed     = "federate failed"
	FederateResigned   = "federate resigned"
	RTIDetectedFailure = "RTI detected failure"
	Aborted            = "aborted"
)

// Saving is a save that is scheduled or under way.
type Saving struct {
	Label     string      `json:"label"`
	Time      *vtime.Time `json:"time,omitempty"`
	Initiated bool        `json:"initiated,omitempty"`
	// Attempt keeps a late step of an earlier save from counting for this one.
	Attempt uint64 `json:"attempt,omitempty"`
	// CheckpointSet is set once all members are complete, and are to store their states in it.
	CheckpointSet uint64 `json:"shelf,omitempty"`
}

func (s *Saving) underWay() bool { return s != nil && s.Initiated }

// SaveID names a save.
type SaveID struct {
	Federation string `json:"federation"`
	Label      string `json:"label"`
}

// Save is a finished save. Its checkpoint set has a checkpoint for each member.
type Save struct {
	SaveID
	CheckpointSet uint64 `json:"shelf"`
	// At is set for a timed save.
	At      *vtime.Time `json:"at,omitempty"`
	Time    vtime.Kind  `json:"time"`
	Modules []cid.CID   `json:"modules"`
	Members []Identity  `json:"members"`
	Shared
}

// Restoring is a restore under way.
type Restoring struct {
	Save    *Save  `json:"save"`
	Attempt uint64 `json:"attempt"`
}

func (r *Registry) save(id SaveID) int {
	return slices.IndexFunc(r.Saves, func(s *Save) bool { return s.SaveID == id })
}

// RoomFor says why the pool cannot keep a save, if it cannot.
func (r *Registry) RoomFor(id SaveID) error {
	if len(r.Saves) < maxSaves || r.save(id) >= 0 {
		return nil
	}
	return fmt.Errorf(`the pool has %d saves, which is all that it keeps; list and remove some with "p2pfed saves", or use the label of an earlier one`, maxSaves)
}

func (r *Registry) removeSave(id SaveID) *Fault {
	if x := r.Execution(id.Federation); x != nil && x.Restoring != nil {
		return fault("RestoreInProgress", "%q is being restored; remove the save when that is over", x.Name)
	}
	if i := r.save(id); i >= 0 {
		r.Saves = slices.Delete(slices.Clone(r.Saves), i, i+1)
	}
	return nil
}

func (c *change) busy() *Fault {
	if c.Saving.underWay() {
		return fault("SaveInProgress", "the federation is being saved as %q", c.Saving.Label)
	} else if c.Restoring != nil {
		return fault("RestoreInProgress", "the federation is being restored to %q", c.Restoring.Save.Label)
	}
	return c.refuseWithBridges()
}

func (c *change) stage(s Stage) {
	for i := range c.Members {
		c.Members[i].Stage = s
	}
}

func (c *change) all(s Stage) bool {
	return c.find(func(m Member) bool { return m.Stage != s }) == nil
}

// save ignores a step of a save that has failed meanwhile; the caller is about to hear of that.
func (c *change) save(m *Member, call *Call) *Fault {
	switch {
	case call.Op == RequestSave:
		if f := c.busy(); f != nil {
			return f
		}
		c.stage("")
		c.Saving = &Saving{Label: call.Label, Time: call.Time}
		if call.Time != nil {
			c.announce(Notice{Kind: SaveScheduled, Label: call.Label, Time: call.Time})
		}
	case call.Op == AbortSave && c.Saving == nil:
		return fault("SaveNotInProgress", "no save has been requested")
	case call.Op == AbortSave:
		c.endSave(Aborted)
	case c.Saving == nil || call.Op != ReadyToSave && call.Attempt != c.Saving.Attempt:
	case call.Op == ReadyToSave && m.Stage == "" && c.Saving.Time != nil && call.Time != nil && *call.Time == *c.Saving.Time:
		m.Stage = Ready
	case call.Op == BeginSave && m.Stage == Instructed:
		m.Stage = Begun
	case call.Op == CompleteSave && m.Stage == Begun && call.Success:
		m.Stage = Complete
	case call.Op == CompleteSave && m.Stage == Begun:
		c.endSave(FederateFailed)
	}
	c.advanceSave()
	return nil
}

func (c *change) advanceSave() {
	if c.Saving == nil {
		return
	}
	s := *c.Saving
	switch {
	case !s.Initiated && s.Time != nil && c.find(func(m Member) bool { return m.Constrained && m.Stage != Ready }) != nil:
	case c.find(func(m Member) bool { return m.Host == 0 }) != nil:
		c.endSave(RTIDetectedFailure)
	case !s.Initiated && c.registry.RoomFor(SaveID{c.Name, s.Label}) != nil:
		c.endSave(RTIUnable)
	case !s.Initiated:
		s.Initiated, s.Attempt, c.Saving = true, c.Index, &s
		c.stage(Instructed)
		c.announce(Notice{Kind: SaveInitiated, Label: s.Label, Time: s.Time})
	case s.CheckpointSet == 0 && c.all(Complete):
		// Each has flushed its channels before it said so, and has sent nothing since.
		s.CheckpointSet, c.Saving = c.registry.newCheckpointSet(), &s
		c.announce(Notice{Kind: SaveStoring, CheckpointSet: s.CheckpointSet})
	}
}

func (c *change) endSave(reason string) {
	c.Saving = nil
	c.stage("")
	c.announce(Notice{Kind: SaveEnded, Reason: reason})
}

// Stored ends the save that is being stored in a checkpoint set, if there is one.
func (r *Registry) Stored(ctx Context, checkpointSet uint64, success bool) {
	i := slices.IndexFunc(r.Executions, func(x *Execution) bool { return x.Saving != nil && x.Saving.CheckpointSet == checkpointSet })
	if i < 0 {
		return
	}
	r.edit(ctx, r.Executions[i], func(c *change) {
		if !success {
			c.endSave(RTIUnable)
			return
		}
		s := &Save{SaveID: SaveID{c.Name, c.Saving.Label}, CheckpointSet: checkpointSet, At: c.Saving.Time, Time: c.Time, Shared: c.Shared}
		for _, module := range c.Modules {
			s.Modules = append(s.Modules, cid.Of(module))
		}
		for _, m := range c.Members {
			s.Members = append(s.Members, m.Identity)
		}
		r.Saves = append(slices.DeleteFunc(slices.Clone(r.Saves), func(old *Save) bool { return old.SaveID == s.SaveID }), s)
		c.endSave("")
	})
}

// interrupt follows the loss or the resignation of a member. That fails a save or a restore
// under way, and may let a scheduled save begin.
func (c *change) interrupt(reason string) {
	switch {
	case c.Saving.underWay() || c.Saving != nil && len(c.Members) == 0:
		c.endSave(reason)
	case c.Restoring != nil:
		c.endRestore(reason)
	default:
		c.advanceSave()
	}
}
