package fedpro

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
)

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
	// records counts those that the machine has taken, and replay has those that it has yet to repeat, if any.
	records uint64
	replay  *journal.Reader
	// grown is the journal's bytes since its base. Beyond room it is due for another.
	grown, room int
	// successor is what the next machine starts from, once this one has been frozen.
	successor *base
	// gathered is how far the client had been read when the last record was made.
	gathered int
	scratch  []byte
	thrift   thrift
	stall    stall

	mu sync.Mutex
	// Each condition is that of one goroutine: the machine's, the reader's, the writer's.
	work, space, news sync.Cond
	inbox             []input
	// backlog is the weight of the client's inputs that wait, here and in the machine.
	backlog, queued int
	// feed is the number of the one whose entries count, and idle is set while it has nobody to tick.
	feed uint64
	idle bool
	// starved is set while the machine has callbacks for which the client has no room.
	starved bool
	// finished is set once the last outputs have passed the gate.
	finished   bool
	outbox     outbox
	unanswered unanswered
	client     client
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
	return journal.Owner{Key: binary.BigEndian.Uint64(sum[:]), Grace: s.server.cfg.Grace, Committed: s.gate.commit, Lost: s.loseJournal}
}

var errEnded = errors.New("the session has ended")

// loseJournal ends the session for good if a takeover would only fail in the same way.
func (s *session) loseJournal(why error) {
	if errors.Is(why, journal.ErrFull) {
		s.server.cfg.Logger.Error("a federate's session has failed", "cause", why)
		why = errEnded
	}
	s.drop(why)
}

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
		s.machine.step()
		if next := s.successor; next != nil {
			s.successor = nil
			s.thaw(next)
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
	s.thrift.set(false)
	if !isClosed(s.ready) {
		close(s.ready)
	}
	defer close(s.closed)
	defer s.server.forget(s)
	if s.replay != nil {
		s.replay.Close()
	}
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
	s.machine, *b = m, base{} // which would keep what the machine is done with
	s.mu.Lock()
	defer s.mu.Unlock()
	s.feed = m.head.Feed
	s.inbox = slices.DeleteFunc(s.inbox, func(in input) bool { return in.kind == inputEntry })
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

// handOver gives the gate what the machine has made.
func (s *session) handOver(final bool) {
	m := s.machine
	out := m.out
	m.out = outputs{}
	s.mu.Lock()
	for i, frame := range out.frames {
		if s.replay == nil && typeOf(frame) == Callback { // the answers to earlier ones are not in the journal
			s.unanswered.add(s.outbox.last+1+uint64(i), frame)
		}
	}
	s.outbox.add(out.frames)
	s.feed, s.idle, s.queued = m.head.Feed, len(m.remote.ClassicFederates()) == 0, m.weight
	last, dropped := s.outbox.last, s.err != nil
	s.space.Broadcast()
	s.mu.Unlock()
	if !isClosed(s.ready) { // the feed that they were for is gone
		out = outputs{}
	}
	if !dropped { // else they follow from no record
		s.gate.hold(held{record: s.records, last: last, read: s.gathered, outputs: out, final: final})
	}
}

// next is where the machine gets its records.
func (s *session) next() (r record, ok bool) {
	if s.successor == nil && s.dueForBase() {
		s.successor = s.rebase()
	}
	if s.successor != nil {
		return r, false
	}
	s.handOver(false)
	s.thrift.follow(s.machine)
	if s.replay != nil {
		if r, ok = s.repeat(); ok {
			return r, true
		}
	}
	if !isClosed(s.ready) {
		s.open()
	}
	s.watchBacklog()
	if r, ok = s.gather(); ok && s.journal != nil {
		s.scratch = r.append(s.scratch[:0])
		s.records, s.grown = s.journal.Append(s.scratch), s.grown+len(s.scratch)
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

// repeat returns the journal's next record, until there is none or the session is dropped.
func (s *session) repeat() (record, bool) {
	data, err := s.replay.Next()
	if err != nil {
		if !errors.Is(err, io.EOF) {
			s.drop(err)
		}
		s.replay.Close()
		s.replay = nil
		return record{}, false
	}
	r, err := readRecord(data)
	if err != nil || r.sum != s.machine.sum {
		panic("the replay of its journal differs from what happened; do all nodes run the same release?")
	}
	if s.grown += len(data); r.room > 0 {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.outbox.skipWritten()
	}
	return r, true
}

// gather waits until the machine has something to do.
func (s *session) gather() (record, bool) {
	m := s.machine
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.err == nil && len(s.inbox) == 0 && (m.serving || len(m.calls) == 0) && (!m.eventful || s.congested()) {
		s.starved = m.eventful
		s.work.Wait()
	}
	if s.starved = false; s.err != nil {
		return record{}, false
	}
	now := time.Now()
	r := record{now: time.Unix(0, now.UnixNano()), room: s.roomForCallbacks(now), overdue: s.grown > overdueBytes, sum: m.sum, inputs: s.inbox}
	s.gathered = s.client.read
	if s.inbox = nil; m.head.Feed == 0 && len(r.inputs) > 1 { // what follows a connect call needs the feed
		r.inputs, s.inbox = r.inputs[:1:1], r.inputs[1:]
	}
	calls := len(m.calls)
	for _, in := range r.inputs {
		if in.kind < inputEntry {
			s.backlog, s.queued = s.backlog-in.weight(), s.queued+in.weight()
		}
		if in.kind == inputCall {
			calls++
		}
	}
	s.unanswered.pipelines = s.unanswered.pipelines || calls >= manyCalls
	return r, true
}

// post needs the lock.
func (s *session) post(in input) {
	if s.inbox = append(s.inbox, in); in.kind < inputEntry {
		s.backlog += in.weight()
	}
	s.work.Signal()
}
