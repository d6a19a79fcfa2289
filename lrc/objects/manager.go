package objects

import (
	"maps"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Manager connects the parts of this package, each of which knows only those
// before it. Its own methods are the services that change several of them.
type Manager struct {
	Peers         Peers
	Regions       Regions
	Table         Table
	Declarations  Declarations
	Subscriptions Subscriptions
	Topics        Topics
	Ownership     Ownership
	Scope         Scope
	Receiver      Receiver
	// Doomed are the objects whose deletion may still be retracted.
	Doomed []Doomed

	view *service.View
	time *timing.Manager
}

// New returns a manager that needs a Reset once the view has its model. The
// caller must also set the functions of Scope and Receiver. Now is the wall clock, for update rates.
func New(view *service.View, t *timing.Manager, now func() time.Time) *Manager {
	m := &Manager{view: view, time: t}
	m.Topics = Topics{view: view, table: &m.Table, subscriptions: &m.Subscriptions}
	m.Ownership = Ownership{view: view, queues: &t.Queues, regions: &m.Regions, table: &m.Table, declarations: &m.Declarations}
	m.Scope = Scope{
		view: view, queues: &t.Queues, peers: &m.Peers, regions: &m.Regions, table: &m.Table,
		declarations: &m.Declarations, subscriptions: &m.Subscriptions, ownership: &m.Ownership,
	}
	m.Receiver = Receiver{
		view: view, now: now, queues: &t.Queues, table: &m.Table,
		declarations: &m.Declarations, subscriptions: &m.Subscriptions, ownership: &m.Ownership, topics: &m.Topics,
	}
	return m
}

// Reset forgets all that a checkpoint keeps.
func (m *Manager) Reset() {
	m.Peers = Peers{Mesh: m.Peers.Mesh, All: map[execution.Handle]*Peer{}}
	m.Regions = Regions{view: m.view, All: map[RegionHandle]*Region{}}
	m.Table = Table{view: m.view, regions: &m.Regions, All: map[execution.Object]*Object{}}
	m.Declarations = newDeclarations(m.view)
	m.Subscriptions = Subscriptions{view: m.view, clock: &m.time.Clock, regions: &m.Regions, table: &m.Table, peers: &m.Peers}
	m.Doomed = nil
}

// Reindex rebuilds what follows from the stored fields, once they have been loaded.
func (m *Manager) Reindex() error {
	for _, o := range m.Table.Sorted() {
		m.Table.Add(o)
	}
	m.Subscriptions.reindex()
	m.Topics.stale = true
	for _, h := range slices.Sorted(maps.Keys(m.Peers.All)) {
		if err := m.Peers.All[h].reindex(); err != nil {
			return err
		}
	}
	return nil
}

// SetSwitch sets a switch that is not the whole federation's. Advisories that
// are turned on start with how things stand.
func (m *Manager) SetSwitch(s service.Switch, on bool) error {
	switch {
	case slices.Contains(service.OwnSwitches, s):
		m.Declarations.Switches[s] = on
		m.Scope.Invalidate()
	case !slices.Contains(service.FixedSwitches, s):
		return service.ErrNameNotFound.Because("there is no switch %.80q", s)
	case m.Declarations.Switch(s) != on:
		return service.ErrRTIinternalError.Because("changing the switch %s is not supported", s)
	}
	return nil
}

// Greet tells a peer that does not know this incarnation what it subscribes to, and how it sends.
func (m *Manager) Greet(p *Peer) {
	for _, key := range slices.Sorted(maps.Keys(m.Subscriptions.cells)) {
		message.Put(p.Channel, message.ItemInterest, []byte(key))
	}
	for _, class := range slices.Sorted(maps.Keys(m.Declarations.Interactions)) {
		if t := m.Declarations.Interactions[class].Transport; t != 0 {
			message.Put(p.Channel, message.ItemTransport, transportItem(class, t))
		}
	}
}

// PeerRestarted forgets what a peer has declared and shared, since it will tell all that anew.
func (m *Manager) PeerRestarted(p *Peer) {
	m.Scope.dropShares(p.Handle)
	p.Transports = nil
	for _, key := range slices.Sorted(maps.Keys(p.Interests)) {
		p.EndInterest(key, 0)
	}
}

// PeerLeft tells the federate of a member's leaving, and does at this LRC what
// its resign action calls for. Lost says why the RTI resigned it, if it did.
func (m *Manager) PeerLeft(n *execution.Notice, lost string) {
	q := &m.time.Queues
	if p := m.Peers.All[n.By]; p != nil {
		p.Inflow.Release(q)
		m.Peers.remove(n.By)
		m.Scope.Invalidate()
	}
	q.Push(&service.Callback{Kind: service.MemberResigned, Federate: n.By, Name: n.Label, Lost: lost})
	last := q.LastFrom(n.By)
	for _, o := range m.Table.Sorted() {
		switch {
		case o.Privileged == n.By && n.Action&execution.DeleteObjects != 0:
			m.QueueRemoval(n.By, o, last)
		case execution.Registrar(o.Handle) == n.By && m.view.Execution.Ownership(o.Handle) == nil:
			o.Privileged = 0
			m.Ownership.offer(o, o.Initial, nil)
		}
	}
	m.Scope.dropShares(n.By)
}
