package session

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/fedpro/ambassador"
	"github.com/p2pfed/p2pfed/internal/fedpro/connection"
	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/remote"
)

// session is the actor that runs a machine, and joins it to a connection, a feed and a journal.
type session struct {
	cfg     *Config
	id      uint64
	mailbox actor.Mailbox[func()]
	conn    *connection.Connection
	feed    nodeFeed
	held    outputQueue
	// ready fires once the session can be resumed or has failed to start, and closed once it is gone from this node.
	ready, closed event
	// cause is why it ends on this node.
	cause atomic.Pointer[error]
	// finished is set once the machine's last outputs have been released.
	finished atomic.Bool

	// Only the actor uses the rest.
	machine  *machine // nil during a takeover
	recorder recorder
	backlog  backlogWatch
	// moved is set from the end of a replay until the next record.
	moved   bool
	closing bool
	// leave and release, if set, are those of its Admission.
	leave, release func()
}

// errEnded is the cause of a session that nobody can resume. After any other, its journal stays for a takeover.
var errEnded = errors.New("the session has ended")

// newSession returns one that needs begin or takeOver.
func newSession(cfg *Config, id uint64, volatile bool) *session {
	s := &session{cfg: cfg, id: id, backlog: backlogWatch{report: cfg.LargeBacklog}}
	s.mailbox.Wake = cfg.Scheduler.Spawn(s.step)
	s.conn = connection.New(connection.Config{ID: id, Grace: cfg.Grace, Limits: cfg.Limits.Connection, Now: cfg.Node.Now, Wake: s.mailbox.Wake, Logger: cfg.Logger})
	s.feed.template, s.feed.wake = remote.FeedConfig{Node: cfg.Node, Absence: s.absence}, s.mailbox.Wake
	s.held.release = s.releaseOutputs
	// Every node sees a journal's key, and the id is a secret.
	key := sha256.Sum256(binary.BigEndian.AppendUint64(nil, id))
	s.recorder = recorder{
		owner:     journal.Owner{Key: binary.BigEndian.Uint64(key[:]), Grace: cfg.Grace, Committed: s.held.commit, Lost: s.loseJournal},
		roomAfter: cfg.Limits.JournalRoom,
	}
	if !volatile {
		s.recorder.store, s.feed.template.Grace = cfg.Journals, cfg.Grace
	}
	return s
}

func (s *session) volatile() bool { return s.recorder.store == nil }

// begin starts a new session.
func (s *session) begin() {
	s.mailbox.Post(func() {
		s.leave = s.cfg.Admission.Wait(func() { s.drop(errEnded) })
		s.thaw(&base{FailureTicks: s.cfg.Node.FailureTicks, Ambassador: ambassador.State{FDDNames: s.cfg.FDDNames}})
		s.conn.Open()
		s.ready.fire()
	})
}

// takeOver starts the session from its journal.
func (s *session) takeOver() {
	s.cfg.Journals.Take(s.recorder.owner, func(w *journal.Writer, replay *journal.Reader, err error) {
		if err == nil && s.err() != nil { // the actor may have ended
			replay.Close()
			w.Close()
			return
		}
		s.mailbox.Post(func() {
			if err == nil {
				err = s.restore(w, replay)
			}
			if err != nil {
				s.drop(err)
			}
		})
	})
}

func (s *session) restore(w *journal.Writer, replay *journal.Reader) error {
	b, err := s.recorder.adopt(w, replay)
	if err != nil || b.ID != s.id {
		s.cfg.Logger.Error("a federate's session cannot be resumed", "cause", err)
		return journal.ErrGone
	}
	s.release, err = s.cfg.Admission.reserve()
	if err != nil {
		return err
	}
	s.cfg.Logger.Info("a federate's session has come to this node", "records", s.recorder.last)
	s.held.commit(s.recorder.last)
	s.conn.Admit()
	s.conn.Restore(b.Connection)
	s.thaw(b)
	s.hold(s.collect())
	return nil
}

func (s *session) thaw(b *base) {
	m, err := newMachine(b, s.admit)
	if err != nil {
		panic(fmt.Errorf("its state cannot be read: %w", err))
	}
	s.machine = m
}

// admit checks a connect call. The journal starts after the first that passes.
func (s *session) admit(password string) (err error) {
	if s.release != nil {
		return nil
	}
	s.release, err = s.cfg.Admission.Admit(password)
	if err == nil {
		s.leave()
		s.conn.Admit()
		return nil
	}
	s.cfg.Logger.Warn("a federate has been refused", "cause", err)
	if errors.Is(err, remote.ErrUnauthorized) {
		return fmt.Errorf("%w: %w; connect with an HLAplainTextPassword, or with the setting p2pfed.password", hla.ErrUnauthorized, err)
	}
	return fmt.Errorf("%w: %w", hla.ErrConnectionFailed, err)
}

func (s *session) step() (state actor.State) {
	defer func() {
		if p := recover(); p != nil { // a replay would meet it again
			s.fail(p, "stack", string(debug.Stack()))
			state = actor.Busy
		}
	}()
	for _, do := range s.mailbox.Take() {
		do()
	}
	switch {
	case s.err() != nil:
		s.close()
		return actor.Done
	case s.machine == nil:
	case s.machine.ended:
		if s.finished.Load() && s.conn.Drained() {
			s.drop(errEnded)
		}
	case s.recorder.replay != nil:
		s.repeatRecords()
		return actor.Busy
	default:
		return s.makeRecord()
	}
	return actor.Idle
}

