package fedpro

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/journal"
)

// rebaseBytes is how long a journal grows before it gets a new base, unless its last was large.
const rebaseBytes = 16 << 20

// session runs a machine, and connects it to a client, a feed and a journal.
type session struct {
	server *Server
	id     uint64
	gate   gate
	// ready is closed once the session can be resumed, or has failed to start, and closed once the node has forgotten it.
	ready, closed chan struct{}
	volatile      bool

	// Only the machine's goroutine uses these.
	machine *machine
	journal *journal.Writer // nil while it is volatile
	// records counts those that the machine has taken, and replay holds those that it has yet to repeat.
	records uint64
	replay  [][]byte
	// room is how many bytes the journal may grow before it is due for a base.
	room    int
	scratch []byte
	stall   stall

	mu sync.Mutex
	// Each condition is that of one goroutine: the machine's, the reader's, the writer's.
	work, space, news sync.Cond
	inbox             []input
	// backlog is the weight of the client's inputs that wait, here and in the machine.
	backlog, queued int
	// feed is the number of the one whose entries count, and idle is set while it has nobody to tick.
	feed uint64
	idle bool
	// starved is set while the machine has callbacks for which the outbox has no room.
	starved bool
	// finished is set once the last outputs have passed the gate.
	finished bool
	outbox   outbox
	client   client
	// release frees its place, once it is admitted.
	release func()
	// err is why it has ended on this node.
	err error
}

func (srv *Server) newSession(id uint64) *session {
	s := &session{server: srv, id: id, ready: make(chan struct{}), closed: make(chan struct{})}
	s.work.L, s.space.L, s.news.L, s.gate.session = &s.mu, &s.mu, &s.mu, s
	return s
}

// owner names the journal by a hash, since every node sees that name and the id is a secret.
func (s *session) owner() journal.Owner {
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(nil, s.id))
	return journal.Owner{Key: binary.BigEndian.Uint64(sum[:]), Grace: s.server.cfg.Grace, Committed: s.gate.commit, Lost: s.drop}
}

var errEnded = errors.New("the session has ended")

// drop ends the session on this node, and lets nothing more out. Its journal stays.
func (s *session) drop(why error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil {
		s.err = why
		s.hangUp()
		s.work.Signal()
	}
}

// run starts the machine from a base, and returns when the session has ended here.
func (s *session) run(b *base) {
	defer s.close()
	defer context.AfterFunc(s.server.ctx, func() { s.drop(context.Canceled) })()
	defer func() {
		if p := recover(); p != nil { // a replay would meet it again
			s.server.cfg.Logger.Error("a federate's session has failed", "cause", p, "stack", string(debug.Stack()))
			s.drop(errEnded)
		}
	}()
	before := b.Sent - uint64(len(b.frames))
	s.outbox = outbox{last: before, taken: before, dropped: b.Dropped}
	s.outbox.add(b.frames)
	for s.thaw(b); !s.machine.over; {
		if s.machine.step(); s.dueForBase() {
			s.rebase()
		}
	}
	s.handOver(true)
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.err == nil && (!s.finished || s.client.line != nil && (s.client.writing || s.outbox.taken < s.outbox.last)) {
		s.work.Wait()
	}
}

func (s *session) close() {
	s.drop(errEnded)
	s.gate.close()
	if !isClosed(s.ready) {
		close(s.ready)
	}
	defer close(s.closed)
	defer s.server.forget(s)
	if s.journal != nil && errors.Is(s.err, errEnded) {
		s.journal.Remove()
	} else if s.journal != nil {
		s.journal.Close()
		s.server.cfg.Logger.Debug("a federate's session has left this node", "cause", s.err)
	}
}

func (s *session) thaw(b *base) {
	m, err := newMachine(b, s.admit, s.next)
	if err != nil {
		panic(fmt.Errorf("its state cannot be read: %w", err))
	}
	s.machine = m
}

// admit checks only a session's first connect call, which comes before its journal.
func (s *session) admit(password string) error {
	if s.machine.head.Feed > 0 || s.release != nil {
		return nil
	}
	release, err := s.server.admit(password)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.release = release; err != nil {
		return s.server.refusal(err)
	}
	s.server.lobby.leave(s)
	return nil
}

