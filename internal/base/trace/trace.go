// Package trace names the notable things that happen inside a node. The node's
// log and timeline, and the simulator's counters, read the same stream.
package trace

import "log/slog"

// Kind is a sort of event, worded as a line of the log.
type Kind string

// Changes to the pool and its runs.
const (
	BecameLeader     Kind = "became the log's leader"
	SnapshotRestored Kind = "caught up from a snapshot of the log"
	VotesChanged     Kind = "voters changed"
	NodeUp           Kind = "node is up"
	NodeDown         Kind = "node is down"
	NodeLeft         Kind = "node has left"
	Paused           Kind = "paused without a majority"
	Resumed          Kind = "has a majority again"
	DiskFull         Kind = "disk is full; taking no more data"
	RunStarted       Kind = "run started"
	RunEnded         Kind = "run ended"
	FederateStarted  Kind = "federate started"
	FederateRestored Kind = "federate restored from its checkpoint"
	FederateReplaced Kind = "dropped a federate that was replaced"
	FederateLost     Kind = "federate lost"
	Recovered        Kind = "federate restarted after a fault"
	FederateHung     Kind = "federate hangs"
	BlockDamaged     Kind = "block is damaged or missing"
	BlockRepaired    Kind = "block repaired from another copy"
	CopyRestored     Kind = "took over a copy of a checkpoint"
	NotArchived      Kind = "an ended run stays out of the archive"
	Moved            Kind = "federate moved"
	Closed           Kind = "taking no work"
	Opened           Kind = "taking work again"
	BadInput         Kind = "refused a peer's data"
	ReplicaFaulty    Kind = "replica is faulty"
	ReplicaRetired   Kind = "replica retired"
	NodeBarred       Kind = "node is barred, since its replicas are outvoted again and again"
)

// Steps of the protocols, which are frequent.
const (
	Captured       Kind = "checkpoint taken"
	Stable         Kind = "stable line advanced"
	BranchStarted  Kind = "branch of a tree started"
	VolumeWritten  Kind = "volume of the archive written"
	RoundAbandoned Kind = "checkpoint round abandoned"
	FrameEarly     Kind = "frame held for a later epoch"
	FrameStale     Kind = "frame of an old incarnation dropped"
	ReplayDropped  Kind = "replayed message dropped below the cut"
	Resent         Kind = "messages resent"
	Voided         Kind = "messages voided"
	Audited        Kind = "replay matched final history"
	HeldBack       Kind = "federate held back"
	LinkRepeat     Kind = "link dropped a repeated frame"
	BatchRepeat    Kind = "channel dropped a repeated batch"
	ReplicaJoined  Kind = "replica joined its siblings"
	FrameFetched   Kind = "frame fetched from another replica"
	FrameOutvoted  Kind = "frame outvoted"
	CallMissed     Kind = "checkpoint round called too late"
	RolledBack     Kind = "classic federate rolled back"
)

// Level returns the level at which a kind is logged.
func (k Kind) Level() slog.Level {
	switch k {
	case NodeDown, FederateLost, Paused, DiskFull, FederateHung, BlockDamaged, NotArchived, BadInput, ReplicaFaulty, ReplicaRetired, NodeBarred:
		return slog.LevelWarn
	case BecameLeader, NodeUp, NodeLeft, Recovered, Resumed, RunStarted, RunEnded, FederateRestored, FederateReplaced, BlockRepaired, Moved, Closed, Opened:
		return slog.LevelInfo
	case FrameStale, FrameEarly, ReplayDropped, LinkRepeat, BatchRepeat, RolledBack, FrameFetched, FrameOutvoted: // one for each message
		return slog.LevelDebug - 4
	default:
		return slog.LevelDebug
	}
}

// Event is one thing that happened. Fields that do not apply are empty.
type Event struct {
	Kind     Kind
	Node     string
	Run      string
	Federate string
	Detail   string
}

// Sink receives events. It must be safe for concurrent use and must not block.
type Sink func(Event)
