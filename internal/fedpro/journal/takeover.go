package journal

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// ErrGone means that trying again will not help.
var ErrGone = errors.New("the pool has no such journal, or no sound copy of it")

// takeTimeouts is for how many failure time-outs a takeover is tried again. An election fits in them.
const takeTimeouts = 4

// Take makes this node a journal's writer. Done, which must not block, gets the records from the
// last base on. It may never be called if the store is closed first.
func (s *Store) Take(o Owner, done func(*Writer, *Reader, error)) {
	t := &takeover{store: s, owner: o, done: done}
	if err := s.spawn(&t.mailbox, t.step); err != nil {
		done(nil, nil, err)
		return
	}
	s.after(takeTimeouts*s.cfg.FailureTicks, func() { t.lastAttempt.Store(true) })
	t.mailbox.Post(t.attempt)
}

// takeover is an actor. Each attempt catches up with the log, seals and reads a
// named copy, and starts a writer from that.
type takeover struct {
	store       *Store
	owner       Owner
	done        func(*Writer, *Reader, error)
	mailbox     actor.Mailbox[func()]
	lastAttempt atomic.Bool
	finished    bool

	// state and journal are as this attempt found them.
	state   *pool.State
	journal pool.Journal
	// failure says why the copies that it has tried were of no use.
	failure error
}

func (t *takeover) step() actor.State {
	for _, do := range t.mailbox.Take() {
		do()
	}
	if t.finished {
		return actor.Done
	}
	return actor.Idle
}

// then returns a completion that goes on in the actor.
func (t *takeover) then(do func(error)) func(error) {
	return func(err error) { t.mailbox.Post(func() { do(err) }) }
}

func (t *takeover) attempt() {
	t.store.askBriefly(pool.Command{}, t.then(func(err error) {
		if err != nil {
			t.fail(err)
			return
		}
		t.state = t.store.cfg.View().State
		t.journal, t.failure = t.state.Journals.Find(t.owner.Key), ErrGone
		t.tryCopies(t.journal.Copies)
	}))
}

func (t *takeover) fail(why error) {
	if errors.Is(why, ErrGone) || t.lastAttempt.Load() {
		t.finished = true
		t.done(nil, nil, why)
		return
	}
	t.store.after(1, func() { t.mailbox.Post(t.attempt) })
}

// tryCopies takes the first that is sound. That is the last writer's own if it can be reached, which stops that writer.
func (t *takeover) tryCopies(copies []pool.JournalCopy) {
	if len(copies) == 0 {
		if t.store.cfg.View().State.Journals.Find(t.owner.Key).Term != t.journal.Term {
			t.failure = pool.ErrSuperseded
		}
		t.fail(t.failure)
		return
	}
	w, err := t.store.newWriter(t.owner)
	if err != nil {
		t.fail(err)
		return
	}
	t.fetch(copies[0], &filler{writer: w}, func(err error) {
		if err == nil {
			w.start(t.journal, t.then(func(err error) { t.finish(w, err) }))
			return
		}
		w.discard()
		if name := t.state.Name(copies[0].Node); !errors.Is(err, errUnsound) {
			t.failure = fmt.Errorf("its journal cannot be copied from node %q: %w", name, err)
		} else if errors.Is(t.failure, ErrGone) {
			t.failure = fmt.Errorf("%w; on node %q %w", t.failure, name, err)
		}
		t.tryCopies(copies[1:])
	})
}

// fetch seals a copy and reads it. It goes on for as long as the copy keeps arriving.
func (t *takeover) fetch(c pool.JournalCopy, to *filler, done func(error)) {
	switch cfg := &t.store.cfg; {
	case c.Node == cfg.View().Self:
		done(t.fetchOwn(c.File, to))
	case !t.state.IsUp(c.Node):
		done(errors.New("it is down"))
	default:
		var stream Stream
		d := &download{to: to, left: -1, done: t.then(func(err error) {
			stream.Reset()
			done(err)
		})}
		stream = cfg.Dial(c.Node, d)
		t.watch(d, stream)
		_, _ = stream.Write(request(opSeal, c.File)) // Ended follows a failure
	}
}

func (t *takeover) fetchOwn(id uint64, to *filler) error {
	sealed, err := t.store.seal(id)
	if err != nil {
		return err
	}
	defer sealed.Close()
	if _, err := io.Copy(to, sealed.LimitedReader); err != nil {
		return err
	}
	return to.check()
}

// watch ends a download that is silent for a failure time-out.
func (t *takeover) watch(d *download, stream Stream) {
	t.store.after(1, func() {
		switch {
		case d.ended.Load():
		case d.silentTicks.Add(1) > int64(t.store.cfg.FailureTicks):
			d.Ended(errors.New("it does not answer"))
			stream.Reset()
		default:
			t.watch(d, stream)
		}
	})
}

// finish follows the log's answer to the new writer.
func (t *takeover) finish(w *Writer, err error) {
	var own contents
	if err == nil {
		own, err = t.store.file(w.id).open()
	}
	if err != nil {
		w.Close()
		t.fail(err)
		return
	}
	w.mu.Lock()
	r := &Reader{Records: w.appended, file: own, in: bufio.NewReaderSize(own, int(min(own.N, 64<<10)))}
	w.mu.Unlock()
	t.finished = true
	t.done(w, r, nil)
}

// filler gives a new writer the bytes of a sealed copy.
type filler struct {
	writer   *Writer
	splitter splitter
}

func (f *filler) Write(data []byte) (int, error) {
	f.writer.mu.Lock()
	defer f.writer.mu.Unlock()
	return len(data), f.splitter.split(data, f.writer.putRecord)
}

// check is due at the end. It accepts a last record that a crash has torn, since that was not committed.
func (f *filler) check() error {
	f.writer.mu.Lock()
	defer f.writer.mu.Unlock()
	if err := f.writer.err(); err != nil || f.writer.file.whole() {
		return err
	}
	return errDamaged
}

// download receives the answer to opSeal.
type download struct {
	to   *filler
	head splitter
	// left counts the bytes of the copy that are to come. It is negative until the head has said that.
	left        int64
	silentTicks atomic.Int64
	ended       atomic.Bool
	done        func(error)
}

func (d *download) Receive(data []byte) {
	d.silentTicks.Store(0)
	if d.ended.Load() {
		return
	}
	if err := d.take(data); err != nil {
		d.finish(err)
	} else if d.left == 0 {
		d.finish(d.to.check())
	}
}

func (d *download) take(data []byte) error {
	for d.left < 0 && len(data) > 0 {
		record, used, err := d.head.next(data)
		data = data[used:]
		switch {
		case err != nil:
			return err
		case record == nil:
		case kindOf(record) != kindBaseEnd:
			return refusal(record[recordHead:])
		default:
			size := wire.NewReader(record[recordHead:])
			d.left = int64(size.Word())
		}
	}
	if d.left < 0 {
		return nil
	}
	data = data[:min(d.left, int64(len(data)))]
	d.left -= int64(len(data))
	_, err := d.to.Write(data)
	return err
}

func (d *download) Ended(why error) { d.finish(fmt.Errorf("the stream has ended: %w", why)) }

func (d *download) finish(outcome error) {
	if !d.ended.Swap(true) {
		d.done(outcome)
	}
}

// refusal is another node's reason why its copy is not sound.
type refusal string

func (r refusal) Error() string { return string(r) }
func (refusal) Unwrap() error   { return errUnsound }
