package timing

import (
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/rollback"
)

// Snapshot is a federate's in its history.
type Snapshot = rollback.Snapshot[Clock]

// maySpeculate reports whether the federate may go to a time past its LBTS, with a message or nil.
func (m *Manager) maySpeculate(t vtime.Time, first *message.Message) bool {
	switch {
	case !m.Clock.Request.Speculative || !m.view.Time(t).Before(m.cfg.OptimisticUntil):
		return false
	case m.view.Execution.Saving != nil || m.Queues.Untimed() || first != nil && m.cfg.ChangesObjects(first):
		return false
	}
	return m.History.HasRoom()
}

// Speculate takes a snapshot with the user's state, and then the step that needed it.
func (m *Manager) Speculate(user []byte, step func()) {
	m.History.Speculate(&Snapshot{User: user, Clock: m.Clock, Count: m.Outbox.Count}, step)
}

// RollBack goes back to the last snapshot that is still right. It returns the
// user's state there, and what must be retracted.
func (m *Manager) RollBack() (user []byte, undone []Sent) {
	s := m.History.RollBack(m.Queues.PushTimed)
	m.Clock = s.Clock
	m.view.Trace(trace.RolledBack)
	return s.User, m.Outbox.rewind(s.Count)
}
