// Package channel connects one classic federate to the other members of its
// federation. It carries batches in order and exactly once, across restarts of
// either end, and runs the federation's rounds of the time bound over them.
//
// A batch stays in its sender's log until the receiver can no longer need it:
// at once if that one cannot recover, and otherwise when a stable checkpoint
// holds it. Whenever either end is a new incarnation the whole log goes again,
// and the receiver drops what it has had.
//
// A Mesh does no I/O and is not safe for concurrent use. Its caller must call
// Adopt with a version of the federation before it passes on a frame of that version.
package channel

import (
	"cmp"

	"github.com/p2pfed/p2pfed/internal/base/resend"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// Limits, in bytes.
const (
	// MaxItem is the most that one Append may add.
	MaxItem = 64 << 20
	// maxUnread and maxLogged are where a channel is congested.
	maxUnread = 4 << 20
	maxLogged = 256 << 20
	// batchSize is where a batch is sent without waiting for Flush.
	batchSize = 64 << 10
	// partSize keeps a frame within a link's packet.
	partSize = 1 << 20
	ackAfter = 512 << 10
)

// Tag orders all the batches of a federate, through all its incarnations.
type Tag struct {
	Since  uint64 `json:"since"`
	Number uint64 `json:"number"`
}

// After reports whether t is later than o.
func (t Tag) After(o Tag) bool {
	return cmp.Or(cmp.Compare(t.Since, o.Since), cmp.Compare(t.Number, o.Number)) > 0
}

// Append appends the tag's encoding.
func (t Tag) Append(b []byte) []byte { return wire.AppendUint(wire.AppendUint(b, t.Since), t.Number) }

// ReadTag reads what Append wrote.
func ReadTag(r *wire.Reader) Tag { return Tag{r.Uint(), r.Uint()} }

// Batch is some items that travel together. Its data never changes.
type Batch struct {
	Tag  Tag    `json:"tag"`
	Data []byte `json:"data"`
}

// Channel is what a federate keeps for one other member.
type Channel struct {
	execution.Member
	mesh *Mesh
	// rank is its place in the rounds, or -1.
	rank    int
	flushed bool

	open []byte
	// log has its cursor at the last batch that the member has acknowledged.
	log resend.Queue[Batch]

	parts             []byte
	received, durable Tag
	unacked           int // bytes
	ackDue            bool
	// owed is a fence that is answered once what came before it is durable.
	owed *owed
}

// Append adds items to the open batch. They arrive together or not at all.
func (c *Channel) Append(items ...[]byte) {
	if len(c.open) == 0 {
		c.mesh.unsent = append(c.mesh.unsent, c)
	}
	for _, item := range items {
		c.open = append(c.open, item...)
	}
	if len(c.open) >= batchSize {
		c.seal()
	}
}

// Congested reports whether the federate should wait before it appends more.
func (c *Channel) Congested() bool {
	return c.Host != 0 && c.log.PendingBytes() > maxUnread || c.log.Bytes() > maxLogged
}

// seal logs the open batch and sends it.
func (c *Channel) seal() {
	if len(c.open) == 0 {
		return
	}
	m := c.mesh
	m.last = Tag{m.self.Since, m.last.Number + 1}
	var epoch, colour uint64
	if m.rounds != nil && c.rank >= 0 {
		epoch, colour = m.epoch, m.rounds.Sent(c.rank)
	}
	b := Batch{m.last, c.sendBatch(Batch{m.last, c.open}, epoch, colour)}
	c.log.Push(b, len(b.Data))
	c.open = c.open[:0]
	if cap(c.open) > partSize {
		c.open = nil
	}
}

// sendBatch returns a copy of the data that it will not change.
func (c *Channel) sendBatch(b Batch, epoch, colour uint64) []byte {
	rest := b.Data
	for ; len(rest) > partSize; rest = rest[partSize:] {
		c.send(framePart, nil, rest[:partSize])
	}
	var space [48]byte
	frame := c.send(frameBatch, wire.AppendUint(wire.AppendUint(b.Tag.Append(space[:0]), epoch), colour), rest)
	if len(rest) < len(b.Data) {
		return append([]byte(nil), b.Data...)
	}
	return frame[len(frame)-len(rest):]
}

// send drops a frame for a lost member, whose return has all that matters repeated.
func (c *Channel) send(kind byte, head, body []byte) (frame []byte) {
	m := c.mesh
	h := wire.Header{Federation: m.cfg.Federation, Epoch: m.version, From: uint32(m.self.Handle), To: uint32(c.Handle)}
	frame = append(append(append(h.Append(make([]byte, 0, 32+len(head)+len(body))), kind), head...), body...)
	if c.Host != 0 {
		m.cfg.Transmit(c.Host, frame)
	}
	return frame
}

// renew starts again with a new incarnation at either end.
func (c *Channel) renew() {
	c.log.Seek(0)
	c.parts, c.owed, c.ackDue = nil, nil, true
	if c.Host != 0 {
		for b := range c.log.All() {
			c.sendBatch(b, 0, 0)
		}
	}
}

func (c *Channel) acknowledge() {
	c.unacked, c.ackDue = 0, false
	c.send(frameAck, c.durable.Append(c.received.Append(nil)), nil)
}

func (c *Channel) acknowledged(received, durable Tag) {
	log := &c.log
	for log.Pending() && !log.At(log.Cursor()+1).Tag.After(received) {
		log.Next()
	}
	for log.First() <= log.Cursor() && !log.At(log.First()).Tag.After(durable) {
		log.DropThrough(log.First())
	}
}
