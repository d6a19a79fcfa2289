// Package link makes one ordered, exactly-once channel between two nodes out
// of a series of streams, each of which may break at any point.
//
// The writer of a stream pulls packets with Next, so frames are batched when
// the stream is busy and not delayed when it is idle. Frames stay queued until
// they are acknowledged; their senders' flow control bounds that queue.
package link

import (
	"sync"

	"github.com/p2pfed/p2pfed/internal/base/resend"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const (
	packetSize = 256 << 10
	// ackAfter is how much may arrive before an acknowledgement stops waiting
	// for a frame to travel with, or for the next tick.
	ackAfter = 1 << 20
)

// Config connects a link to its node.
type Config struct {
	// Boot rises each time this node starts.
	Boot uint64
	// Held keeps the link from sending until Release.
	Held bool
	// Deliver gets each frame once, in order, and may keep it.
	Deliver func(frame []byte)
	// Wake says that Next has something.
	Wake func()
	// Repeated is told of a frame that came twice.
	Repeated func()
}

// Link is this node's end of a channel. It is safe for concurrent use.
type Link struct {
	cfg       Config
	receiving sync.Mutex // keeps frames in order when an old stream overlaps a new one

	mu       sync.Mutex
	queue    resend.Queue[[]byte] // its cursor is the last frame that the present stream has
	unpushed bool
	held     bool

	peerBoot, received uint64
	unacked            int // bytes
	ackDue             bool
}

// New makes a link.
func New(cfg Config) *Link { return &Link{cfg: cfg, held: cfg.Held} }

// Release lets a held link start sending.
func (l *Link) Release() {
	l.mu.Lock()
	l.held = false
	due := l.queue.Len() > 0 || l.ackDue
	l.mu.Unlock()
	if due {
		l.cfg.Wake()
	}
}

// Queue keeps a frame for the next Push, so that several can share a packet.
// It reports whether the frame is the first since the last.
func (l *Link) Queue(frame []byte) (first bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.queue.Push(frame, len(frame))
	first, l.unpushed = !l.unpushed, true
	return first
}

// Push wakes the writer to send the queued frames.
func (l *Link) Push() {
	l.mu.Lock()
	l.unpushed = false
	l.mu.Unlock()
	l.cfg.Wake()
}

// Discard drops the queue, when the federates that it was for are lost.
func (l *Link) Discard() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.queue.DropThrough(l.queue.Last())
}

// Rewind prepares for a new stream, and reports whether one is needed.
func (l *Link) Rewind() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.queue.Seek(0)
	return l.queue.Len() > 0 || l.ackDue
}

// Tick sends an acknowledgement that has found no frame to travel with.
func (l *Link) Tick() {
	l.mu.Lock()
	l.ackDue = l.ackDue || l.unacked > 0
	due := l.ackDue
	l.mu.Unlock()
	if due {
		l.cfg.Wake()
	}
}

// Next appends the next packet to b, if there is one.
func (l *Link) Next(b []byte) (_ []byte, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.held || !l.queue.Pending() && !l.ackDue {
		return b, false
	}
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, l.cfg.Boot), l.peerBoot), l.received)
	b = wire.AppendUint(b, l.queue.Cursor())
	l.unacked, l.ackDue = 0, false
	for size := 0; l.queue.Pending() && size < packetSize; {
		frame := l.queue.Next()
		b, size = wire.AppendBytes(b, frame), size+len(frame)
	}
	return b, true
}

// Receive takes a packet, which it may keep.
func (l *Link) Receive(packet []byte) error {
	r := wire.NewReader(packet)
	boot, ackBoot, ack, number := r.Uint(), r.Uint(), r.Uint(), r.Uint()
	if r.Err() != nil {
		return r.Err()
	}
	l.receiving.Lock()
	defer l.receiving.Unlock()
	if boot < l.peerBoot {
		return nil
	}
	received := l.received
	if boot > l.peerBoot {
		received = 0
	}
	size := len(r.Rest())
	// A gap is no fault: the sender discarded those frames, or this node restarted.
	for r.More() {
		frame := r.Bytes()
		if r.Err() != nil {
			break
		}
		number++
		if number <= received {
			l.cfg.Repeated()
			continue
		}
		received = number
		l.cfg.Deliver(frame)
	}

	l.mu.Lock()
	if ackBoot == l.cfg.Boot {
		l.queue.DropThrough(ack)
	}
	l.peerBoot, l.received, l.unacked = boot, received, l.unacked+size
	due := l.unacked >= ackAfter
	l.ackDue = l.ackDue || due
	l.mu.Unlock()
	if due {
		l.cfg.Wake()
	}
	return r.Err()
}
