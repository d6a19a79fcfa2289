package checkpoint

import (
	"cmp"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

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
	// Full is told why the disk takes no more data, and gets "" when it takes data again.
	Full  func(reason string)
	Trace trace.Sink
}

// Store is the actor that owns a node's blocks. Its methods are safe for
// concurrent use; they return at once, and callbacks run on the actor.
type Store struct {
	mailbox actor.Mailbox[func()]
	env     *env

	// Each part uses only those above it.
	space    *space
	blocks   *blocks
	writer   *writer
	fetcher  *fetcher
	reader   *reader
	holdings *holdings
	pins     *pins
	copies   *copies
	files    *runFiles
	hosted   *hostedFederates
	gatherer *gatherer
	archiver *archiver
}

// New reads what the disk holds. The state must be the latest that this node has applied.
func New(cfg Config, state *pool.State) (*Store, error) {
	s := &Store{}
	e := &env{self: cfg.Self, state: state, propose: cfg.Propose, trace: cfg.Trace}
	e.send = func(to wire.NodeID, kind byte, body []byte) {
		if message := append([]byte{kind}, body...); to == cfg.Self {
			s.Receive(to, message)
		} else {
			cfg.Send(to, message)
		}
	}
	s.env = e
	s.space = &space{env: e, disk: cfg.Disk, onFull: cfg.Full}
	var err error
	if s.blocks, err = loadBlocks(e, cfg.Disk, s.space); err != nil {
		return nil, fmt.Errorf("the stored blocks: %w", err)
	}
	s.writer = &writer{blocks: s.blocks, recordBlock: cmp.Or(cfg.RecordBlock, maxBlock)}
	s.fetcher = newFetcher(e, s.blocks, s.blockLost)
	s.reader = &reader{fetch: s.fetcher.fetch, freeMemory: cfg.FreeMemory}
	s.holdings = newHoldings(e, s.blocks, s.fetcher)
	s.blocks.scrubPause, s.blocks.onDamage = cfg.ScrubPause, s.holdings.recheckAll
	if s.pins, err = loadPins(e, cfg.Disk, s.space, s.holdings); err != nil {
		return nil, fmt.Errorf("the stored blocks: %w", err)
	}
	s.copies = &copies{env: e, space: s.space, holdings: s.holdings, pins: s.pins}
	s.files = &runFiles{env: e, writer: s.writer, holdings: s.holdings}
	s.hosted = &hostedFederates{
		env: e, space: s.space, writer: s.writer, reader: s.reader, holdings: s.holdings, pins: s.pins,
		later: s.mailbox.Post, unanswered: unanswered{},
	}
	s.gatherer = &gatherer{env: e}
	s.archiver = &archiver{
		env: e, blocks: s.blocks, writer: s.writer, reader: s.reader,
		after: cmp.Or(cfg.ArchiveAfter, pool.DefaultArchiveAfter), bulky: map[uint64]bool{},
	}
	s.mailbox.Wake = cfg.Scheduler.Spawn(s.step)
	return s, nil
}

// Update gives the store a later state of the pool.
func (s *Store) Update(state *pool.State) {
	s.mailbox.Post(func() {
		s.space.stateChanged(state.Removed != s.env.state.Removed)
		s.env.state = state
		s.holdings.invalidate()
	})
}

// Tick advances the store's time.
func (s *Store) Tick() {
	s.mailbox.Offer(func() {
		s.env.now++
		s.space.tick()
		s.blocks.scrub()
		s.archiver.startIfDue()
	})
}

// Receive takes what another store gave to Send, and may keep it.
func (s *Store) Receive(from wire.NodeID, message []byte) {
	s.mailbox.Offer(func() {
		s.hosted.heardFrom(from)
		if err := s.dispatch(from, message); err != nil {
			s.env.trace(trace.Event{Kind: trace.BadInput, Node: s.env.state.Name(from), Detail: err.Error()})
		}
	})
}

// Host finds the state that a new incarnation starts from. Call Update first.
func (s *Store) Host(in pool.Incarnation, federate Federate) {
	s.mailbox.Post(func() { s.hosted.restore(s.hosted.add(in, federate)) })
}

// Register is Host for a federate that has its state already and saves no records.
// Loading would race with its next checkpoint, which frees the last.
func (s *Store) Register(in pool.Incarnation, federate Federate) {
	s.mailbox.Post(func() { s.hosted.add(in, federate) })
}

