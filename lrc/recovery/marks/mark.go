// Package marks lets a classic federate that has gone back to a checkpoint send
// again without anybody getting a message twice, and shows whether it sends the same.
//
// A Sender sorts what the federate sends into streams, and gives each message a
// Mark: its position in its stream, and a hash of the stream so far. A Receiver
// keeps the latest mark of each stream. It drops what is not after that, and
// hands its marks to the federate's next incarnation, whose Sender must pass
// through each of them again.
//
// Each object has streams of its own, because ownership does not go back to a
// checkpoint: the updates of an object that has changed hands cannot repeat, and
// must not move the positions of other messages.
//
// Nothing here does I/O or is safe for concurrent use. The names of exported
// fields are part of a stored format.
package marks

import (
	"cmp"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Kind is what a stream carries.
type Kind uint32

// Messages in time stamp order have their own streams, since a constrained
// receiver voids those that it has not yet delivered and takes them anew.
const (
	// Total has no messages. Its marks cover all that was sent before a request
	// for time, and so show a message too many in any stream.
	Total Kind = iota
	Interactions
	OrderedInteractions
	Retractions
	// Orders are MOM interactions on their way to the LRC that carries them out.
	Orders
	// The ID of the following is an object.
	Updates
	OrderedUpdates
	// Requests for updates follow discoveries, which a replay gets at other
	// times. So they are only counted, and not compared.
	Requests
	AutomaticRequests
	// ClassRequests are like Requests, with a class as their ID.
	ClassRequests
	kinds
)

// OfObject reports whether the ID of such a stream is an object.
func (k Kind) OfObject() bool { return k >= Updates && k <= AutomaticRequests }

// Ordered reports whether such a stream is in time stamp order.
func (k Kind) Ordered() bool {
	return k == OrderedInteractions || k == OrderedUpdates || k == Retractions
}

// InOrder turns Interactions or Updates into its counterpart in time stamp order.
func (k Kind) InOrder() Kind { return k + 1 }

func (k Kind) compared() bool { return k < Requests }

// Stream is a sequence of messages of one federate.
type Stream struct {
	Kind Kind
	ID   uint64
}

func (s Stream) compare(o Stream) int {
	return cmp.Or(cmp.Compare(s.Kind, o.Kind), cmp.Compare(s.ID, o.ID))
}

// entry returns what a map has for a stream, which it adds if need be.
func entry[T any](m *map[Stream]*T, s Stream) *T {
	e := (*m)[s]
	if e == nil {
		if *m == nil {
			*m = map[Stream]*T{}
		}
		e = new(T)
		(*m)[s] = e
	}
	return e
}

// MarshalText lets a stream be a key in JSON.
func (s Stream) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%d %d", s.Kind, s.ID), nil }

// UnmarshalText reads what MarshalText wrote.
func (s *Stream) UnmarshalText(text []byte) error {
	_, err := fmt.Sscan(string(text), &s.Kind, &s.ID)
	return err
}

// Position is the sender's logical time, and the number of a message among those
// of its stream at that time, from 1. In Total, Index counts from the beginning.
type Position struct {
	Time  vtime.Time
	Index uint64
}

func (p Position) before(o Position) bool {
	return p.Time < o.Time || p.Time == o.Time && p.Index < o.Index
}

// Point is how far a stream has come.
type Point struct {
	Position
	// Hash is 0 if it must not be compared.
	Hash uint64
}

func (p Point) contradicts(o Point) bool {
	return p.Position == o.Position && p.Hash != o.Hash && p.Hash != 0 && o.Hash != 0
}

// Mark is a point of a stream.
type Mark struct {
	Stream Stream
	Point
}

// Append appends the mark's encoding.
func (m Mark) Append(b []byte) []byte {
	b = wire.AppendUint(wire.AppendUint(b, m.Stream.Kind), m.Stream.ID)
	return wire.AppendWord(wire.AppendUint(wire.AppendWord(b, uint64(m.Time)), m.Index), m.Hash)
}

// ReadMark reads what Append wrote.
func ReadMark(r *wire.Reader) Mark {
	return Mark{Stream{Kind(r.Below(int(kinds))), r.Uint()}, Point{Position{vtime.Time(r.Word()), r.Uint()}, r.Word()}}
}
