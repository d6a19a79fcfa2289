package journal

import (
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// This file is a writer's actor. It makes a backup, has the log name the
// copies, and starts over when they are no longer the right ones.

type phase int

const (
	unstarted phase = iota
	choosing
	// copying waits until the backup has the whole journal, and resting for a tick after that has failed.
	copying
	resting
	// naming waits for the log.
	naming
	committing
)

// copies is the state of a writer's actor.
type copies struct {
	phase phase
	// failed is the node that is least likely to keep a backup.
	failed       wire.NodeID
	cancelNaming func()
	// firstNamed, if set, learns whether the writer gets its term, in place of Owner.Lost.
	firstNamed func(error)
}

// copyRate is how many bytes a new backup must at least take in a tick.
const copyRate = 100_000

// start makes the writer the successor of the one that the log names, if there is one.
func (w *Writer) start(last pool.Journal, firstNamed func(error)) {
	w.term.Store(last.Term)
	w.mailbox.Post(func() {
		w.copies = copies{phase: choosing, firstNamed: firstNamed}
		if last.Term > 0 { // the pool may not have noticed yet
			w.copies.failed = last.Copies[0].Node
		}
	})
}

func (w *Writer) step() actor.State {
	stopped := w.err() // a later stop wakes it again
	for _, do := range w.mailbox.Take() {
		do()
	}
	if stopped != nil {
		w.finish(stopped)
		return actor.Done
	}
	for changed := true; changed && w.err() == nil; {
		before := w.copies.phase
		w.advance()
		changed = w.copies.phase != before
	}
	return actor.Idle
}

func (w *Writer) finish(why error) {
	c := &w.copies
	if c.phase == naming {
		c.cancelNaming()
	}
	if c.firstNamed != nil {
		c.firstNamed(why)
	} else if c.phase != unstarted && !errors.Is(why, errClosed) {
		w.owner.Lost(why)
	}
}

func (w *Writer) advance() {
	c, b, v := &w.copies, w.backup.Load(), w.store.cfg.View()
	switch {
	case c.phase == choosing:
		if node := chooseBackup(v, w.owner.Key, c.failed); node != 0 {
			w.startBackup(node)
		} else {
			w.nameCopies(v.Self, nil)
		}
	case c.phase == copying && b.broken.Load():
		w.dropBackup()
		c.phase = resting
		w.store.after(1, func() { w.mailbox.Post(func() { c.phase = choosing }) })
	case c.phase == copying && b.caughtUp():
		w.nameCopies(v.Self, b)
	case c.phase != committing:
	case v.State.Journals.Find(w.owner.Key).Term != w.term.Load():
		w.stop(pool.ErrSuperseded)
	case b == nil && !v.Paused && chooseBackup(v, w.owner.Key, 0) != 0, b != nil && (b.broken.Load() || !v.State.IsUp(b.Node)):
		w.dropBackup()
		c.phase = choosing
	}
}

// startBackup sends a node the whole journal, and from then on each new record.
func (w *Writer) startBackup(node wire.NodeID) {
	cfg := &w.store.cfg
	b := &backup{JournalCopy: pool.JournalCopy{Node: node, File: cfg.Random()}, commit: w.owner.Committed, wake: w.mailbox.Wake}
	b.stream = cfg.Dial(node, b)
	w.backup.Store(b)
	w.copies.phase = copying
	w.store.after(cfg.FailureTicks, func() {
		if b.initial.Load() == 0 { // the stream has not opened
			b.abandon()
		}
	})
	if _, err := b.stream.Write(request(opWrite, b.File)); err != nil {
		b.abandon()
		return
	}
	err := w.sendJournal(b)
	if errors.Is(err, errUnsound) {
		w.stop(fmt.Errorf("its journal cannot be read: %w", err))
	}
	if err != nil {
		b.abandon()
	}
}

func (w *Writer) sendJournal(b *backup) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.err(); err != nil {
		return err
	}
	own, err := w.file.open()
	if err != nil {
		return err
	}
	defer own.Close()
	w.streaming = b
	b.before.Store(w.appended - w.file.records)
	b.initial.Store(w.appended)
	b.sent.Store(w.appended)
	w.watchBackup(b, w.appended, w.store.cfg.FailureTicks+int(own.N/copyRate))
	return own.copyTo(b.stream)
}

// watchBackup abandons a backup that lacks a record after some ticks. It then
// goes on, and demands one more record in each failure time-out.
func (w *Writer) watchBackup(b *backup, due uint64, ticks int) {
	w.store.after(ticks, func() {
		switch stored := b.stored.Load(); {
		case b.broken.Load():
		case stored < due:
			b.abandon()
		default:
			w.watchBackup(b, min(b.sent.Load(), stored+1), w.store.cfg.FailureTicks)
		}
	})
}

// dropBackup stops all commits until the log names other copies.
func (w *Writer) dropBackup() {
	if b := w.backup.Swap(nil); b != nil {
		w.copies.failed = b.Node
		b.abandon()
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.streaming, w.alone = nil, false
}

func (w *Writer) nameCopies(self wire.NodeID, b *backup) {
	j := pool.Journal{Key: w.owner.Key, Term: w.term.Load() + 1, Grace: w.owner.Grace, Copies: []pool.JournalCopy{{Node: self, File: w.id}}}
	if b != nil {
		j.Copies = append(j.Copies, b.JournalCopy)
	}
	w.copies.phase = naming
	w.copies.cancelNaming = w.store.cfg.Ask(pool.Command{Journal: &j}, func(err error) {
		w.mailbox.Post(func() { w.named(j, b, err) })
	})
}

// named takes the log's answer, which commits what the copies have.
func (w *Writer) named(j pool.Journal, b *backup, outcome error) {
	// A node that has caught up by a snapshot gets the outcome of a repeat, which is a refusal.
	if outcome != nil && !slices.Equal(w.store.cfg.View().State.Journals.Find(j.Key).Copies, j.Copies) {
		w.stop(outcome)
		return
	}
	c := &w.copies
	w.term.Store(j.Term)
	c.phase = committing
	if c.firstNamed != nil {
		c.firstNamed(nil)
		c.firstNamed = nil
	}
	if b != nil {
		b.named.Store(true)
		w.owner.Committed(b.stored.Load())
		return
	}
	w.mu.Lock()
	w.alone = true
	n := w.appended
	w.mu.Unlock()
	w.owner.Committed(n)
}
