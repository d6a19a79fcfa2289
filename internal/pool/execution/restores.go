package execution

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
)

func (c *change) restore(m *Member, call *Call) *Fault {
	switch {
	case call.Op == RequestRestore:
		if f := c.busy(); f != nil {
			return f
		}
		c.beginRestore(m.Handle, call.Label)
	case call.Op == AbortRestore && c.Restoring == nil:
		return fault("RestoreNotInProgress", "no restore has been requested")
	case call.Op == AbortRestore:
		c.endRestore(Aborted)
	case c.Restoring == nil || call.Attempt != c.Restoring.Attempt:
	case !call.Success:
		c.endRestore(FederateFailed)
	default:
		m.Stage = Complete
		if c.all(Complete) {
			c.finishRestore()
		}
	}
	return nil
}

func (c *change) beginRestore(by Handle, label string) {
	answer := Notice{Kind: RestoreAnswered, Label: label, Reason: "the pool has no save of that name for this federation"}
	i := c.registry.save(SaveID{c.Name, label})
	if i >= 0 {
		answer.Reason = c.matchSaved(c.registry.Saves[i])
	}
	c.tell(by, answer)
	if answer.Reason != "" {
		return
	}
	if c.Saving != nil {
		c.endSave(Aborted)
	}
	s := c.registry.Saves[i]
	c.Restoring = &Restoring{s, c.Index}
	c.stage(Instructed)
	for _, m := range c.Members {
		saved := s.Members[m.As]
		c.tell(m.Handle, Notice{Kind: RestoreInitiated, Label: label, CheckpointSet: s.CheckpointSet, Place: m.As, Names: []string{saved.Name}, Handles: []Handle{saved.Handle}})
	}
}

// matchSaved pairs each member with a saved member of its type, by name where it can. It
// says why if that cannot be done.
func (c *change) matchSaved(s *Save) (reason string) {
	have := map[cid.CID]bool{}
	for _, module := range c.Modules {
		have[cid.Of(module)] = true
	}
	if s.Time != c.Time || slices.ContainsFunc(s.Modules, func(module cid.CID) bool { return !have[module] }) {
		return "the federation lacks the time type or a FOM module that it was saved with"
	}
	if len(s.Members) != len(c.Members) || c.find(func(m Member) bool { return m.Host == 0 }) != nil {
		return "the federation has not as many live federates as it was saved with"
	}
	taken, placed := make([]bool, len(s.Members)), make([]bool, len(s.Members))
	for _, byName := range []bool{true, false} {
		for i := range c.Members {
			for j, saved := range s.Members {
				if m := &c.Members[i]; !placed[i] && !taken[j] && saved.Type == m.Type && (!byName || saved.Name == m.Name) {
					m.As, placed[i], taken[j] = j, true, true
				}
			}
		}
	}
	if slices.Contains(placed, false) {
		return "the federation has not as many federates of each type as it was saved with"
	}
	return ""
}

func (c *change) finishRestore() {
	s := c.Restoring.Save
	for i := range c.Members {
		m := &c.Members[i]
		m.Removed = s.Forgotten
		m.Identity, m.Since = s.Members[m.As], c.Index
		if m.CheckpointSet != 0 {
			m.CheckpointSet = c.registry.newCheckpointSet() // its checkpoint is of a history that is gone
		}
	}
	slices.SortFunc(c.Members, func(a, b Member) int { return cmp.Compare(a.Handle, b.Handle) })
	c.Shared, c.Epoch = s.Shared, c.Index
	c.endRestore("")
}

func (c *change) endRestore(reason string) {
	c.Restoring = nil
	c.stage("")
	c.announce(Notice{Kind: RestoreEnded, Reason: reason})
}
