package message

import (
	"cmp"
	"iter"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// Message is an update, an interaction or a removal that waits to be delivered.
// It is decoded only then, by the subscriptions of that moment. Its bytes never change.
type Message struct {
	From   execution.Handle
	Sender string
	Batch  channel.Tag
	// Serial is its place in the order of arrival.
	Serial uint64
	// Stamp and Count are set if it was sent in time stamp order.
	Stamp vtime.Time
	Count uint64
	Body  []byte
	// Following is the items after it in its batch, as far as they are messages
	// in receive order too, or their marks. They take its place in turn.
	Following []byte `json:",omitempty"`
}

// Key returns its place among bounds on time stamps.
func (m *Message) Key() vtime.Key { return vtime.Key{Time: m.Stamp} }

// Compare is time stamp order. It breaks ties by the sender's name, which unlike
// its handle does not depend on who joined first.
func (m *Message) Compare(o *Message) int {
	if m.Stamp != o.Stamp {
		return cmp.Compare(m.Stamp, o.Stamp)
	} else if m.Sender != o.Sender {
		return strings.Compare(m.Sender, o.Sender)
	}
	return cmp.Or(cmp.Compare(m.Count, o.Count), cmp.Compare(m.Serial, o.Serial))
}

// Size is about the bytes that it takes in a queue.
func (m *Message) Size() int { return 128 + len(m.Body) + len(m.Following) }

// Advance turns m into the message that follows it, and reports whether there is one.
func (m *Message) Advance() bool {
	r := wire.NewReader(m.Following)
	if !r.More() {
		return false
	}
	if r.Uint() == ItemMarked {
		r.Bytes()
		r.Uint()
	}
	m.Body, m.Following = r.Bytes(), r.Rest()
	return true
}

// Bodies yields its body and those of the messages that follow it.
func (m *Message) Bodies() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for next, more := *m, true; more && yield(next.Body); {
			more = next.Advance()
		}
	}
}

// TakeFollowing reads the items that can be a message's Following. It stops
// before a marked message whose mark fresh rejects.
func TakeFollowing(batch *wire.Reader, fresh func(mark []byte) bool) []byte {
	all := batch.Rest()
	for r := *batch; r.More(); *batch = r {
		var mark []byte
		kind, body := r.Uint(), r.Bytes()
		if kind == ItemMarked {
			mark, kind, body = body, r.Uint(), r.Bytes()
		}
		if kind != ItemMessage || !Unordered(body) || mark != nil && !fresh(mark) {
			break
		}
	}
	return all[:len(all)-len(batch.Rest())]
}

// Unordered reports whether a body is sound as far as its stamp, and in receive order.
func Unordered(body []byte) bool {
	if len(body) >= 2 && Kind(body[0]) < kinds && Stamping(body[1]) == Unstamped { // the usual case
		return true
	}
	var e Envelope
	return e.ReadStamp(body) == nil && e.Stamping != Ordered
}

// Pending is a message that is being delivered. It has its own copy of the
// bytes, which the user may keep and change.
type Pending struct {
	*Message
	Envelope Envelope
	Values   []byte
}

// Unpack makes p the given message, with a copy of its bytes. The user may change
// the copy, while checkpoints and the history for rollback share the original.
func (p *Pending) Unpack(m *Message) {
	body := make([]byte, len(m.Body))
	copy(body, m.Body)
	r := p.Envelope.Read(body)
	p.Message, p.Values = m, r.Rest()
}
