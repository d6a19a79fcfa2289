package transport

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/net/express"
	"github.com/p2pfed/p2pfed/internal/net/link"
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

	// Only the link plane has these. While there is a lane, packet belongs to whoever is pushing.
	link    *link.Link
	pushing sync.Mutex
	lane    *express.Lane
}

func (w *writer) queue(message []byte) {
	w.mu.Lock()
	if len(w.queued) < maxQueued {
		w.queued = wire.AppendBytes(w.queued, message)
		w.t.count(w.plane, len(message))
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
		if w.packet, ok = w.link.Next(w.packet[:0]); !ok {
			return nil
		}
		w.t.count(w.plane, len(w.packet))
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
		return
	}
	if w.plane == wire.Link {
		w.link = w.t.node.Link(w.id)
	}
	backoff, eager := minBackoff, 0
	for w.ctx.Err() == nil {
		if unsent := w.link != nil && w.link.Rewind(); !unsent && eager == 0 {
			select {
			case <-w.wake:
			case <-w.ctx.Done():
				return
			}
		}
		w.unanswered.CompareAndSwap(0, 1)
		if s, err := w.open(w.ctx, protocol); err == nil {
			opened := time.Now()
			w.serve(s)
			eager = redials
			if time.Since(opened) > maxBackoff {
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
	answered, broken := make(chan struct{}, 1), make(chan struct{})
	reset := func() { _ = s.Reset() } // also ends a read or write that blocks
	defer context.AfterFunc(w.ctx, reset)()
	go func() {
		defer close(broken)
		for answers := make([]byte, 16); ; signal(answered) {
			if _, err := (livenessReader{s, w.remote}).Read(answers); err != nil {
				return
			}
		}
	}()
	defer func() { reset(); <-broken }()

	head := []byte{wire.Version, byte(w.plane)}
	if lane := express.Of(s.Conn()); lane != nil && w.link != nil {
		if _, err := s.Write(wire.AppendBytes(head, nil)); err != nil {
			return
		}
		select {
		case <-answered:
			w.serveLane(lane, broken)
		case <-broken:
		}
		return
	}
	for data := head; ; data = w.take() {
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
