// Package core is a node without its I/O: clock, randomness, network, disk and
// scheduling all come through Config. Package node runs it on libp2p and
// Badger; the simulator runs the same code in one thread.
//
// A node is a set of actors. The control actor owns the agreed log, and makes
// what happens here follow the pool's state. The store owns the blocks. Each
// hosted federate is one more. Frames go from links straight to federates, so
// no event and no time grant waits for the log or a disk.
package core

import (
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/net/link"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/migrate"
)

// Network carries a node's messages. Its methods must not block.
type Network interface {
	// Send may keep the message, and may lose it.
	Send(to wire.NodeID, plane wire.Plane, message []byte)
	// WakeLink says that the link to a node has a packet.
	WakeLink(to wire.NodeID)
}

// Config is all that a node gets from outside. The functions must not block.
type Config struct {
	Self wire.NodeID
	// Roster is the one that the node got when it joined, if any.
	Roster pool.Roster
	// Boot is pool.NextBoot of that of the last start.
	Boot   uint64
	Models modelabi.Catalog
	Offer  pool.Offer
	// Closed, if set, is why the node takes no work at first.
	Closed string
	// FailureTicks is how long a silent node counts as alive.
	FailureTicks int
	Limits       Limits

	Log, Blocks store.Disk
	Network     Network
	Scheduler   actor.Scheduler
	// Engines, if set, runs the managed federates in its place.
	Engines actor.Scheduler
	Rand    *rand.Rand
	Now     func() time.Time
	// NewQuantum makes a federate.Config.Quantum that takes about some time.
	NewQuantum func(time.Duration) func(handled int) int

	// Prepare makes a kit of a run's files.
	Prepare func(p *plan.Plan, files map[string][]byte, done func(federate.Kit, error))
	// Launch makes an incarnation, in this process or in its kit's program.
	Launch func(federate.Config) federate.Runner
	// Hosted, if set, follows the calls of Launch and of runners that a new state has led to.
	Hosted func(*pool.State)
	// FreeMemory is that of checkpoint.Config.
	FreeMemory func() int64
	// Reading returns nil for a node whose advert has expired.
	Reading func(wire.NodeID) *migrate.Reading

	// Changed gets each new view, in order.
	Changed func(*View)
	// Halt is called, once, if the node cannot go on.
	Halt  func(error)
	Trace trace.Sink
	// Settled, if set, is told of each round of each hosted federate.
	Settled func(federate.Settlement)
}

// Limits are sizes that the simulator makes small, so that it reaches them.
type Limits struct {
	CompactAfter uint64 // see agreed.Config
	RecordBlock  int    // see checkpoint.Config
	ScrubPause   int
	ArchiveAfter int
	Unstable     int64 // see federate.Config
}

// DefaultLimits are those of a real node.
var DefaultLimits = Limits{CompactAfter: 256, ScrubPause: actor.Ticks(10 * time.Minute), Unstable: 32 << 20}

// Node is safe for concurrent use. Callbacks run on its actors and must not block.
type Node struct {
	cfg         Config
	mailbox     actor.Mailbox[func()]
	checkpoints *checkpoint.Store
	router      router
	view        atomic.Pointer[View]
	tickets     atomic.Uint64
	control
}

// New opens a node on its disks. It does nothing until SetAddrs and the first Tick.
func New(cfg Config) (n *Node, err error) {
	n = &Node{cfg: cfg}
	n.tickets.Store(cfg.Rand.Uint64() >> 1)
	n.router = router{node: n, links: map[wire.NodeID]*link.Link{}}
	n.control = control{
		detector: migrate.NewDetector(cfg.Self, cfg.FailureTicks), roster: &n.cfg.Roster,
		profile: pool.Profile{Boot: cfg.Boot, Models: cfg.Models.Builds(), Offer: cfg.Offer, Closed: cfg.Closed},
		peers:   map[wire.NodeID]peer{}, proposed: map[string]int{},
	}
	n.log, err = agreed.Open(agreed.Config{
		Self: cfg.Self, Disk: cfg.Log, Rand: cfg.Rand, ElectionTicks: cfg.FailureTicks / 2, CompactAfter: cfg.Limits.CompactAfter,
		Send:    func(to wire.NodeID, message []byte) { n.send(to, kindLog, message) },
		Applied: n.applied, Distrusts: n.distrusts, Now: cfg.Now,
		Trace: func(kind trace.Kind) { cfg.Trace(trace.Event{Kind: kind}) },
	})
	if err != nil {
		return nil, err
	}
	n.state = n.log.State()
	n.checkpoints, err = checkpoint.New(checkpoint.Config{
		Self: cfg.Self, Disk: cfg.Blocks, Scheduler: cfg.Scheduler, RecordBlock: cfg.Limits.RecordBlock, ScrubPause: cfg.Limits.ScrubPause,
		ArchiveAfter: cfg.Limits.ArchiveAfter,
		Send:         func(to wire.NodeID, message []byte) { cfg.Network.Send(to, wire.Bulk, message) },
		Propose:      n.offer,
		FreeMemory:   cfg.FreeMemory,
		Full:         func(reason string) { n.mailbox.Post(func() { n.setFull(reason) }) },
		Trace:        cfg.Trace,
	}, n.state)
	if err != nil {
		return nil, err
	}
	n.mailbox.Wake = cfg.Scheduler.Spawn(n.step)
	n.router.update(n.state, nil, nil)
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

// SetAddrs says where other nodes can reach this one.
func (n *Node) SetAddrs(addrs []string) {
	n.mailbox.Post(func() { n.profile.Addrs, n.due = addrs, true })
}

// SetNative says, by their peer IDs, whose native programs the node runs.
func (n *Node) SetNative(peers []string) {
	n.mailbox.Post(func() { n.profile.Native, n.due = peers, true })
}

// SetClosed has the node's federates move away, or with no reason lets it take some again.
func (n *Node) SetClosed(reason string) { n.mailbox.Post(func() { n.close(reason) }) }

// Leave has the node give up its federates and its vote; see View.MayExit.
func (n *Node) Leave() {
	n.mailbox.Post(func() {
		n.close("it is leaving")
		n.leaving = true
	})
}

// Stop interrupts the node's federates, so that its scheduler can stop.
func (n *Node) Stop() {
	residents, visitors := n.router.hosted()
	for _, g := range residents {
		g.Stop()
	}
	for _, v := range visitors {
		v.Stop()
	}
}

func (n *Node) refuse(from wire.NodeID, err error) {
	n.cfg.Trace(trace.Event{Kind: trace.BadInput, Node: n.View().Roster.Name(from), Detail: err.Error()})
}
