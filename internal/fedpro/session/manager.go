package session

import (
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/fedpro/connection"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Config is all that a node's sessions get from outside. The functions must be safe for concurrent use, and must not block.
type Config struct {
	// Node also has the clock.
	Node      hosting.Host
	Journals  *journal.Store
	Admission *Admission
	Scheduler actor.Scheduler
	// Random makes session ids, which are all that a resume must show. So nobody may be able to guess it.
	Random func() uint64
	// Volatile gives new sessions no journal, so they end with the node.
	Volatile bool
	// FDDNames is that of ambassador.State.
	FDDNames bool
	// Grace is how long a client may be away.
	Grace  time.Duration
	Limits Limits
	// LargeBacklog is told when a session begins, and when it ceases, to hold many megabytes of messages.
	LargeBacklog func(large bool)
	Logger       *slog.Logger
}

// Limits are sizes that the simulator makes small, so that it reaches them.
type Limits struct {
	Connection connection.Limits
	// JournalRoom returns by how many bytes a journal may grow after a base of some size, before it gets another.
	JournalRoom func(baseSize int) int
}

// DefaultLimits are those of a real node.
var DefaultLimits = Limits{Connection: connection.DefaultLimits, JournalRoom: defaultJournalRoom}

// Manager holds a node's sessions. It is safe for concurrent use.
type Manager struct {
	cfg Config

	mu       sync.Mutex
	sessions map[uint64]*session
	stopped  bool
}

// NewManager returns one without sessions, which needs Tick.
func NewManager(cfg Config) *Manager { return &Manager{cfg: cfg, sessions: map[uint64]*session{}} }

// Answer is the outcome of a socket's first frame. One of its fields is set.
type Answer struct {
	// Connection has attached the socket.
	Connection *connection.Connection
	// Refusal is a frame to write before the socket is closed.
	Refusal *frame.Frame
	// Err closes the socket without a word, so that the client tries again.
	Err error
}

var errStopping = errors.New("the node is stopping")

// Open makes, finds or takes over the session that a socket's first frame asks for. Done must not block.
func (m *Manager) Open(socket connection.Socket, first frame.Frame, done func(Answer)) {
	refuse := func(status uint32) {
		done(Answer{Refusal: &frame.Frame{Heard: frame.None, Type: frame.NewSessionStatus, Words: []uint32{status}}})
	}
	switch {
	case first.Type == frame.Resume:
		m.resume(socket, first, done)
	case first.Type != frame.NewSession:
		done(Answer{Err: frame.Malformedf("its first frame has the type %d, and starts no session", first.Type)})
	case first.Words[0] != frame.ProtocolVersion:
		refuse(frame.StatusWrongVersion)
	case m.cfg.Admission.full():
		refuse(frame.StatusNoResources)
	default:
		m.create(socket, first, done)
	}
}

func (m *Manager) create(socket connection.Socket, first frame.Frame, done func(Answer)) {
	s, fresh := m.find(max(m.cfg.Random(), 1), m.cfg.Volatile)
	switch {
	case s == nil:
		done(Answer{Err: errStopping})
	case !fresh:
		m.create(socket, first, done)
	default:
		s.begin()
		s.ready.then(func() {
			if err := s.conn.Attach(socket, first); err != nil {
				done(Answer{Err: err})
			} else {
				done(Answer{Connection: s.conn})
			}
		})
	}
}

func (m *Manager) resume(socket connection.Socket, first frame.Frame, done func(Answer)) {
	s, fresh := m.find(first.Session, false)
	if s == nil {
		done(Answer{Err: errStopping})
		return
	}
	if fresh {
		s.takeOver()
	}
	refuse := func(status uint32) {
		done(Answer{Refusal: &frame.Frame{Number: frame.None, Session: first.Session, Heard: frame.None, Type: frame.ResumeStatus, Words: []uint32{status, frame.None}}})
	}
	s.ready.then(func() {
		err := s.conn.Attach(socket, first)
		switch {
		case err == nil:
			done(Answer{Connection: s.conn})
		case errors.Is(err, errEnded) || errors.Is(err, journal.ErrGone):
			m.cfg.Logger.Info("a federate's session cannot be resumed", "cause", err)
			refuse(frame.StatusUnknownSession)
		case errors.Is(err, connection.ErrShortHistory) || errors.Is(err, connection.ErrBehind) && (fresh || s.volatile()):
			m.cfg.Logger.Warn("a federate's session cannot be resumed", "cause", err)
			refuse(frame.StatusShortHistory)
		case fresh:
			m.cfg.Logger.Warn("a federate's session cannot be resumed here for now", "cause", err)
			done(Answer{Err: err})
		default: // another node has had it since, and may have it still
			s.drop(err)
			s.closed.then(func() { m.resume(socket, first, done) })
		}
	})
}

// find makes a session if the node has none with the id. Its caller must then start it. It returns nil after Stop.
func (m *Manager) find(id uint64, volatile bool) (s *session, fresh bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stopped {
		return nil, false
	} else if s := m.sessions[id]; s != nil {
		return s, false
	}
	s = newSession(&m.cfg, id, volatile)
	m.sessions[id] = s
	s.closed.then(func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.sessions, id)
	})
	return s, true
}

func (m *Manager) all() (all []*session) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(m.sessions)) {
		all = append(all, m.sessions[id])
	}
	return all
}

// Len counts the sessions on this node.
func (m *Manager) Len() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.sessions)
}

// Tick advances the sessions' time by actor.Tick.
func (m *Manager) Tick() {
	for _, s := range m.all() {
		s.tick()
	}
}

// Stop closes the sockets of all sessions, and takes no more. The scheduler may then stop.
func (m *Manager) Stop() {
	m.mu.Lock()
	m.stopped = true
	m.mu.Unlock()
	for _, s := range m.all() {
		s.drop(errStopping)
	}
}

// Close frees what the sessions hold, and leaves their journals for a takeover.
// It is due after Stop, once the scheduler runs no more steps.
func (m *Manager) Close() {
	for _, s := range m.all() {
		s.step()
	}
}
