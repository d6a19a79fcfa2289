package classic

import (
	"errors"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/mom"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// suspended is what an LRC needs to go on from a state as the same incarnation.
// Unlike after a restart, nobody else then notices more than a move.
type suspended struct {
	Federation, Token uint64
	Modules           [][]byte
	Calls             uint64
	Ticks             int
	Others            timing.Others
	Timers            mom.Timers
}

// Suspend ends the LRC and returns its state, for [Continuing]. In the middle of
// anything but a send that waits, it returns nil and has no effect. It takes the lock itself.
func (l *LRC) Suspend() *State {
	l.monitor.mu.Lock()
	defer l.monitor.mu.Unlock()
	if !l.suspendable() {
		return nil
	}
	s := l.capture(nil)
	s.Read, s.Mesh = l.Agenda.read, l.mesh().Capture()
	s.Suspended = &suspended{
		Federation: l.federation, Token: l.token, Modules: execution.StoreModules(l.cfg.Modules),
		Calls: l.Agenda.made, Ticks: l.View.Ticks, Others: l.Time.Others, Timers: l.mirror.Timers,
	}
	l.Time.Queues.Replace(timing.Messages{})                           // so that they are freed as the next LRC delivers them
	l.monitor.err = service.ErrNotConnected.Because("it is suspended") // a send that waits returns, and has no effect
	return s
}

func (l *LRC) suspendable() bool {
	if state, _ := l.host.State(); l.monitor.err != nil || l.mesh() == nil || l.View.Pool != state {
		return false
	}
	x := l.View.Execution
	pausing := l.pause.kind != service.Unpaused || x.Restoring != nil || x.Saving != nil && x.Saving.Initiated
	return !pausing && l.mesh().Quiet() && l.Agenda.idle() && !l.Orders.Waiting()
}

// Backlog is about the bytes of the messages that wait to be evoked. It takes the lock itself.
func (l *LRC) Backlog() (n int) {
	l.Locked(func() { n = l.Time.Queues.Bytes() })
	return n
}

// Continuing returns an RTI whose next Join does not join, but goes on with a
// suspended federate. The host must have the pool's state in which that was
// suspended, and must move the federate before it passes on any frame.
func Continuing(host hosting.Host, s *State) *RTI { return &RTI{host: host, suspended: s} }

func (r *RTI) continueWith(s *State, cfg Config) (*LRC, error) {
	state, _ := r.host.State()
	if s.Suspended == nil || state.Registry.ByID(s.Suspended.Federation).Holder(s.Suspended.Token) == nil {
		return nil, errors.New("the federate's state does not fit its federation")
	}
	var err error
	cfg.Federation = state.Registry.ByID(s.Suspended.Federation).Name
	if cfg.Modules, err = execution.ReadModules(s.Suspended.Modules); err != nil {
		return nil, err
	}
	l := newLRC(&r.host, cfg, s.Suspended.Federation, s.Suspended.Token)
	l.monitor.mu.Lock()
	defer l.monitor.mu.Unlock()
	if !l.observe(state) {
		return nil, l.monitor.err
	} else if err := l.load(s, nil); err != nil {
		return nil, err
	}
	v, peers := l.View, &l.Objects.Peers
	l.Agenda.made, l.Agenda.read = s.Suspended.Calls, s.Read
	v.Ticks, l.Time.Others, l.mirror.Timers = s.Suspended.Ticks, s.Suspended.Others, s.Suspended.Timers

	// Working out who listens to what would tell the others, who know already. A mesh that sends nothing takes that.
	l.newMesh(func(wire.NodeID, []byte) {})
	peers.Mesh.Adopt(v.Execution, v.Self.Handle)
	l.linkPeers()
	l.Objects.Scope.Rebundle()

	l.newMesh(r.host.Transmit)
	peers.Mesh.Thaw(s.Mesh)
	peers.Mesh.Adopt(v.Execution, v.Self.Handle)
	for _, p := range peers.Linked {
		p.Channel = peers.Mesh.Channel(p.Handle)
	}
	return l, nil
}
