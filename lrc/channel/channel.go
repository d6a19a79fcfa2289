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
	// A channel is congested above maxUnread or maxLogged.
	maxUnread = 4 << 20
	maxLogged = 256 << 20
	// batchSize is where a batch is sent without waiting for Flush.
	batchSize = 64 << 10
	// partSize keeps a frame within a link's packet.
	partSize = 1 << 20
	// ackAfter is how much may arrive before it is acknowledged without delay.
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
	// rank is its place in the LBTS rounds, or -1.
	rank int

	open []byte
	// log has its cursor at the last batch that the member has acknowledged.
	log resend.Queue[Batch]

	parts             []byte // of a large batch that is arriving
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
		c.closeBatch()
	}
}

// Congested reports whether the federate should wait before it appends more.
func (c *Channel) Congested() bool {
	return c.Host != 0 && c.log.PendingBytes() > maxUnread || c.log.Bytes() > maxLogged
}

// closeBatch logs the open batch and sends it.
func (c *Channel) closeBatch() {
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

// sendBatch sends a batch, and returns a copy of its data that the log may keep.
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

// send transmits a frame, unless the member is lost. All that matters is repeated when it returns.
func (c *Channel) send(kind byte, head, body []byte) (frame []byte) {
	m := c.mesh
	h := wire.Header{Federation: m.cfg.Federation, Epoch: m.version, From: uint32(m.self.Handle), To: uint32(c.Handle)}
	frame = append(append(append(h.Append(make([]byte, 0, 32+len(head)+len(body))), kind), head...), body...)
	if c.Host != 0 {
		m.cfg.Transmit(c.Host, frame)
	}
	return frame
}

// renew resends the whole log, because one end is a new incarnation.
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

// acknowledged notes what the member has received, and drops what it can no longer need.
func (c *Channel) acknowledged(received, durable Tag) {
	log := &c.log
	for log.Pending() && !log.At(log.Cursor()+1).Tag.After(received) {
		log.Next()
	}
	for log.First() <= log.Cursor() && !log.At(log.First()).Tag.After(durable) {
		log.DropThrough(log.First())
	}
}
