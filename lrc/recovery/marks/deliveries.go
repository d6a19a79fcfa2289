package marks

import (
	"bytes"
	"encoding/binary"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Delivery says where a federate has had a callback that has no time stamp. It
// is what message logging calls a determinant: given the same ones, a replay
// gets its callbacks in the same order, and so can send the same.
type Delivery struct {
	// Steps counts the requests for time, the grants and the messages in time
	// stamp order before it, and Sends what it had sent. Both wrap around.
	Steps, Sends uint32
	// Source is the sender of a message, or a hash of another callback.
	Source uint32
}

const deliverySize = 12

// Due reports whether a federate that has come so far is at the delivery, or past it.
func (d Delivery) Due(steps, sends uint32) bool {
	return int32(steps-d.Steps) > 0 || steps == d.Steps && int32(sends-d.Sends) >= 0
}

// Deliveries is a stretch of all that a federate has had. It keeps those since
// its stable checkpoint, and sends them ahead of each mark.
type Deliveries struct {
	// First is the number of those before the stretch.
	First uint64 `json:",omitempty"`
	Data  []byte `json:",omitempty"`
}

// End is the number of the delivery after the last.
func (l *Deliveries) End() uint64 { return l.First + uint64(len(l.Data)/deliverySize) }

// Add appends one.
func (l *Deliveries) Add(d Delivery) {
	for _, n := range [...]uint32{d.Steps, d.Sends, d.Source} {
		l.Data = binary.LittleEndian.AppendUint32(l.Data, n)
	}
}

// Next returns the first, if there is one.
func (l *Deliveries) Next() (Delivery, bool) {
	if len(l.Data) < deliverySize {
		return Delivery{}, false
	}
	word := binary.LittleEndian.Uint32
	return Delivery{word(l.Data), word(l.Data[4:]), word(l.Data[8:])}, true
}

// From returns the stretch from a number on, which shares its memory.
func (l *Deliveries) From(n uint64) Deliveries {
	if n >= l.End() {
		return Deliveries{First: n}
	}
	n = max(n, l.First)
	return Deliveries{n, l.Data[(n-l.First)*deliverySize:]}
}

// Merge takes in a later report. Where the two disagree, that one counts.
func (l *Deliveries) Merge(news Deliveries) {
	if news.First < l.First || news.First > l.End() {
		*l = Deliveries{news.First, bytes.Clone(news.Data)}
	} else if rest := l.From(news.First).Data; !bytes.HasPrefix(rest, news.Data) {
		l.Data = append(l.Data[:len(l.Data)-len(rest)], news.Data...)
	}
}

// Cut takes the encoding of up to n off the front.
func (l *Deliveries) Cut(n int) []byte {
	part := l.Data[:min(n*deliverySize, len(l.Data))]
	b := wire.AppendBytes(wire.AppendUint(nil, l.First), part)
	*l = l.From(l.First + uint64(len(part)/deliverySize))
	return b
}

// ReadDeliveries reads what Cut returned.
func ReadDeliveries(r *wire.Reader) Deliveries {
	l := Deliveries{r.Uint(), r.Bytes()}
	if len(l.Data)%deliverySize != 0 || l.End() < l.First {
		r.Fail()
		return Deliveries{}
	}
	return l
}
