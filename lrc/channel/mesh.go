package channel

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lbts"
)

// The kinds of frame.
const (
	frameBatch = iota
	framePart  // the start of a large batch
	frameAck
	frameFence
	frameFenced
	frameRound
	frameFlush
)

// Config connects a mesh to its federate. The functions may call the mesh.
type Config struct {
	Federation uint64
	Time       vtime.Kind
	// Transmit sends a frame, which it may keep, to a node.
	Transmit func(to wire.NodeID, frame []byte)
	// Receive takes a batch, and may keep it.
	Receive func(from execution.Identity, b Batch) error
	// Answer answers a member's fence.
	Answer func(from execution.Handle, q Question) vtime.Key
	// Crowded reports whether the others should stop sending.
	Crowded func() bool
	Trace   func(trace.Kind)
}

// Mesh is all the channels of one incarnation.
type Mesh struct {
	cfg      Config
	self     execution.Member
	version  uint64
	channels []*Channel // by handle
	unsent   []*Channel
	last     Tag

	fences     []*fence
	lastFence  uint64
	inbound    []Inbound
	recovering bool // it may restart from a checkpoint, so what it receives is not durable at once

	epoch uint64
	// rounds is nil if this member has no part in the LBTS rounds, or nobody regulates.
	rounds *lbts.Rounds
	lbts   vtime.Key // of the last round
}

// New makes a mesh that is idle until the first Adopt.
func New(cfg Config) *Mesh { return &Mesh{cfg: cfg} }

// Channel returns the channel to a member, or nil.
func (m *Mesh) Channel(h execution.Handle) *Channel {
	if i, ok := slices.BinarySearchFunc(m.channels, h, func(c *Channel, h execution.Handle) int { return cmp.Compare(c.Handle, h) }); ok {
		return m.channels[i]
	}
	return nil
}

// Adopt enters a later version of the federation, as one of its members.
func (m *Mesh) Adopt(x *execution.Execution, self execution.Handle) {
	m.Flush()
	moved := m.self.Since != x.Member(self).Since
	m.version, m.self = x.Version, *x.Member(self)
	if x.Epoch == m.epoch {
		return
	}
	var channels, renewed []*Channel
	for _, member := range x.Members {
		if member.Handle == self {
			continue
		}
		c := m.Channel(member.Handle)
		if c == nil {
			c = &Channel{mesh: m}
		}
		if moved || c.Since != member.Since {
			renewed = append(renewed, c)
		}
		c.Member, channels = member, append(channels, c)
	}
	m.channels = channels
	for _, c := range renewed {
		c.renew()
	}
	m.startEpoch(x)
	m.renewFences(renewed)
}

// Flush sends the open batches.
func (m *Mesh) Flush() {
	for _, c := range m.unsent {
		c.closeBatch()
	}
	clear(m.unsent)
	m.unsent = m.unsent[:0]
}

// Unsent reports whether Flush may have something to do.
func (m *Mesh) Unsent() bool { return len(m.unsent) > 0 }

// Acknowledge gives the others room to send. Unless all is set, it skips channels that have had little.
func (m *Mesh) Acknowledge(all bool) {
	for _, c := range m.channels {
		if c.unacked >= ackAfter || all && (c.unacked > 0 || c.ackDue) {
			if m.cfg.Crowded() {
				return
			}
			c.acknowledge()
		}
	}
}

// Deliver acts on a frame. An error means that the sender is broken.
func (m *Mesh) Deliver(frame []byte) error {
	r := wire.NewReader(frame)
	h, kind := r.Header(), r.Uint()
	if r.Err() != nil {
		return r.Err()
	}
	c := m.Channel(execution.Handle(h.From))
	if c == nil || h.Epoch < max(c.Since, m.self.Since) {
		m.cfg.Trace(trace.FrameStale)
		return nil
	}
	switch kind {
	case frameBatch:
		return m.receive(c, &r)
	case framePart:
		c.parts = append(c.parts, r.Rest()...)
		if len(c.parts) > MaxItem+batchSize {
			return wire.ErrMalformed
		}
	case frameAck:
		if received, durable := ReadTag(&r), ReadTag(&r); r.Close() == nil {
			c.acknowledged(received, durable)
		}
	case frameFence:
		if number, question := r.Uint(), Question(r.Below(int(questions))); r.Close() == nil {
			m.fenced(c, number, question)
		}
	case frameFenced:
		if number, answer := r.Uint(), r.Key(); r.Close() == nil {
			m.answered(c, number, answer)
		}
	case frameRound:
		if r.Uint() == m.epoch && m.rounds != nil {
			return m.rounds.Receive(c.rank, r.Rest())
		}
	case frameFlush:
		if r.Uint() == m.epoch && m.rounds != nil {
			m.rounds.Flushed(uint64(c.Handle))
		}
	default:
		return fmt.Errorf("frame of unknown kind %d", kind)
	}
	return r.Err()
}

func (m *Mesh) receive(c *Channel, r *wire.Reader) error {
	tag, epoch, colour := ReadTag(r), r.Uint(), r.Uint()
	if r.Err() != nil {
		return r.Err()
	}
	b := Batch{tag, r.Rest()}
	if c.parts != nil {
		b.Data, c.parts = append(c.parts, b.Data...), nil
	}
	c.unacked += len(b.Data)
	if !tag.After(c.received) {
		m.cfg.Trace(trace.BatchRepeat)
		return nil
	}
	c.received = tag
	if m.recovering {
		m.inbound = append(m.inbound, Inbound{c.Identity, b})
	} else {
		c.durable = tag
	}
	if epoch == m.epoch && m.rounds != nil {
		m.rounds.Received(colour)
	}
	return m.cfg.Receive(c.Identity, b)
}
