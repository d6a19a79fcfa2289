package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
)

// protocolClient is a client library of the Federate Protocol, perhaps behind a proxy.
// Unlike the real ones, it fails the seed at a frame that is repeated or out of order.
type protocolClient struct {
	w     *world
	hosts *sessionHosts
	owner clientOwner
	// Unless it is proxied, it always dials one machine.
	machine *machine
	proxied bool
	// patience is how long it waits in silence. That doubles with each attempt that fails.
	patience time.Duration
	attempts int

	id  uint64
	end *tcpEnd // nil between sockets
	// accepted is set once the socket has had its status. Home is the last process that has sent one.
	accepted bool
	home     *process
	heardAt  time.Duration
	unread   time.Duration

	sent    uint32
	history []frame.Frame
	// heard is the number of the last frame of a resent type, and seen that of any.
	heard, seen         uint32
	terminating, closed bool
}

// clientOwner is the federate that uses a client.
type clientOwner interface {
	// received gets responses and callbacks.
	received(frame.Frame)
	// ended is the last call. The status is that of a refusal, or StatusAccepted after a Terminate.
	ended(status uint32)
}

func newProtocolClient(hosts *sessionHosts, owner clientOwner) *protocolClient {
	w := hosts.w
	c := &protocolClient{
		w: w, hosts: hosts, owner: owner, machine: pickPort(w), proxied: !w.chance(5),
		patience: pick(w, time.Second, 2*time.Second, 5*time.Second), heard: frame.None,
	}
	w.after(0, c.dial)
	w.after(c.patience/2, c.keepAlive)
	return c
}

// pickPort leaves out workers, which may not take a session over.
func pickPort(w *world) *machine {
	return pick(w, slices.DeleteFunc(slices.Clone(w.machines), func(m *machine) bool { return m.worker })...)
}

func (c *protocolClient) String() string {
	return fmt.Sprintf("its client is at %s, accepted %v, has sent %d and heard %d", c.machine.name, c.accepted, c.sent, c.heard)
}

func (c *protocolClient) dial() {
	if c.closed {
		return
	}
	end := c.hosts.accept(c.machine)
	if end == nil {
		c.redial()
		return
	}
	c.end, c.heardAt, end.unread = end, c.w.now, c.unread
	end.receive = c.receive
	end.ended = func(error) {
		if c.end == end {
			c.hangUp()
		}
	}
	if c.id == 0 {
		c.write(frame.Frame{Type: frame.NewSession, Words: []uint32{frame.ProtocolVersion}})
		return
	}
	oldest := uint32(frame.None)
	if len(c.history) > 0 {
		oldest = c.history[0].Number
	}
	c.write(frame.Frame{Number: frame.None, Type: frame.Resume, Words: []uint32{c.heard, oldest}})
	if c.machine.process != c.home {
		c.hosts.reach(c.machine.process, takeoverBegins)
	}
}

func (c *protocolClient) redial() {
	w := c.w
	if c.proxied && w.chance(2) {
		c.machine = pickPort(w)
	}
	w.after(pick(w, 0, w.upTo(400*time.Millisecond))+w.latency, c.dial)
}

func (c *protocolClient) hangUp() {
	if end := c.end; end != nil {
		c.end, c.accepted = nil, false
		end.Close()
		c.redial()
	}
}

func (c *protocolClient) keepAlive() {
	if c.closed {
		return
	}
	silence := c.w.now - max(c.heardAt, c.unread)
	if c.end != nil && silence > c.patience<<min(c.attempts, 2) {
		c.attempts++
		c.hangUp()
	} else if c.accepted && silence > c.patience/4 {
		c.send(frame.Heartbeat, nil)
	}
	c.w.after(c.patience/2, c.keepAlive)
}

func (c *protocolClient) write(f frame.Frame) {
	f.Session, f.Heard = c.id, c.heard
	_, _ = c.end.Write(f.Encode()) // it resumes after a failure
}

// send returns the frame's number.
func (c *protocolClient) send(t frame.Type, data []byte, words ...uint32) uint32 {
	c.sent++
	f := frame.Frame{Number: c.sent, Type: t, Words: words, Data: data}
	if t.Resent() {
		c.history = append(c.history, f)
	}
	if c.accepted {
		c.write(f)
	}
	return f.Number
}

func (c *protocolClient) terminate() {
	c.terminating = true
	c.send(frame.Terminate, nil)
}

// close drops the socket without a word.
func (c *protocolClient) close() {
	c.closed = true
	c.hangUp()
}

func (c *protocolClient) receive(data []byte) {
	f := decodeFrame(data)
	c.heardAt = c.w.now
	if !c.accepted {
		c.takeStatus(f)
		return
	}
	if f.Session != c.id || f.Number <= c.seen {
		c.w.fail("a client gets frame %d, of type %d, after frame %d", f.Number, f.Type, c.seen)
	}
	c.seen, c.attempts = f.Number, 0
	if f.Type.Resent() {
		c.heard = f.Number
		c.owner.received(f)
	} else if f.Type == frame.Terminated {
		c.close()
		c.owner.ended(frame.StatusAccepted)
	}
}

func (c *protocolClient) takeStatus(f frame.Frame) {
	w := c.w
	if status := f.Words[0]; status != frame.StatusAccepted {
		c.close()
		if c.terminating && status == frame.StatusUnknownSession { // the answer to its Terminate was lost
			status = frame.StatusAccepted
		}
		c.owner.ended(status)
		return
	}
	after := uint32(frame.None)
	if f.Type == frame.ResumeStatus {
		after = f.Words[1]
		if c.home == c.end.peer.p {
			w.reach(resumedInPlace)
		}
	}
	w.say("session %x is on %s, which has heard %d of %d frames", f.Session, c.machine.name, after%frame.None, c.sent)
	c.id, c.accepted, c.home = f.Session, true, c.end.peer.p
	from := slices.IndexFunc(c.history, func(f frame.Frame) bool { return f.Number == after })
	if from < 0 && after != frame.None {
		w.fail("a client cannot rewind to frame %d", after)
	}
	if from+1 < len(c.history) && f.Type == frame.ResumeStatus {
		w.reach(framesResent)
	}
	// The real libraries start after that frame, but the protocol must bear repeats.
	for _, old := range c.history[max(0, from+1-pick(w, 0, 0, 3)):] {
		c.write(old)
	}
	if c.terminating {
		c.terminate()
	}
}

// cut breaks the socket. Its ends notice within some time.
func (c *protocolClient) cut(notice time.Duration) {
	if c.end != nil {
		c.end.fail(notice)
	}
}

// moveAway is a proxy's change of mind. What the client has sent may still reach the old node.
func (c *protocolClient) moveAway() {
	c.hangUp()
	c.machine = pickPort(c.w)
}

func (c *protocolClient) stopReading(until time.Duration) {
	c.unread = max(c.unread, until)
	if c.end != nil {
		c.end.unread = c.unread
	}
}
