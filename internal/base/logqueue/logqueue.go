// Package logqueue keeps a slow log from holding up the program that writes it.
// Records wait in a bounded queue, and are dropped and counted when that is full.
package logqueue

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"
)

const (
	// maxRecords and maxBytes bound the queue.
	maxRecords = 4096
	maxBytes   = 4 << 20
	// Close waits up to patience for each record, and up to closeTimeout for all.
	patience     = 500 * time.Millisecond
	closeTimeout = 3 * time.Second
)

// Handler is a [slog.Handler] whose Handle never waits.
type Handler struct {
	*queue
	inner slog.Handler
	// least is a level that records must reach, besides that of inner.
	least slog.Leveler
}

// queue is what a Handler shares with those derived from it.
type queue struct {
	root    slog.Handler
	entries chan entry
	bytes   atomic.Int64
	// dropped counts all lost records, and unreported those that the log has not yet mentioned.
	dropped, unreported atomic.Uint64

	closed   context.Context
	close    context.CancelFunc
	progress chan struct{}
	done     chan struct{}
}

type entry struct {
	to     slog.Handler
	record slog.Record
	size   int64
}

// New starts a goroutine that passes records on to inner, until Close.
func New(inner slog.Handler) *Handler {
	q := &queue{root: inner, entries: make(chan entry, maxRecords), progress: make(chan struct{}, 1), done: make(chan struct{})}
	q.closed, q.close = context.WithCancel(context.Background())
	go q.run()
	return &Handler{queue: q, inner: inner}
}

// Enabled implements [slog.Handler].
func (h *Handler) Enabled(ctx context.Context, level slog.Level) bool {
	return (h.least == nil || level >= h.least.Level()) && h.inner.Enabled(ctx, level)
}

// WithAttrs implements [slog.Handler].
func (h *Handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &Handler{h.queue, h.inner.WithAttrs(attrs), h.least}
}

// WithGroup implements [slog.Handler].
func (h *Handler) WithGroup(name string) slog.Handler {
	return &Handler{h.queue, h.inner.WithGroup(name), h.least}
}

// From returns a handler for the same log that takes no record below a level.
func (h *Handler) From(least slog.Level) slog.Handler { return &Handler{h.queue, h.inner, least} }

// Handle implements [slog.Handler]. The record's values must not change afterwards.
func (h *Handler) Handle(_ context.Context, r slog.Record) error {
	e := entry{h.inner, r.Clone(), int64(len(r.Message))}
	r.Attrs(func(a slog.Attr) bool {
		e.size += int64(len(a.Value.String()))
		return true
	})
	if h.bytes.Add(e.size) <= maxBytes {
		select {
		case h.entries <- e:
			return nil
		default:
		}
	}
	h.bytes.Add(-e.size)
	h.drop()
	return nil
}

// Dropped returns the number of records that found the queue full, or could not be written.
func (q *queue) Dropped() uint64 { return q.dropped.Load() }

func (q *queue) drop() {
	q.dropped.Add(1)
	q.unreported.Add(1)
}

func (q *queue) run() {
	defer close(q.done)
	for q.closed.Err() == nil || len(q.entries) > 0 {
		select {
		case e := <-q.entries:
			if e.to.Handle(context.Background(), e.record) != nil {
				q.drop()
			}
			q.bytes.Add(-e.size)
		case <-q.closed.Done():
		}
		if len(q.entries) == 0 {
			q.reportDropped()
		}
		select {
		case q.progress <- struct{}{}:
		default:
		}
	}
}

// reportDropped logs how many records were lost, whatever the log's level.
func (q *queue) reportDropped() {
	count := q.unreported.Swap(0)
	if count == 0 {
		return
	}
	r := slog.NewRecord(time.Now(), slog.LevelWarn, "log lines were dropped, because the log was not read", 0)
	r.AddAttrs(slog.Uint64("dropped", count))
	if q.root.Handle(context.Background(), r) != nil {
		q.unreported.Add(count)
	}
}

// Close waits for the queued records to be written, unless the log has stalled.
func (q *queue) Close() {
	q.close()
	for end := time.After(closeTimeout); ; {
		select {
		case <-q.progress:
			continue
		case <-q.done:
		case <-time.After(patience):
		case <-end:
		}
		return
	}
}
