package sim

import (
	"io"
	"slices"
	"time"
)

// tcpEnd is one end of a connection that carries bytes in order, up to a point.
type tcpEnd struct {
	w *world
	// p is nil at a client.
	p       *process
	peer    *tcpEnd
	receive func(data []byte)
	// ended is called once, also after a Close or Reset here.
	ended func(why error)
	// arrival is when the last bytes reach this end, and nothing does from lostAt on.
	arrival, lostAt time.Duration
	// unread is until when its owner does not read.
	unread time.Duration
	closed bool
}

func connect(w *world, from, to *process) (near, far *tcpEnd) {
	near, far = &tcpEnd{w: w, p: from, lostAt: never}, &tcpEnd{w: w, p: to, lostAt: never}
	near.peer, far.peer = far, near
	return near, far
}

func (e *tcpEnd) at(when time.Duration, do func()) {
	if e.p != nil {
		e.p.after(when-e.w.now, do)
	} else {
		e.w.after(when-e.w.now, do)
	}
}

// Write never waits.
func (e *tcpEnd) Write(data []byte) (int, error) {
	if e.closed || e.p != nil && e.p.dead {
		return 0, io.ErrClosedPipe
	}
	to, own := e.peer, slices.Clone(data)
	to.arrival = max(to.arrival, to.unread, e.w.now+e.delay())
	at := to.arrival
	to.at(at, func() {
		if !to.closed && at < to.lostAt {
			to.receive(own)
		}
	})
	return len(data), nil
}

// delay also applies the faults of the route between two nodes.
func (e *tcpEnd) delay() time.Duration {
	w := e.w
	delay := w.latency/2 + w.about(w.latency/2)
	if e.p == nil || e.peer.p == nil {
		return delay
	}
	switch r := (route{e.p.m, e.peer.p.m}); {
	case w.now < w.cuts[r] && w.chance(2):
		e.fail(w.upTo(5 * time.Second))
	case w.now < w.cuts[r]: // TCP repeats it until the route is back
		delay += w.cuts[r] - w.now
	case w.now < w.delays[r]:
		delay += w.upTo(w.delays[r] - w.now)
	}
	return delay
}

// Close lets what has been written arrive.
func (e *tcpEnd) Close() {
	if !e.closed {
		e.closed = true
		e.at(e.w.now, e.end)
		e.peer.at(max(e.peer.arrival, e.w.now+e.delay()), e.peer.end)
	}
}

// Reset may lose that.
func (e *tcpEnd) Reset() {
	if !e.closed {
		e.peer.lostAt = min(e.peer.lostAt, e.w.now+e.w.upTo(2*e.w.latency))
		e.Close()
	}
}

// fail loses what is on its way in both directions. Each end learns of it within some time.
func (e *tcpEnd) fail(notice time.Duration) {
	w := e.w
	for _, end := range []*tcpEnd{e, e.peer} {
		if end.lostAt == never {
			end.lostAt = w.now + w.upTo(w.latency)
			end.at(end.lostAt+w.upTo(notice+1), end.end)
		}
	}
}

func (e *tcpEnd) end() {
	ended := e.ended
	e.closed, e.ended = true, nil
	if ended != nil {
		ended(io.EOF)
	}
}
