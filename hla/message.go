package hla

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// message is an update, an interaction or a removal that waits to be delivered.
// It is decoded only then, by the subscriptions of that moment.
type message struct {
	From   FederateHandle
	Sender string
	Batch  channel.Tag
	Serial uint64
	Stamp  vtime.Time
	Count  uint64
	Body   []byte
	// Following is the items after it in its batch, as far as they are messages
	// in receive order too, or their marks. They take its place in turn.
	Following []byte `json:",omitempty"`
}

func (m *message) key() vtime.Key { return vtime.Key{Time: m.Stamp} }

// compare breaks ties by the sender's name, which unlike its handle does not
// depend on who joined first.
func (m *message) compare(o *message) int {
	if m.Stamp != o.Stamp {
		return cmp.Compare(m.Stamp, o.Stamp)
	} else if m.Sender != o.Sender {
		return strings.Compare(m.Sender, o.Sender)
	}
	return cmp.Or(cmp.Compare(m.Count, o.Count), cmp.Compare(m.Serial, o.Serial))
}

// size is about what it takes in a queue.
func (m *message) size() int { return 128 + len(m.Body) + len(m.Following) }

// advance turns m into the message that follows it, and reports whether there is one.
func (m *message) advance() bool {
	r := wire.NewReader(m.Following)
	if !r.More() {
		return false
	}
	if r.Uint() == itemMarked {
		r.Bytes()
		r.Uint()
	}
	m.Body, m.Following = r.Bytes(), r.Rest()
	return true
}

// takeUnordered reads the items that can be a message's Following. Fresh judges the mark of one that has a mark.
func takeUnordered(batch *wire.Reader, fresh func(mark []byte) bool) []byte {
	all := batch.Rest()
	for r := *batch; r.More(); *batch = r {
		var mark []byte
		kind, body := r.Uint(), r.Bytes()
		if kind == itemMarked {
			mark, kind, body = body, r.Uint(), r.Bytes()
		}
		if kind != itemMessage || !unordered(body) || mark != nil && !fresh(mark) {
			break
		}
	}
	return all[:len(all)-len(batch.Rest())]
}

// unordered reports whether a body is sound as far as its stamp, and in receive order.
func unordered(body []byte) bool {
	var e envelope
	r := wire.NewReader(body)
	e.readStamp(&r)
	return r.Err() == nil && e.stamping != ordered
}

type messageKind byte

const (
	isUpdate messageKind = iota
	isInteraction
	isDirected
	isRemoval
	messageKinds
)

// stamping says what a message's time stamp means.
type stamping byte

const (
	unstamped stamping = iota
	stamped            // but in receive order
	ordered
	stampings
)

// envelope starts a message's body. The values follow, each a handle and its bytes.
type envelope struct {
	kind      messageKind
	stamping  stamping
	stamp     vtime.Time
	count     uint64
	transport fom.TransportationHandle
	object    ObjectHandle
	class     fom.InteractionClassHandle
	area      area
	tag       []byte
}

// subject is what an interaction is subscribed as, at a class.
func (e *envelope) subject(class *fom.InteractionClass) subject {
	if e.kind == isDirected {
		return subject{ofDirected, uint64(class.Handle())}
	}
	return subject{ofInteraction, uint64(class.Handle())}
}

func (e *envelope) append(b []byte) []byte {
	if b = append(b, byte(e.kind), byte(e.stamping)); e.stamping != unstamped {
		b = wire.AppendUint(wire.AppendWord(b, uint64(e.stamp)), e.count)
	}
	if b = wire.AppendUint(wire.AppendUint(b, e.transport), e.object); e.kind == isInteraction || e.kind == isDirected {
		b = wire.AppendWord(b, uint64(e.class))
	}
	return wire.AppendBytes(appendArea(b, e.area), e.tag)
}

func (e *envelope) readStamp(r *wire.Reader) {
	if e.kind, e.stamping = messageKind(r.Below(int(messageKinds))), stamping(r.Below(int(stampings))); e.stamping != unstamped {
		e.stamp, e.count = vtime.Time(r.Word()), r.Uint()
	}
}

// read returns a reader of the values.
func (e *envelope) read(body []byte) wire.Reader {
	r := wire.NewReader(body)
	e.readStamp(&r)
	if e.transport, e.object = fom.TransportationHandle(r.Uint32()), ObjectHandle(r.Uint()); e.kind == isInteraction || e.kind == isDirected {
		e.class = fom.InteractionClassHandle(r.Word())
	}
	e.area, e.tag = readArea(&r), r.Bytes()
	return r
}

func appendValue[H ~uint64](b []byte, h H, value []byte) []byte {
	return wire.AppendBytes(wire.AppendWord(b, uint64(h)), value)
}

func appendValues[H ~uint64](b []byte, values map[H][]byte) []byte {
	for _, h := range slices.Sorted(maps.Keys(values)) {
		b = appendValue(b, h, values[h])
	}
	return b
}
