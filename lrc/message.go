package lrc

import (
	"github.com/cespare/xxhash/v2"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Message is a time-stamped message between federates. Data is valid only
// during the call that it is passed to.
type Message struct {
	Key vtime.Key
	// Target is whom it is for within the receiving federate.
	Target uint32
	Data   []byte
}

// item says what an entry of a batch is.
type item byte

const (
	itemFinal item = iota
	itemSpeculative
	itemRetraction
	items
)

func (m Message) append(b []byte) []byte {
	return wire.AppendBytes(wire.AppendUint(wire.AppendKey(b, m.Key), m.Target), m.Data)
}

func readMessage(r *wire.Reader) Message {
	return Message{Key: r.Key(), Target: r.Uint32(), Data: r.Bytes()}
}

// digest is summed over sets of messages, so the order of adding does not matter.
// It leaves out the send count, which may differ among the senders of a shared clone.
func (m Message) digest() uint64 {
	h := modelabi.Mix(uint64(m.Key.Time) ^ xxhash.Sum64(m.Data))
	h = modelabi.Mix(h ^ (uint64(m.Key.Sender)<<32 | uint64(m.Target)))
	return modelabi.Mix(h ^ uint64(m.Key.Depth)<<36)
}
