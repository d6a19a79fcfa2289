package transport

import (
	"context"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/p2pfed/p2pfed/internal/wire"
)

const (
	// maxQueued is where messages of the lossy planes start to be lost.
	maxQueued  = 16 << 20
	writeSize  = 512 << 10
	minBackoff = 25 * time.Millisecond
	maxBackoff = time.Second
	// redials is how often a broken stream is opened again with nothing to
	// send. That is how the death of a process is seen at once.
	redials = 3
)

// writer keeps one plane's stream to one member.
type writer struct {
	*remote
	plane       wire.Plane
	wake, retry chan struct{}

	mu     sync.Mutex
	queued []byte

	packet, spare []byte
}

func (w *writer) queue(message []byte) {
	w.mu.Lock()
	if len(w.queued) < maxQueued {
		w.queued = wire.AppendBytes(w.queued, message)
	}
	w.mu.Unlock()
	signal(w.wake)
}

// take returns the bytes to write next. They are valid until the next call.
func (w *writer) take() []byte {
	if cap(w.spare) > writeSize {
		w.spare, w.packet = nil, nil
	}
	if w.plane == wire.Link {
		var ok bool
		if w.packet, ok = w.t.node.Link(w.id).Next(w.packet[:0]); !ok {
			return nil
		}
		w.spare = wire.AppendBytes(w.spare[:0], w.packet)
		return w.spare
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.queued, w.spare = w.spare[:0], w.queued
	return w.spare
}

func (w *writer) run() {
	select {
	case <-w.t.started:
	case <-w.ctx.Done():
	}
	backoff, eager := minBackoff, 0
	for w.ctx.Err() == nil {
		if unsent := w.plane == wire.Link && w.t.node.Link(w.id).Rewind(); !unsent && eager == 0 {
			select {
			case <-w.wake:
			case <-w.ctx.Done():
				return
			}
		}
		w.unanswered.CompareAndSwap(0, 1)
		if s, err := w.open(); err == nil {
			opened := time.Now()
			w.serve(s)
			if eager = redials; time.Since(opened) > maxBackoff {
				backoff = minBackoff
				continue
			}
		} else if w.plane != wire.Link {
			w.take() // what waited for this stream is stale
		}
		eager = max(0, eager-1)
		select {
		case <-time.After(backoff):
			backoff = min(2*backoff, maxBackoff)
		case <-w.retry:
		case <-w.ctx.Done():
		}
	}
}

// serve writes until the stream breaks.
func (w *writer) serve(s network.Stream) {
	broken := make(chan struct{})
	reset := func() { _ = s.Reset() } // also ends a read or write that blocks
	defer context.AfterFunc(w.ctx, reset)()
	go func() {
		defer close(broken)
		_, _ = io.CopyBuffer(struct{ io.Writer }{io.Discard}, hearing{s, w.remote}, make([]byte, 16)) // answers to probes
	}()
	defer func() { reset(); <-broken }()

	for data := []byte{wire.Version, byte(w.plane)}; ; data = w.take() {
		if len(data) == 0 {
			select {
			case <-w.wake:
				continue
			case <-broken:
				return
			}
		}
		w.unanswered.CompareAndSwap(0, 1)
		for part := range slices.Chunk(data, writeSize) {
			if _, err := s.Write(part); err != nil {
				return
			}
			if len(part) == writeSize { // more than a stream's first window, so the member is reading
				w.unanswered.Store(1)
			}
		}
	}
}