// Save stores a capture, has it copied, and reports it for its round. The caller must not change the capture afterwards.
func (s *Store) Save(c Capture) {
	s.mailbox.Post(func() { s.hosted.save(c) })
}

// Records finds the records of a checkpoint.
func (s *Store) Records(c pool.Checkpoint, done func(Records, error)) {
	s.mailbox.Post(func() { s.reader.records(c, done) })
}

// State reads the state in a checkpoint.
func (s *Store) State(c pool.Checkpoint, done func([]byte, error)) {
	s.mailbox.Post(func() { s.reader.state(c, done) })
}

// Fetch gets a block from the disk or from one of its holders.
func (s *Store) Fetch(name cid.CID, holders []wire.NodeID, done func([]byte, error)) {
	s.mailbox.Post(func() { s.fetcher.fetch(name, holders, done) })
}

// Entry reads the entry of an archived run. The caller decodes it with DecodeEntry, since that may take long.
func (s *Store) Entry(volume *pool.Run, item pool.Item, done func([]byte, error)) {
	s.mailbox.Post(func() { s.reader.entry(*volume.Files, item, done) })
}

// Offer stores files, and keeps them until withdraw is called. By then a run must list them.
func (s *Store) Offer(files [][]byte, done func(cid.CID, error)) (withdraw func()) {
	var offered *cid.CID
	s.mailbox.Post(func() {
		offered = s.files.offer(files)
		s.space.sync()
		done(*offered, s.space.full)
	})
	return func() { s.mailbox.Post(func() { s.files.withdraw(offered) }) }
}

// Files reads a run's files. After an error, hopeless says that another try is of no use.
func (s *Store) Files(run *pool.Run, done func(data []byte, err error, hopeless bool)) {
	s.mailbox.Post(func() {
		s.reader.state(filesOf(run, s.env.self), func(data []byte, err error) { done(data, err, isHopeless(err)) })
	})
}

// step takes the inputs, writes, syncs, and only then acknowledges.
func (s *Store) step() actor.State {
	for _, call := range s.mailbox.Take() {
		call()
	}
	if s.holdings.stale {
		s.reconcile()
	}
	busy := s.archiver.write()
	s.holdings.fetchMissing()
	if s.blocks.unreadable {
		return actor.Idle
	}
	s.fetcher.sendRequests()
	if s.blocks.hasOrphans() && s.holdings.knowAllReferences() {
		s.blocks.sweep()
	}
	// What follows tells other nodes that blocks are durable, so the sync comes first.
	if s.space.sync() {
		s.pins.acknowledge()
		s.hosted.advance()
		s.archiver.proposeVolume()
		if !s.blocks.hasOrphans() {
			s.space.compactIfDue(s.blocks.count())
		}
	}
	if s.holdings.stale || busy {
		return actor.Busy
	}
	return actor.Idle
}

// reconcile holds what the pool's state, the pins, the hosted federates and the runs' files need, and nothing else.
func (s *Store) reconcile() {
	s.holdings.unmarkAll()
	s.copies.follow()
	s.pins.hold()
	s.hosted.hold()
	s.files.hold()
	s.gatherer.follow()
	s.holdings.releaseUnmarked()
}

// blockLost tells the parts of a block that no node could give. It reports whether a volume has stopped waiting for it.
func (s *Store) blockLost(name cid.CID, hopeless bool) bool {
	s.hosted.blockLost(name)
	if draft := s.archiver.ownDraft(); draft != nil && s.holdings.refersTo(draft.Files.Manifest, name) {
		s.archiver.rewrite(draft)
	}
	return s.holdings.postpone(name, hopeless)
}

// dispatch gives a message to the part that it is for.
func (s *Store) dispatch(from wire.NodeID, message []byte) error {
	m, err := decodeMessage(message)
	if err != nil {
		return err
	}
	switch m.kind {
	case kindWant:
		s.fetcher.serve(from, m.name)
	case kindBlock:
		s.fetcher.arrived(from, m.block)
	case kindMissing:
		s.fetcher.missing(from, m.name)
	case kindHold:
		s.pins.request(from, m.slot)
	case kindHeld:
		s.hosted.held(from, m.slot)
	case kindReport:
		s.gatherer.receive(from, m.report)
	}
	return nil
}
