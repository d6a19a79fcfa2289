package message

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Kind is what a message is.
type Kind byte

// The kinds of message.
const (
	Update Kind = iota
	Interaction
	Directed // an interaction that is sent to an object
	Removal
	kinds
)

// Stamping says what a message's time stamp means.
type Stamping byte

// A message has no stamp, has one but goes in receive order, or goes in time stamp order.
const (
	Unstamped Stamping = iota
	Stamped
	Ordered
	stampings
)

// Envelope starts a message's body. The values follow, each a handle and its bytes.
type Envelope struct {
	Kind     Kind
	Stamping Stamping
	Stamp    vtime.Time
	// Count numbers the sender's calls that sent in time stamp order.
	Count     uint64
	Transport fom.TransportationHandle
	Object    execution.Object
	Class     fom.InteractionClassHandle
	Area      Area
	Tag       []byte
}

// Lossy reports whether the message is dropped instead of waited for. One in time
// stamp order never is, since results must not depend on the network.
func (e *Envelope) Lossy(v *service.View) bool {
	return e.Stamping != Ordered && !v.Reliable(e.Transport)
}

// Append appends the envelope's encoding.
func (e *Envelope) Append(b []byte) []byte {
	b = append(b, byte(e.Kind), byte(e.Stamping))
	if e.Stamping != Unstamped {
		b = wire.AppendUint(wire.AppendWord(b, uint64(e.Stamp)), e.Count)
	}
	b = wire.AppendUint(wire.AppendUint(b, e.Transport), e.Object)
	if e.Kind == Interaction || e.Kind == Directed {
		b = wire.AppendWord(b, uint64(e.Class))
	}
	return wire.AppendBytes(AppendArea(b, e.Area), e.Tag)
}

// ReadStamp reads a body only as far as its stamp and count, which is all that queueing needs.
func (e *Envelope) ReadStamp(body []byte) error {
	r := wire.NewReader(body)
	e.readStamp(&r)
	return r.Err()
}

func (e *Envelope) readStamp(r *wire.Reader) {
	e.Kind, e.Stamping = Kind(r.Below(int(kinds))), Stamping(r.Below(int(stampings)))
	if e.Stamping != Unstamped {
		e.Stamp, e.Count = vtime.Time(r.Word()), r.Uint()
	}
}

// Read reads the envelope of a body, and returns a reader of its values.
func (e *Envelope) Read(body []byte) wire.Reader {
	r := wire.NewReader(body)
	e.readStamp(&r)
	e.Transport, e.Object = fom.TransportationHandle(r.Uint32()), execution.Object(r.Uint())
	if e.Kind == Interaction || e.Kind == Directed {
		e.Class = fom.InteractionClassHandle(r.Word())
	}
	e.Area, e.Tag = ReadArea(&r), r.Bytes()
	return r
}
