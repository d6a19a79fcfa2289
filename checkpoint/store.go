package checkpoint

import (
	"fmt"

	"github.com/restic/chunker"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Times, in ticks.
const (
	repeatEvery = 5
	roomEvery   = 10
	// fullFor keeps a disk near its limit from changing the pool's state all the time.
	fullFor = 50
	// fillTime passes between finding a disk full and compacting it. Another program
	// may be about to take its last page, which a compaction does not survive.
	fillTime = 10
)

// reclaimBlocks stored blocks put the next compaction off by a tick. One rewrites
// them all, so removing many runs would otherwise take the square of the time.
const reclaimBlocks = 100

// Config connects a Store to its node. The functions must not block.
type Config struct {
	Self      wire.NodeID
	Disk      store.Disk
	Scheduler actor.Scheduler
	// RecordBlock is the size of a full block of records, at most 256 KiB; 0 means that.
	RecordBlock int
	// ScrubPause is the number of ticks between two passes over the stored blocks.
	ScrubPause int
	// ArchiveAfter is the number of ended runs that make a volume due; 0 means pool.DefaultArchiveAfter.
	ArchiveAfter int
	// FreeMemory, if set, returns the bytes that the node can still take.
	FreeMemory func() int64
	// Send and Propose may lose what they are given.
	Send    func(to wire.NodeID, message []byte)
	Propose func(pool.Command)
	// Full is told why no more data is taken, or nothing when it is again.
	Full  func(reason string)
	Trace trace.Sink
}

// Store is the actor that owns a node's blocks. Its methods are safe for
// concurrent use; they return at once, and callbacks run on the actor.
type Store struct {
	cfg      Config
	mailbox  actor.Mailbox[func()]
	state    *pool.State
	changed  bool // something may have to be held or freed
	now      int
	followed following

	blocks
	holdings
	archiver
	needs      []*need
	needed     map[cid.CID]*need
	pins       []*pin
	hosted     []*hosted
	gatherings []*gathering
	requests   int // for blocks, so far
	offered    []*cid.CID
	// unanswered holds when each node was asked to hold a checkpoint, until it says anything.
	unanswered map[wire.NodeID]int

	full                   error
	fullUntil, reclaimFrom int
	reclaim                bool

	chunker *chunker.Chunker
	chunk   []byte
}

// New reads what the disk holds. The state must be the latest that this node has applied.
func New(cfg Config, state *pool.State) (*Store, error) {
	if cfg.RecordBlock == 0 {
		cfg.RecordBlock = maxBlock
	}
	if cfg.ArchiveAfter == 0 {
		cfg.ArchiveAfter = pool.DefaultArchiveAfter
	}
	k := &Store{cfg: cfg, state: state, changed: true, needed: map[cid.CID]*need{}, unanswered: map[wire.NodeID]int{}}
	k.bulky = map[uint64]bool{}
	if err := k.loadBlocks(); err != nil {
		return nil, fmt.Errorf("the stored blocks: %w", err)
	}
	if err := k.loadPins(); err != nil {
		return nil, fmt.Errorf("the stored blocks: %w", err)
	}
	k.mailbox.Wake = cfg.Scheduler.Spawn(k.step)
	return k, nil
}

// Update gives the store a later state of the pool.
func (k *Store) Update(state *pool.State) {
	k.mailbox.Post(func() {
		k.reclaim = k.reclaim || state.Removed != k.state.Removed
		if k.full != nil { // its owner waits for the room
			k.reclaimFrom = min(k.reclaimFrom, k.now+fillTime)
		}
		k.state, k.changed = state, true
	})
}

// Tick advances the store's time.
func (k *Store) Tick() {
	k.mailbox.Offer(func() {
		if k.now++; k.now%roomEvery == 1 {
			k.checkRoom()
		}
		k.scrub()
		k.considerArchiving()
	})
}

// Receive takes what another store gave to Send, and may keep it.
func (k *Store) Receive(from wire.NodeID, message []byte) {
	k.mailbox.Offer(func() {
		delete(k.unanswered, from)
		if err := k.receive(from, message); err != nil {
			k.cfg.Trace(trace.Event{Kind: trace.BadInput, Node: k.state.Name(from), Detail: err.Error()})
		}
	})
}

func (k *Store) step() actor.State {
	for _, call := range k.mailbox.Take() {
		call()
	}
	if k.changed {
		k.changed = false
		k.reconcile()
	}
	busy := k.writeVolume()
	k.pursue()
	if k.unreadable {
		return actor.Idle
	}
	k.ask()
	k.sweep()
	// What follows makes promises, which need the disk to have kept its own.
	if k.sync() {
		k.answerPins()
		k.advanceDrafts()
		k.proposeVolume()
		if k.reclaim && len(k.orphans) == 0 && k.now >= k.reclaimFrom {
			k.reclaim, k.reclaimFrom = false, k.now+len(k.have)/reclaimBlocks
			_ = k.cfg.Disk.Reclaim() // the space then comes back with later writes
		}
	}
	if k.changed || busy {
		return actor.Busy
	}
	return actor.Idle
}

func (k *Store) sync() bool {
	err := k.cfg.Disk.Sync()
	if err != nil {
		k.setFull(err)
	} else if k.unsynced > 0 {
		k.unsynced = 0
		k.checkRoom()
	}
	return err == nil
}

func (k *Store) checkRoom() {
	if err := k.cfg.Disk.Room(); err != nil {
		k.setFull(err)
	} else if k.full != nil && k.now >= k.fullUntil {
		k.full = nil
		k.cfg.Full("")
	}
}

func (k *Store) setFull(err error) {
	if k.fullUntil = k.now + fullFor; k.full == nil {
		k.full, k.reclaim, k.reclaimFrom = err, true, k.now+fillTime
		k.cfg.Full(err.Error())
	}
}