func (s *session) dueForBase() bool {
	if s.machine.over || !isClosed(s.ready) {
		return false
	} else if s.machine.head.Feed == 0 {
		return true
	}
	_, paused := s.server.cfg.Node.State() // the new feed would wait for the log, which traffic otherwise does not
	return s.journal != nil && s.room < 0 && paused == ""
}

// rebase also gives a session that has just been admitted its journal and its feed.
func (s *session) rebase() {
	b := s.machine.freeze()
	if b == nil {
		return
	}
	if b.Feed == 0 && !s.volatile {
		s.records++ // the connect call's result waits for the journal too
	}
	s.handOver(false)
	s.mu.Lock()
	b.Seed, b.Dropped, b.frames = rand.Uint64(), s.outbox.dropped, slices.Clone(s.outbox.frames)
	s.mu.Unlock()
	data := b.encode()
	switch s.room = max(rebaseBytes, 2*len(data)); {
	case s.journal != nil:
		s.records = s.journal.Append(data, true)
	case !s.volatile:
		var err error
		if s.journal, err = s.server.cfg.Journals.Create(s.owner(), data); err != nil {
			s.server.cfg.Logger.Error("a federate's session cannot have a journal", "cause", err)
			s.drop(err)
		}
	}
	s.thaw(b)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.feed = s.machine.head.Feed
	s.inbox = slices.DeleteFunc(s.inbox, func(in input) bool { return in.kind == inputEntry })
}

// handOver gives the gate what the machine has made.
func (s *session) handOver(final bool) {
	m := s.machine
	out := m.out
	m.out = outputs{}
	s.mu.Lock()
	s.outbox.add(out.frames)
	s.feed, s.idle, s.queued = m.head.Feed, len(m.remote.Visitors()) == 0, m.weight
	last, dropped := s.outbox.last, s.err != nil
	s.space.Broadcast()
	s.mu.Unlock()
	if !isClosed(s.ready) { // the feed that they were for is gone
		out = outputs{}
	}
	if !dropped { // else they follow from no record
		s.gate.hold(held{record: s.records, last: last, outputs: out, final: final})
	}
}

// next is where the machine gets its records.
func (s *session) next() (r record, ok bool) {
	if s.handOver(false); len(s.replay) > 0 {
		return s.repeat()
	} else if !isClosed(s.ready) {
		s.open()
	}
	s.watchBacklog()
	if r, ok = s.gather(); ok && s.journal != nil {
		s.scratch = r.append(s.scratch[:0])
		s.records, s.room = s.journal.Append(s.scratch, false), s.room-len(s.scratch)
		if cap(s.scratch) > window {
			s.scratch = nil
		}
	}
	return r, ok
}

// open waits for the client, who has been heard as far as the machine has.
func (s *session) open() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.client.heard, s.client.seen = s.machine.head.Heard, s.machine.head.Heard
	s.hangUp()
	close(s.ready)
}

func (s *session) repeat() (record, bool) {
	r, err := readRecord(s.replay[0])
	if err != nil || r.sum != s.machine.sum {
		panic("the replay of its journal differs from what happened; do all nodes run the same release?")
	}
	s.room -= len(s.replay[0])
	s.replay[0], s.replay = nil, s.replay[1:]
	return r, true
}

// gather waits until the machine has something to do.
func (s *session) gather() (record, bool) {
	m := s.machine
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.err == nil && len(s.inbox) == 0 && (!m.eventful || s.outbox.waiting > window) {
		s.starved = m.eventful
		s.work.Wait()
	}
	if s.starved = false; s.err != nil {
		return record{}, false
	}
	r := record{now: time.Unix(0, time.Now().UnixNano()), throttled: s.outbox.waiting > window, sum: m.sum, inputs: s.inbox}
	if s.inbox = nil; m.head.Feed == 0 && len(r.inputs) > 1 { // what follows a connect call needs the feed
		r.inputs, s.inbox = r.inputs[:1:1], r.inputs[1:]
	}
	for _, in := range r.inputs {
		if in.kind < inputEntry {
			s.backlog, s.queued = s.backlog-in.weight(), s.queued+in.weight()
		}
	}
	return r, true
}

// post needs the lock.
func (s *session) post(in input) {
	if s.inbox = append(s.inbox, in); in.kind < inputEntry {
		s.backlog += in.weight()
	}
	s.work.Signal()
}
