package core

import (
	"math/rand/v2"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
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
	// Boot is pool.NextBoot of the boot of the last start.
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

	// Prepare makes a run's files ready for use.
	Prepare func(p *plan.Plan, files map[string][]byte, done func(federate.Kit, error))
	// Launch makes an incarnation, in this process or in its kit's program.
	Launch func(federate.Config) federate.Runner
	// Hosted, if set, is called once the node's federates have been started, stopped and updated for a state.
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
