package connection

import (
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
)

// This file is a connection's side toward its session; socket.go has the other.

// Config is all that a connection gets from outside. The functions must not block or call it.
type Config struct {
	// ID is the session id in its frames.
	ID uint64
	// Grace is how long the client may be without a socket.
	Grace  time.Duration
	Limits Limits
	Now    func() time.Time
	// Wake says that Take or Drained may now succeed.
	Wake   func()
	Logger *slog.Logger
}

// Connection is safe for concurrent use.
type Connection struct {
	cfg Config

	mu     sync.Mutex
	inbox  inbox
	outbox outbox
	pacer  pacer
	stall  stall
	// attached is zero while the client is away.
	attached attachment
	// written counts the bytes that sockets have written.
	written int
	// deadline is when the grace of a client that is away ends. Expired is set once that has happened.
	deadline time.Time
	expired  bool
	// queued is the size of the inputs that wait in the session.
	queued int
	// open is set once sockets may attach, and admitted once the client has shown a password.
	open, admitted bool
	// starved is set while the session waits for room for callbacks, and draining while it waits to end.
	starved, draining bool
	// err is why it has been closed.
	err error
}

// New returns a connection that has carried nothing. Open is due before Attach.
func New(cfg Config) *Connection {
	c := &Connection{cfg: cfg}
	c.pacer.limits, c.inbox.taken = &c.cfg.Limits, frame.None
	return c
}

// Save returns the state after all batches and outputs so far. It shares their bytes.
func (c *Connection) Save() State {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := c.outbox.save()
	s.Heard = c.inbox.taken
	return s
}

// Restore gives a connection that is not yet open a state. Its frames wait for the next Release.
func (c *Connection) Restore(s State) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.outbox, c.inbox.taken = restoreOutbox(s), s.Heard
}

// Repeat stands for the Take that gave a batch, on a connection that is not yet open.
func (c *Connection) Repeat(b Batch) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.inbox.noteTaken(b.Inputs)
	if b.Room > 0 { // so all but the following had been written by then
		const beingWritten = BatchBytes + frame.MaxSize
		c.outbox.skip(c.cfg.Limits.Unwritten + beingWritten)
		c.outbox.trim(c.cfg.Limits.History)
	}
}

// Open starts to wait for the client, who must send again whatever has not been taken.
func (c *Connection) Open() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.open = true
	c.inbox.heard, c.inbox.seen = c.inbox.taken, c.inbox.taken
	c.hangUp()
}

// Admit lifts the tight limits on a client that has not shown a password.
func (c *Connection) Admit() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.admitted = true
}

// Close ends the connection on this node. Attach then returns the reason.
func (c *Connection) Close(why error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.err = why
	c.hangUp()
}

// Tick gives up a client whose grace has ended.
func (c *Connection) Tick() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.expired && !c.deadline.IsZero() && !c.cfg.Now().Before(c.deadline) {
		c.expired = true
		c.post(Input{Kind: End})
	}
}

// Away reports whether the client has no socket, and how much of its grace is left.
func (c *Connection) Away() (left time.Duration, away bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.deadline.IsZero() {
		return 0, false
	}
	return max(0, c.deadline.Sub(c.cfg.Now())), true
}

// Take returns the next batch, unless the session would have nothing to do with it.
func (c *Connection) Take(d Demand, now time.Time) (b Batch, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.watchStall(d.Blocking, now)
	if !d.Busy && len(c.inbox.inputs) == 0 && (!d.Callbacks || c.congested()) {
		c.starved = d.Callbacks
		return b, false
	}
	var size int
	b.Room = c.room(now)
	b.Inputs, size = c.inbox.take(d.Single)
	c.starved, c.queued = false, c.queued+size
	for _, in := range b.Inputs {
		if in.Kind == Call {
			d.Calls++
		}
	}
	c.pacer.pipelines = c.pacer.pipelines || d.Calls >= manyCalls
	if len(c.inbox.inputs) > 0 {
		c.cfg.Wake()
	}
	return b, true
}

// Send numbers what has followed from the batches so far. It stays here until Release gets the mark.
// Queued is the size of the inputs that still wait in the session.
func (c *Connection) Send(outputs []Output, queued int) Mark {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, out := range outputs {
		f := frame.Frame{Session: c.cfg.ID, Heard: c.inbox.taken, Type: out.Type, Data: out.Data}
		if out.Type == frame.CallResponse || out.Type == frame.HeartbeatReply {
			f.Words = []uint32{out.To}
		}
		number, size := c.outbox.add(&f)
		if out.Type == frame.Callback && c.open { // a replay does not know which have been answered
			c.pacer.sent(number, size)
		}
	}
	c.queued = queued
	c.resumeReading()
	return Mark{sent: c.outbox.frames.Last(), read: c.inbox.batched}
}

// Release says that the journal has committed all up to a mark. Marks must come in order.
func (c *Connection) Release(m Mark) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m.sent > c.outbox.released {
		c.outbox.released = m.sent
		if c.attached.socket != nil {
			c.attached.socket.Writable()
		}
	}
	c.inbox.committed = m.read
	c.resumeReading()
}

// Drained reports whether all frames have been written, or the client is away.
func (c *Connection) Drained() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.draining = true
	return c.attached.socket == nil || c.attached.writing == 0 && !c.outbox.frames.Pending()
}

// The methods from here on need the lock.

func (c *Connection) post(in Input) {
	c.inbox.post(in)
	c.cfg.Wake()
}

// congested reports whether the client has no room for callbacks, apart from probes.
func (c *Connection) congested() bool {
	return c.outbox.unwritten() > c.cfg.Limits.Unwritten || c.pacer.congested()
}

func (c *Connection) room(now time.Time) int {
	if c.outbox.unwritten() > c.cfg.Limits.Unwritten {
		return 0
	}
	c.pacer.excuse(c.outbox.released)
	held := c.attached.heldSince
	return c.pacer.room(now, !held.IsZero() && now.Sub(held) > firstProbe)
}

// watchStall expels a client that does not read, once other federates have to
// wait for it. One that is away has its grace.
func (c *Connection) watchStall(blocking bool, now time.Time) {
	if !blocking || c.attached.writing == 0 {
		c.stall = stall{}
	} else if c.stall.tooLong(now, c.written, c.inbox.answers) {
		why := fmt.Sprintf("other federates had to wait for it, and it has answered none of its callbacks and read less than %d MiB of them in %v", stallBytes>>20, stallTime)
		c.cfg.Logger.Warn("a federate has been disconnected", "cause", why)
		c.post(Input{Kind: Expel, Data: []byte(why)})
	}
}
