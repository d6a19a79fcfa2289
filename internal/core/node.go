package core

import (
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/net/link"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/migrate"
)

// Node is safe for concurrent use. Callbacks run on its actors and must not block.
type Node struct {
	cfg         Config
	mailbox     actor.Mailbox[func()]
	checkpoints *checkpoint.Store
	router      *router
	view        atomic.Pointer[View]
	tickets     atomic.Uint64
	tickWaits   atomic.Bool

	// The rest belongs to the control actor.
	log          *agreed.Log
	state        *pool.State // as last acted on
	proposals    proposals
	peers        *peers
	managed      managedFederates
	files        *runFiles
	classic      classicFederates
	detector     *migrate.Detector
	coordinator  migrate.Coordinator
	expiry       migrate.Expiry
	availability migrate.Availability

	leader, lastLeader wire.NodeID
	leaderless         int  // ticks
	due                bool // there may be something to propose
	fatal              error
}

// New opens a node on its disks. It does nothing until SetAddrs and the first Tick.
func New(cfg Config) (n *Node, err error) {
	n = &Node{cfg: cfg, router: newRouter(&cfg), peers: newPeers(&cfg), detector: migrate.NewDetector(cfg.Self, cfg.FailureTicks)}
	n.tickets.Store(cfg.Rand.Uint64() >> 1)
	n.availability.Profile = pool.Profile{Boot: cfg.Boot, Models: cfg.Models.Builds(), Offer: cfg.Offer, Closed: cfg.Closed}
	n.expiry = migrate.Expiry{Self: cfg.Self, Attached: n.classic.has}
	n.log, err = agreed.Open(agreed.Config{
		Self: cfg.Self, Disk: cfg.Log, Rand: cfg.Rand, ElectionTicks: cfg.FailureTicks / 2, CompactAfter: cfg.Limits.CompactAfter,
		Send:    func(to wire.NodeID, message []byte) { n.peers.send(to, kindLog, message) },
		Applied: n.proposals.applied, Distrusts: n.peers.distrusts, Now: cfg.Now,
		Trace: func(kind trace.Kind) { cfg.Trace(trace.Event{Kind: kind}) },
	})
	if err != nil {
		return nil, err
	}
	n.state = n.log.State()
	n.peers.log, n.peers.applied = n.log, n.state.Index
	n.proposals.submit = func(c pool.Command) {
		c.At = cfg.Now()
		n.log.Propose(c)
	}
	n.checkpoints, err = checkpoint.New(checkpoint.Config{
		Self: cfg.Self, Disk: cfg.Blocks, Scheduler: cfg.Scheduler, RecordBlock: cfg.Limits.RecordBlock, ScrubPause: cfg.Limits.ScrubPause,
		ArchiveAfter: cfg.Limits.ArchiveAfter,
		Send:         func(to wire.NodeID, message []byte) { cfg.Network.Send(to, wire.Bulk, message) },
		Propose:      n.propose,
		FreeMemory:   cfg.FreeMemory,
		Full:         n.setFull,
		Trace:        cfg.Trace,
	}, n.state)
	if err != nil {
		return nil, err
	}
	n.files = &runFiles{
		self: cfg.Self, fetch: n.checkpoints.Files, prepare: cfg.Prepare,
		allowsNative: func(submitter pool.Identity) bool { return n.availability.Profile.AllowsNative(submitter) },
		change: func(change func()) {
			n.mailbox.Post(func() {
				change()
				n.due = true
				n.updateFederates()
			})
		},
	}
	n.managed = managedFederates{
		self: cfg.Self, builds: cfg.Models.Builds(), files: n.files, launch: n.launch, restore: n.checkpoints.Host, trace: cfg.Trace,
	}
	n.mailbox.Wake = cfg.Scheduler.Spawn(n.step)
	n.router.update(n.state, nil)
	n.publish()
	return n, nil
}

// View returns the node's present view of the pool.
func (n *Node) View() *View { return n.view.Load() }

// Store gives access to checkpoints, for reading results.
func (n *Node) Store() *checkpoint.Store { return n.checkpoints }

// Link returns the link to a node, for the network to pull packets from.
func (n *Node) Link(id wire.NodeID) *link.Link { return n.router.link(id) }

// Tick advances the node's time by actor.Tick.
func (n *Node) Tick() {
	// A node that is busy skips ticks instead of making up for them in a burst,
	// in which all others would look silent.
	if !n.tickWaits.Swap(true) {
		n.mailbox.Post(n.tick)
	}
}

// Receive takes a message from a member, and may keep it.
func (n *Node) Receive(from wire.NodeID, plane wire.Plane, message []byte) {
	switch plane {
	case wire.Control:
		n.mailbox.Offer(func() { n.receive(from, message) })
	case wire.Bulk:
		n.checkpoints.Receive(from, message)
	default:
		if err := n.Link(from).Receive(message); err != nil {
			n.refuse(from, err)
		}
	}
}

