package timing

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/rollback"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Config connects a manager to its LRC.
type Config struct {
	View *service.View
	// Fence asks the other members a question, as channel.Mesh does.
	Fence func(q channel.Question, done func(answer vtime.Key))
	// PolicyAgreed reports whether the agreed log has the federate's time policy.
	PolicyAgreed func() bool
	// OptimisticUntil is the time before which the federate may speculate, or Untimed.
	OptimisticUntil service.Time
	// ChangesObjects reports whether a message would change which objects the
	// federate knows. A rollback could not undo that.
	ChangesObjects func(*message.Message) bool
}

// Manager is one federate's time management.
type Manager struct {
	Clock   Clock
	Queues  Queues
	History rollback.History[Clock]
	Outbox  Outbox
	Others  Others

	cfg  Config
	view *service.View
	// asking is set while the others are asked about a request.
	asking bool
	// readying is set while the log is told that the federate is ready for a timed save.
	readying bool
	// callback is the space for the grant that is being delivered.
	callback service.Callback
}

// Others is what a federate knows of the other federates' time.
type Others struct {
	// LBTS is the earliest message that may still arrive.
	LBTS vtime.Key
	// FairUpTo is the serial of the last arrival before time could last move.
	FairUpTo uint64
	// Regulate is set if any of them does.
	Regulate bool
}

// New returns the manager of a federate that has just joined.
func New(cfg Config) *Manager {
	m := &Manager{cfg: cfg, view: cfg.View}
	m.Reset()
	return m
}

// Reset forgets everything, ahead of loading a stored state.
func (m *Manager) Reset() {
	*m = Manager{History: rollback.History[Clock]{Invalid: vtime.Never}, cfg: m.cfg, view: m.view}
}

// Settled is the clock as no rollback can change it.
func (m *Manager) Settled() *Clock {
	if m.History.Speculates() {
		return &m.History.Snapshots[0].Clock
	}
	return &m.Clock
}

// Now is Query Logical Time.
func (m *Manager) Now() service.Time { return m.view.Time(m.Clock.Now) }

// Shown is the federate's time as users see it. It is finite also for a bridge whose run has no events left.
func (m *Manager) Shown() vtime.Time {
	if m.view.Bridge {
		return min(m.Clock.Now, m.view.Until)
	}
	return m.Clock.Now
}

func (m *Manager) kind() vtime.Kind { return m.view.Execution.Time }
