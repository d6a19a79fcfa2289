package journal

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Owner is who writes a journal.
type Owner struct {
	Key uint64
	// Grace is how long the journal is kept without a writer.
	Grace time.Duration
	// Committed gets the number of committed records, from any goroutine and not always in order.
	Committed func(n uint64)
	// Lost says why no more will be committed, unless the writer was closed.
	Lost func(error)
}

// Writer appends to a journal. Its own actor keeps the copies sound; see copies.go.
type Writer struct {
	owner   Owner
	store   *Store
	id      uint64
	mailbox actor.Mailbox[func()]
	copies  copies
	term    atomic.Uint64
	// cause is why it has stopped. Backup is nil without a second copy.
	cause  atomic.Pointer[error]
	backup atomic.Pointer[backup]

	// mu is held while a write waits for the disk or the backup.
	mu       sync.Mutex
	file     *file
	appended uint64
	// streaming is the backup, once that has been sent all earlier records.
	streaming *backup
	// alone is set while the log names only the writer's own copy.
	alone   bool
	scratch []byte
}

var errClosed = errors.New("the journal has been closed")

// Create starts a journal with its first base, and returns the number of that base's last record.
func (s *Store) Create(o Owner, base Base) (w *Writer, records uint64, err error) {
	w, err = s.newWriter(o)
	if err != nil {
		return nil, 0, err
	}
	records, _ = w.Rebase(base)
	if err := w.err(); err != nil {
		w.discard()
		return nil, 0, err
	}
	w.start(pool.Journal{}, nil)
	return w, records, nil
}

// newWriter returns one with an empty file. It makes no backup until it is started.
func (s *Store) newWriter(o Owner) (*Writer, error) {
	w := &Writer{owner: o, store: s, id: s.cfg.Random()}
	w.file = s.file(w.id)
	if err := s.spawn(&w.mailbox, w.step); err != nil {
		return nil, err
	}
	if err := s.reserve(w.id, openFile{stop: w.stop, recheck: w.mailbox.Wake}); err != nil {
		w.cause.Store(&err)
		w.mailbox.Wake()
		return nil, err
	}
	return w, nil
}

// Append returns the record's number. It waits while the backup is far behind.
func (w *Writer) Append(data []byte) uint64 {
	return w.write(func() error { return w.put(kindEntry, data) })
}

// Rebase is like Append for a base, which makes all earlier records needless. It also returns the base's size.
func (w *Writer) Rebase(base Base) (number uint64, size int) {
	number = w.write(func() error {
		return base.split(func(kind byte, data []byte) error {
			size += len(data)
			return w.put(kind, data)
		})
	})
	return number, size
}

// write returns the number of the last record. After a failure it returns one that is never committed.
func (w *Writer) write(records func() error) uint64 {
	w.mu.Lock()
	err := records()
	n, alone := w.appended, w.alone
	if cap(w.scratch) > keptBuffer {
		w.scratch = nil
	}
	w.mu.Unlock()
	if err != nil {
		w.stop(fmt.Errorf("its journal cannot be written: %w", err))
		return n + 1
	}
	if alone {
		w.owner.Committed(n)
	}
	return n
}

// put needs the lock.
func (w *Writer) put(kind byte, data []byte) error {
	w.scratch = appendRecord(w.scratch[:0], kind, data)
	return w.putRecord(w.scratch)
}

// putRecord needs the lock.
func (w *Writer) putRecord(record []byte) error {
	if err := w.err(); err != nil {
		return err
	}
	if err := w.file.append(record); err != nil {
		return err
	}
	w.appended++
	if b := w.streaming; b != nil {
		b.sent.Store(w.appended)
		_, _ = b.stream.Write(record) // Ended follows a failure
	}
	return nil
}

func (w *Writer) err() error {
	if cause := w.cause.Load(); cause != nil {
		return *cause
	}
	return nil
}

// stop returns once nothing more can reach the file.
func (w *Writer) stop(why error) {
	w.cause.CompareAndSwap(nil, &why)
	if b := w.backup.Load(); b != nil {
		b.abandon() // a write that waits for it holds the lock
	}
	w.mu.Lock()
	w.file.close()
	w.mu.Unlock()
	w.store.release(w.id)
	w.mailbox.Wake()
}

// discard ends a writer that was never started.
func (w *Writer) discard() {
	w.Close()
	_ = w.file.folder.Remove(w.file.name) // else a sweep does
}

// Close ends the writing, and leaves the journal for a takeover.
func (w *Writer) Close() { w.stop(errClosed) }

// Remove closes the journal for good. Done is called when the log has dropped it, or has
// not answered in time; a sweep then tries again.
func (w *Writer) Remove(done func()) {
	w.Close()
	w.store.askBriefly(removal(pool.Journal{Key: w.owner.Key, Term: w.term.Load()}), func(error) { done() })
}