// Refused says that a member's machine has refused a connection.
func (n *Node) Refused(id wire.NodeID) {
	n.mailbox.Offer(func() {
		n.detector.Refused(id)
		n.log.Unreachable(id)
		n.due = true
	})
}

// Ask proposes a command until it is applied here, or cancel is called. Done
// gets its outcome, when View shows its effect.
func (n *Node) Ask(c pool.Command, done func(error)) (cancel func()) {
	c.Ticket = n.tickets.Add(1)
	r := &request{command: c, done: done}
	n.mailbox.Post(func() {
		n.proposals.add(r)
		n.due = true
	})
	return func() { n.mailbox.Post(func() { n.proposals.cancel(r) }) }
}

// propose is for other actors, which repeat a command until they see its effect. It may drop it.
func (n *Node) propose(c pool.Command) { n.mailbox.Offer(func() { n.proposals.propose(c) }) }

// errHasMajority refuses a takeover that is not needed.
var errHasMajority = errors.New("the pool is not paused, so there is nothing to take over")

// Takeover makes this node the pool's only voter. The nodes that it reaches
// then get their votes back, and so does any other when it returns.
func (n *Node) Takeover(done func(error)) {
	n.mailbox.Post(func() {
		if !n.paused() {
			done(errHasMajority)
		} else if m := n.peers.ahead(n.log.LastIndex()); m != nil { // it may have freed the checkpoints that this node knows
			done(fmt.Errorf("node %q knows more of the pool than this one; take over there", m.Name))
		} else {
			done(n.log.Takeover())
		}
	})
}

// SetAddrs says where other nodes can reach this one.
func (n *Node) SetAddrs(addrs []string) {
	n.mailbox.Post(func() { n.availability.Profile.Addrs, n.due = addrs, true })
}

// SetNative says, by their peer IDs, whose native programs the node runs.
func (n *Node) SetNative(peers []string) {
	n.mailbox.Post(func() { n.availability.Profile.Native, n.due = peers, true })
}

// setFull says why the node takes no more data, or with no reason that it does again.
func (n *Node) setFull(reason string) {
	n.mailbox.Post(func() {
		n.availability.Profile.Full, n.due = reason, true
		if reason != "" {
			n.cfg.Trace(trace.Event{Kind: trace.DiskFull, Detail: reason})
		}
	})
}

// SetClosed has the node's federates move away, or with no reason lets it take some again.
func (n *Node) SetClosed(reason string) { n.mailbox.Post(func() { n.close(reason) }) }

// Leave has the node give up its federates and its vote; see View.MayExit.
func (n *Node) Leave() {
	n.mailbox.Post(func() {
		n.close("it is leaving")
		n.availability.Leave()
	})
}

// Host returns the node as classic federates see it, but for Park and what only a real network has.
func (n *Node) Host() hosting.Host {
	return hosting.Host{
		Self: n.cfg.Self, FailureTicks: n.cfg.FailureTicks, Ask: n.Ask, Attach: n.attach,
		Transmit: n.router.transmit, Push: n.router.push,
		State: func() (*pool.State, string) { v := n.View(); return v.State, v.Paused },
		Token: func() uint64 { return n.tickets.Add(1) },
		Store: n.checkpoints, Scheduler: n.cfg.Scheduler, Now: n.cfg.Now, Trace: n.cfg.Trace,
	}
}

func (n *Node) attach(federation, token uint64, f hosting.ClassicFederate) (detach func()) {
	attached := classicFederate{f, federation, token}
	n.mailbox.Post(func() {
		n.classic.add(attached)
		n.updateFederates()
	})
	return func() {
		n.mailbox.Post(func() {
			n.classic.remove(attached)
			n.updateFederates()
		})
	}
}

// Progress lists the managed federates that run here.
func (n *Node) Progress() (all []migrate.Progress) {
	for _, f := range n.managed.list.all() {
		all = append(all, migrate.Progress{Incarnation: f.in, Progress: f.Progress()})
	}
	return all
}

// ClassicFederates returns the progress of the node's classic federates.
func (n *Node) ClassicFederates() (all []hosting.Progress) {
	for _, f := range n.classic.list.all() {
		if p := f.Progress(); p != nil {
			all = append(all, *p)
		}
	}
	return all
}

// Stop interrupts the node's federates, so that its scheduler can stop.
func (n *Node) Stop() {
	for _, f := range n.managed.list.all() {
		f.Stop()
	}
	for _, f := range n.classic.list.all() {
		f.Stop()
	}
}

func (n *Node) refuse(from wire.NodeID, err error) {
	n.cfg.Trace(trace.Event{Kind: trace.BadInput, Node: n.View().Roster.Name(from), Detail: err.Error()})
}
