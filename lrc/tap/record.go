package tap

import (
	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// Kind is a sort of record.
type Kind byte

// These are what federates do.
const (
	Discovery Kind = iota
	Update
	Interaction
	Removal
	Retraction

	// model has a vtime.Kind as its Serial, and a list of modules as its Values.
	model
	// missed stands for Serial records that have not reached the hub.
	missed
	// The hub makes the rest. Serial is a queue's identity, and then the number of records that it was given.
	hello
	tally
	goodbye
	kinds
)

// Record is one thing that a federate has sent. It names all that it refers to,
// so it can be read whatever was dropped before it.
type Record struct {
	Kind Kind
	// Serial counts the federate's messages in time stamp order, and is 0 for others.
	Serial uint64
	// Class is a qualified name.
	Class, Federate string
	// Object is also the target of a directed interaction.
	Object     execution.Object
	ObjectName string
	// Stamp is vtime.Never if there is none.
	Stamp vtime.Time
	// Event is set by a managed federate. It rises, except in a replay.
	Event   *vtime.Key
	Regions []ddm.Region
	Tag     []byte
	// Values has each handle as a word, and its bytes after their length.
	Values []byte
}

func appendValue[H ~uint64](b []byte, h H, value []byte) []byte {
	return wire.AppendBytes(wire.AppendWord(b, uint64(h)), value)
}

func appendString(b []byte, s string) []byte { return append(wire.AppendUint(b, len(s)), s...) }

func (r *Record) append(b []byte) []byte {
	b = appendString(wire.AppendUint(append(b, byte(r.Kind)), r.Serial), r.Class)
	b = appendString(wire.AppendUint(appendString(b, r.Federate), r.Object), r.ObjectName)
	b = wire.AppendBool(wire.AppendUint(b, r.Stamp), r.Event != nil)
	if r.Event != nil {
		b = wire.AppendKey(b, *r.Event)
	}
	b = wire.AppendUint(b, len(r.Regions))
	for _, region := range r.Regions {
		b = region.Append(b)
	}
	return append(wire.AppendBytes(b, r.Tag), r.Values...)
}

// readHead reads as much of a record as a hub needs.
func readHead(in *wire.Reader) (kind Kind, serial uint64, class []byte) {
	return Kind(in.Below(int(kinds))), in.Uint(), in.Bytes()
}

func readRecord(in *wire.Reader) (r Record) {
	kind, serial, class := readHead(in)
	r = Record{
		Kind: kind, Serial: serial, Class: string(class), Federate: string(in.Bytes()),
		Object: execution.Object(in.Uint()), ObjectName: string(in.Bytes()), Stamp: vtime.Time(in.Uint()),
	}
	if in.Bool() {
		r.Event = new(in.Key())
	}
	for range in.Count() {
		r.Regions = append(r.Regions, ddm.Read(in))
	}
	r.Tag = in.Bytes()
	r.Values = in.Rest()
	return r
}

// Missed returns a record that stands for some that were dropped on their way to a hub.
func Missed(n uint64) []byte { return (&Record{Kind: missed, Serial: n}).append(nil) }

// Droppable is false for a record that later ones cannot be read without.
func Droppable(record []byte) bool { return Kind(record[0]) != model }
