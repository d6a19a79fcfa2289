package journal

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Owner is who writes a journal.
type Owner struct {
	Key   uint64
	Grace time.Duration
	// Committed gets the number of records that are, from any goroutine and not always in order.
	Committed func(n uint64)
	// Lost says why no more will be, unless the writer was closed.
	Lost func(error)
}

// Writer appends to a journal.
type Writer struct {
	Owner
	store  *Store
	ctx    context.Context
	cancel context.CancelCauseFunc
	// named is closed when the log first names its copies, and done when it has ended.
	named, done chan struct{}
	id          uint64
	term        atomic.Uint64
	appended    atomic.Uint64

	mu     sync.Mutex
	file   *file
	backup *backup // nil without a second copy
	// alone is set while the log names only the writer's own copy.
	alone   bool
	scratch []byte
}

// backup is the stream to the second copy.
type backup struct {
	Stream
	pool.JournalCopy
	// before is the number of records that the journal had ahead of the copy's first.
	before  uint64
	stored  atomic.Uint64
	named   atomic.Bool
	changed chan struct{}
	broken  chan struct{}
}

var errClosed = errors.New("the journal has been closed")

// Create starts a journal with its first base, and returns the number of that one's last record.
func (s *Store) Create(o Owner, base Base) (w *Writer, records uint64, err error) {
	w, err = s.newWriter(o, pool.Journal{}, func(f *file) error {
		return base.split(func(kind byte, data []byte) error {
			records++
			return f.append(appendRecord(nil, kind, data))
		})
	})
	return w, records, err
}

// newWriter follows the writer that the log names, if there is one.
func (s *Store) newWriter(o Owner, last pool.Journal, fill func(*file) error) (*Writer, error) {
	w := &Writer{Owner: o, store: s, id: rand.Uint64(), named: make(chan struct{}), done: make(chan struct{})}
	w.ctx, w.cancel = context.WithCancelCause(s.ctx)
	f, release, err := s.create(w.id, func() { w.cancel(pool.ErrSuperseded) })
	if err != nil {
		return nil, err
	}
	if err := fill(f); err != nil {
		f.close()
		_ = os.Remove(f.path) // else a sweep does
		release()
		w.cancel(err)
		return nil, err
	}
	w.file = f
	w.term.Store(last.Term)
	w.appended.Store(f.records)
	go func() {
		w.cancel(w.keepCopies(last))
		w.mu.Lock()
		f.close()
		w.mu.Unlock()
		release()
		close(w.done)
		if err := context.Cause(w.ctx); !errors.Is(err, errClosed) && (last.Term == 0 || w.isNamed()) { // else Take returns it
			w.Lost(err)
		}
	}()
	return w, nil
}

// Append returns the record's number. It waits while the second copy is far behind.
func (w *Writer) Append(data []byte) uint64 {
	return w.write(func() error { return w.put(kindEntry, data) })
}

// Rebase is like Append for a base, which makes all before it needless. It also returns the base's size.
func (w *Writer) Rebase(base Base) (number uint64, size int) {
	number = w.write(func() error {
		return base.split(func(kind byte, data []byte) error {
			size += len(data)
			return w.put(kind, data)
		})
	})
	return number, size
}

// write returns a number that is never committed if it fails.
func (w *Writer) write(records func() error) uint64 {
	w.mu.Lock()
	err := records()
	n, alone := w.appended.Load(), w.alone
	if cap(w.scratch) > 1<<20 {
		w.scratch = nil
	}
	w.mu.Unlock()
	if err != nil {
		return n + 1
	} else if alone {
		w.Committed(n)
	}
	return n
}

// put needs the lock.
func (w *Writer) put(kind byte, data []byte) error {
	if err := w.ctx.Err(); err != nil {
		return err
	}
	w.scratch = appendRecord(w.scratch[:0], kind, data)
	if err := w.file.append(w.scratch); err != nil {
		w.cancel(fmt.Errorf("its journal cannot be written: %w", err))
		return err
	}
	if w.appended.Add(1); w.backup != nil {
		_, _ = w.backup.Write(w.scratch) // its reader fails too
	}
	return nil
}

// Close ends the writing, and leaves the journal for a takeover.
func (w *Writer) Close() {
	w.cancel(errClosed)
	<-w.done
}

// Remove closes the journal for good.
func (w *Writer) Remove() {
	w.Close()
	w.store.remove(pool.Journal{Key: w.Key, Term: w.term.Load()})
}

// keepCopies has the log name sound copies, and waits until they no longer are.
func (w *Writer) keepCopies(last pool.Journal) error {
	var failed wire.NodeID
	if last.Term > 0 { // the pool may not know yet
		failed = last.Copies[0].Node
	}
	for w.ctx.Err() == nil {
		v, _ := w.store.cfg.View()
		var b *backup
		if node := w.choose(v, failed); node != 0 {
			if b = w.copyTo(node); b == nil {
				failed = node
				w.store.sleep(w.store.cfg.Timeout / 30)
				continue
			}
		}
		err := w.name(b)
		if err == nil {
			err = w.watch(b)
		}
		if b != nil {
			failed = b.Node
			_ = b.Reset() // which frees an Append that waits
		}
		w.mu.Lock()
		w.backup, w.alone = nil, false
		w.mu.Unlock()
		if err != nil {
			return err
		}
	}
	return nil
}

