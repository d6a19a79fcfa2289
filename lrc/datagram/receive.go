package datagram

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/nilmap"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
)

const (
	// confirmAfter is how many bytes are confirmed without waiting for a tick.
	confirmAfter = 256 << 10
	// maxHeld is the most bytes that wait for a missing number. Then that is given up.
	maxHeld = 16 << 20
)

// Queue takes the messages once they are in order.
type Queue interface{ PushReceived(*message.Message) }

// Inflow is the best-effort messages from one peer. The zero value is ready.
type Inflow struct {
	// since is the incarnation that the numbers belong to.
	since, last uint64
	held        map[uint64]*message.Message
	heldBytes   int
	// owed counts the bytes that have come on topics since the last confirmation.
	owed int
}

// Open returns the sender of what a [Router] has published, its incarnation, and the message's body.
func Open(data []byte) (from execution.Handle, since uint64, body []byte) {
	r := wire.NewReader(data)
	return execution.Handle(r.Uint32()), r.Uint(), r.Rest()
}

// Receive passes a message on, or holds it until those before it have come. It reports whether it was new.
func (in *Inflow) Receive(since, number uint64, m *message.Message, to Queue) bool {
	if in.since != since {
		in.Release(to)
		*in = Inflow{since: since}
	}
	switch {
	case number <= in.last || in.held[number] != nil:
		return false
	case number > in.last+1:
		in.held, in.heldBytes = nilmap.With(in.held, number, m), in.heldBytes+m.Size()
		if in.heldBytes > maxHeld {
			in.Release(to)
		}
	default:
		to.PushReceived(m)
		for in.last++; in.held[in.last+1] != nil; {
			in.pass(in.last+1, to)
		}
	}
	return true
}

func (in *Inflow) pass(number uint64, to Queue) {
	m := in.held[number]
	delete(in.held, number)
	in.last, in.heldBytes = number, in.heldBytes-m.Size()
	to.PushReceived(m)
}

// Release stops waiting for what is missing.
func (in *Inflow) Release(to Queue) {
	for _, number := range slices.Sorted(maps.Keys(in.held)) {
		in.pass(number, to)
	}
}

// Heard counts bytes that have come on a topic, and confirms them if they are many.
func (in *Inflow) Heard(c *channel.Channel, bytes int) {
	in.owed += bytes
	if in.owed >= confirmAfter {
		in.Confirm(c)
	}
}

// Confirm tells the sender how far the messages have come, unless it knows.
func (in *Inflow) Confirm(c *channel.Channel) {
	if in.owed > 0 {
		in.owed = min(len(in.held), 1) // what is held is yet to be confirmed
		message.Put(c, message.ItemConfirmation, wire.AppendUint(wire.AppendUint(nil, in.since), in.last))
	}
}