// makeRecord journals the inputs that have come and gives them to the machine, unless there is nothing to do.
func (s *session) makeRecord() actor.State {
	m, now := s.machine, s.cfg.Node.Now()
	r := record{now: time.Unix(0, now.UnixNano()), sum: m.sum, overdue: s.recorder.overdue(), moved: s.moved, entries: s.feed.take()}
	demand := m.demand()
	demand.Busy = demand.Busy || r.moved || len(r.entries) > 0
	batch, ok := s.conn.Take(demand, now)
	if !ok {
		return actor.Idle
	}
	r.client, s.moved = batch, false
	s.recorder.append(&r)
	m.step(r)
	if s.dueForBase() {
		s.rebase()
	}
	s.hold(s.collect())
	s.backlog.follow(s.machine)
	if next := s.machine.demand(); next.Busy || next.Callbacks {
		return actor.Busy
	}
	return actor.Idle
}

// replayBatch is the most records that a step repeats.
const replayBatch = 256

// repeatRecords gives the machine the next records of a journal that has been taken over.
func (s *session) repeatRecords() {
	for range replayBatch {
		data, err := s.recorder.next()
		if errors.Is(err, io.EOF) {
			s.moved = true
			s.conn.Open()
			s.ready.fire()
			return
		} else if err != nil {
			s.drop(err)
			return
		}
		r, err := readRecord(data)
		if err != nil || r.sum != s.machine.sum {
			s.fail("the replay of its journal differs from what happened; do all nodes run the same release?")
			return
		}
		s.conn.Repeat(r.client)
		s.machine.step(r)
		s.hold(s.collect())
		s.backlog.follow(s.machine)
		if s.machine.ended {
			return
		}
	}
}

// collect takes the machine's outputs, and has the connection number its part.
func (s *session) collect() heldOutput {
	m := s.machine
	out := m.takeOutputs()
	s.feed.expect(m.feed, len(m.remote.ClassicFederates()) > 0)
	if s.recorder.replay != nil { // the feed that they were for is gone
		out.feed = feedOutput{}
	}
	return heldOutput{client: s.conn.Send(out.client, m.queued), feed: out.feed, last: m.ended}
}

// hold keeps outputs until all records so far are committed.
func (s *session) hold(out heldOutput) {
	if s.err() == nil { // else the journal may lack their record
		out.record = s.recorder.last
		s.held.hold(out)
	}
}

func (s *session) releaseOutputs(outputs []heldOutput) {
	sent := false
	for _, out := range outputs {
		if err := s.feed.send(out.feed); err != nil {
			s.drop(err)
		}
		sent = sent || len(out.feed.entries) > 0
	}
	if sent {
		s.cfg.Node.Push()
	}
	latest := outputs[len(outputs)-1]
	s.conn.Release(latest.client)
	if latest.last {
		s.finished.Store(true)
		s.mailbox.Wake()
	}
}

func (s *session) dueForBase() bool {
	switch {
	case s.machine.ended:
		return false
	case s.machine.feed == 0: // its first, which is due once it is admitted
		return true
	case !s.recorder.long():
		return false
	}
	_, paused := s.cfg.Node.State() // the new feed would wait for the log, which traffic otherwise does not
	return paused == "" || s.recorder.overdue()
}

// rebase stores the machine as the journal's new base and goes on from that, unless it is in the middle of something.
func (s *session) rebase() {
	b := s.machine.freeze()
	if b == nil {
		return
	}
	out := s.collect()
	first := s.recorder.writer == nil
	if !first {
		s.hold(out)
	}
	b.ID, b.Seed, b.Connection = s.id, s.cfg.Random(), s.conn.Save()
	if err := s.recorder.rebase(b); err != nil {
		s.cfg.Logger.Error("a federate's session cannot have a journal", "cause", err)
		s.drop(err)
	}
	if first { // the result of the connect call waits for the journal too
		s.hold(out)
	}
	s.machine.stop()
	s.thaw(b)
}

func (s *session) tick() {
	s.conn.Tick()
	s.feed.tick()
}

func (s *session) absence() hosting.Absence {
	if left, away := s.conn.Away(); away {
		return hosting.Absence{Grace: s.cfg.Grace, Left: left.Round(time.Second)}
	}
	return hosting.Absence{}
}

// loseJournal ends the session for good if a takeover would only fail in the same way.
func (s *session) loseJournal(why error) {
	if errors.Is(why, journal.ErrFull) {
		s.fail(why)
	} else {
		s.drop(why)
	}
}

func (s *session) fail(cause any, details ...any) {
	s.cfg.Logger.Error("a federate's session has failed", append([]any{"cause", cause}, details...)...)
	s.drop(errEnded)
}

// drop ends the session on this node. It may be called from anywhere, and the first cause counts.
func (s *session) drop(why error) {
	if s.cause.CompareAndSwap(nil, &why) {
		s.conn.Close(why) // which wakes the actor
	}
}

func (s *session) err() error {
	if cause := s.cause.Load(); cause != nil {
		return *cause
	}
	return nil
}

// close is the actor's last step. It does nothing the second time.
func (s *session) close() {
	if s.machine != nil {
		s.machine.stop()
	}
	if s.closing {
		return
	}
	s.closing = true
	s.held.close()
	s.feed.close()
	s.backlog.set(false)
	for _, done := range []func(){s.leave, s.release} {
		if done != nil {
			done()
		}
	}
	why := s.err()
	s.conn.Close(why) // drop may not have got that far
	s.cfg.Logger.Debug("a federate's session has left this node", "cause", why)
	s.recorder.close(errors.Is(why, errEnded), s.closed.fire)
	s.ready.fire()
}