// choose returns the node for a second copy: a steady one, on another machine if it can.
// There is none if the pool could not outlive this node anyway, or does not trust it with others' disks.
func (w *Writer) choose(v *core.View, failed wire.NodeID) (chosen wire.NodeID) {
	self, steady := v.State.Member(v.Self), 0
	var best [3]uint64
	for _, m := range v.State.Members {
		if self == nil || self.Role == pool.Worker || m == self || !m.MayVote() {
			continue
		} else if steady++; !m.Available() { // it counts, or its return would find a journal with one copy
			continue
		}
		rank := [3]uint64{2, 1, modelabi.Mix(w.Key ^ uint64(m.ID))}
		if m.ID == failed {
			rank[0] = 1
		}
		if m.Machine == self.Machine {
			rank[1] = 0
		}
		if slices.Compare(rank[:], best[:]) > 0 {
			chosen, best = m.ID, rank
		}
	}
	if steady < 2 && slices.Contains(v.Voters, v.Self) {
		return 0
	}
	return chosen
}

// copyTo returns nil unless the node has stored the whole journal.
func (w *Writer) copyTo(node wire.NodeID) *backup {
	b := &backup{JournalCopy: pool.JournalCopy{Node: node, File: rand.Uint64()}, changed: make(chan struct{}, 1), broken: make(chan struct{})}
	var err error
	if b.Stream, err = w.store.dial(w.ctx, b.JournalCopy, opWrite); err != nil {
		return nil
	}
	defer context.AfterFunc(w.ctx, func() { _ = b.Reset() })()
	w.mu.Lock()
	own, err := w.file.open()
	whole := w.appended.Load()
	if err != nil {
		w.cancel(fmt.Errorf("its journal cannot be read: %w", err))
	} else {
		w.backup, b.before = b, whole-w.file.records
		_ = b.SetDeadline(w.store.deadline(own.N)) // all that follows fails too
		go w.listen(b)
		if err = own.copyTo(b); errors.Is(err, errDamaged) {
			w.cancel(fmt.Errorf("its journal cannot be read: %w", err))
		}
		own.Close()
	}
	w.mu.Unlock()
	for err == nil && b.stored.Load() < whole {
		select {
		case <-b.changed:
		case <-b.broken:
			err = errClosed
		}
	}
	if err != nil || b.SetDeadline(time.Time{}) != nil {
		_ = b.Reset()
		return nil
	}
	return b
}

// deadline allows for a megabyte a second.
func (s *Store) deadline(bytes int64) time.Time {
	return time.Now().Add(s.cfg.Timeout + time.Duration(bytes)*time.Microsecond)
}

func (w *Writer) listen(b *backup) {
	defer close(b.broken)
	for in := bufio.NewReaderSize(b, 64); ; {
		n, err := binary.ReadUvarint(in)
		if err != nil {
			return
		}
		if b.stored.Store(b.before + n); b.named.Load() {
			w.Committed(b.before + n)
			continue
		}
		select {
		case b.changed <- struct{}{}:
		default:
		}
	}
}

func (w *Writer) isNamed() bool {
	select {
	case <-w.named:
		return true
	default:
		return false
	}
}

// name has the log name the copies, which commits what they have.
func (w *Writer) name(b *backup) error {
	v, _ := w.store.cfg.View()
	j := &pool.Journal{Key: w.Key, Term: w.term.Load() + 1, Grace: w.Grace, Copies: []pool.JournalCopy{{Node: v.Self, File: w.id}}}
	if b != nil {
		j.Copies = append(j.Copies, b.JournalCopy)
	}
	if err := w.store.cfg.Agree(w.ctx, pool.Command{Journal: j}); err != nil {
		// The outcome is that of a repeat if the node has caught up by a snapshot.
		if v, _ = w.store.cfg.View(); !slices.Equal(v.State.Journal(w.Key).Copies, j.Copies) {
			return err
		}
	}
	w.term.Store(j.Term)
	if !w.isNamed() {
		close(w.named)
	}
	if b != nil {
		b.named.Store(true)
		w.Committed(b.stored.Load())
		return nil
	}
	w.mu.Lock()
	w.alone = true
	n := w.appended.Load()
	w.mu.Unlock()
	w.Committed(n)
	return nil
}

// watch returns nil when other copies are needed.
func (w *Writer) watch(b *backup) error {
	var broken <-chan struct{}
	var check <-chan time.Time
	if b != nil {
		broken, check = b.broken, time.Tick(w.store.cfg.Timeout)
	}
	for due := uint64(0); ; {
		v, outdated := w.store.cfg.View()
		if v.State.Journal(w.Key).Term != w.term.Load() {
			return pool.ErrSuperseded
		} else if b == nil && w.choose(v, 0) != 0 && v.Paused == "" || b != nil && !v.State.IsUp(b.Node) {
			return nil
		}
		select {
		case <-w.ctx.Done():
			return context.Cause(w.ctx)
		case <-broken:
			return nil
		case <-outdated:
		case <-check:
			if b.stored.Load() < due {
				return nil
			}
			due = min(w.appended.Load(), b.stored.Load()+1)
		}
	}
}
