// Package guestabi is the protocol between a node and a model that runs as
// WebAssembly. Users keep their .wasm files, so it changes only with Version.
//
// A guest is a WASI command with one more import, Module.Function:
//
//	exchange(out *byte, outLen uint32, in *byte, inCap uint32) (inLen uint32)
//
// It hands over a message and waits for the next. If that is longer than inCap,
// nothing is written, and the guest calls again with more room and outLen 0.
//
// The node's message is a Command and its fields. The guest's is a list of
// Reports, whose last one either ends the command or waits for Answer or Abort.
// While it waits it may get Load and Undo, since a send can roll others back.
package guestabi

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// The guest's first message is Version, and then a Description as JSON. A node
// also runs guests of earlier versions.
const (
	Version  = 2
	Module   = "p2pfed"
	Function = "exchange"
)

// Command is the first byte of a node's message.
type Command byte

// Each is followed by the fields on its right. An event's head is population,
// entity, key, generator, and an undo number, which is 0 unless the guest must keep an
// undo log for the event. If it is not 0, the cut follows.
const (
	Check        Command = iota // model, parameter, value
	Configure                   // model, values as JSON; done with configuration, entities, lookahead, seed
	Populate                    // configuration, first, count; done with population
	Init                        // head; done with generator
	Handle                      // head, event; likewise
	Notify                      // head, op, class, object, values; likewise
	Save                        // population, entity; done with state
	Load                        // population, entity, state
	Undo                        // undo number
	Answer                      // what the question's Report says that it is answered with
	Abort                       // nothing: the event has broken a rule
	Show                        // model, event; done with JSON, or nothing
	AgreeEvents                 // model, event, event; done with yes or no
	AgreeRecords                // model, record, record; likewise

	// Since version 2.
	SaveWithin // population, entity, limit; done with yes or no, and state
	Copy       // population, entity, state; done with a population, which the next Copy replaces
	ShowState  // model, state; done with JSON, or nothing
)

// Report is the first byte of each part of a guest's message.
type Report byte

// Those from Schedule on are questions.
const (
	Done     Report = iota // what the Command says that it is done with
	Failed                 // reason
	Send                   // entity, delay, event
	SendTo                 // group, entity, delay, type, event
	Cancel                 // key
	Emit                   // record
	Schedule               // delay, event; answered with key
	Request                // see AppendRequest; answered with object
	Entities               // group; answered with a number
	Resource               // name; answered with bytes
	More                   // nothing: the message has grown long
	Decide                 // name, choices, whether a state follows, state; answered with a choice from 1, or 0 to be asked with the state
)

// Description is what a guest says of its models.
type Description struct {
	Models []Model `json:"models"`
	// Error says why it has none.
	Error string `json:"error,omitempty"`
}

// Model is the part of a modelabi.Definition that is data.
type Model struct {
	Name      string     `json:"name"`
	Build     string     `json:"build"`
	Time      vtime.Kind `json:"time"`
	Event     string     `json:"event"`
	Journaled bool       `json:"journaled"`
	FOM       []byte     `json:"fom"` // not always UTF-8
	Params    []Param    `json:"params"`
	Classes   []Class    `json:"classes"`
	State     string     `json:"state"`
	// These say which comparisons it has.
	AgreeEvents  bool `json:"agree_events"`
	AgreeRecords bool `json:"agree_records"`
}

// Param is the part of a modelabi.Param that is data.
type Param struct {
	Name    string `json:"name"`
	Help    string `json:"help"`
	Text    bool   `json:"text"`
	Default string `json:"default"`
}

// Class is the part of a modelabi.Class that is data.
type Class struct {
	Name        string   `json:"name"`
	Interaction bool     `json:"interaction"`
	Heard       bool     `json:"heard"`
	Dimensions  []string `json:"dimensions"`
}

// AppendValues appends the members of a class.
func AppendValues(b []byte, values modelabi.Encoded) []byte {
	b = wire.AppendUint(b, len(values))
	for _, handle := range slices.Sorted(maps.Keys(values)) {
		b = wire.AppendBytes(wire.AppendWord(b, handle), values[handle])
	}
	return b
}

// ReadValues reads what AppendValues wrote. The values point into r's data.
func ReadValues(r *wire.Reader) modelabi.Encoded {
	values := modelabi.Encoded{}
	for range r.Count() {
		handle := r.Word()
		values[handle] = r.Bytes()
	}
	return values
}

// AppendRequest appends a request, with values in place of its Value.
func AppendRequest(b []byte, q *modelabi.Request, values modelabi.Encoded) []byte {
	b = wire.AppendUint(wire.AppendWord(wire.AppendUint(append(b, byte(q.Op)), q.Class), q.Object), q.To)
	b = wire.AppendUint(b, len(q.Sizes))
	ranges := q.Ranges
	for _, size := range q.Sizes {
		b = wire.AppendUint(b, size)
		for _, x := range ranges[:size] {
			b = wire.AppendUint(wire.AppendUint(b, uint64(x.Lower)), uint64(x.Upper))
		}
		ranges = ranges[size:]
	}
	return AppendValues(b, values)
}

// ReadRequest reads a request for a model with some number of classes.
func ReadRequest(r *wire.Reader, classes int) *modelabi.Request {
	q := &modelabi.Request{Op: modelabi.Op(r.Below(int(modelabi.Ops))), Class: r.Below(classes), Object: r.Word(), To: int(r.Uint())}
	for range r.Count() {
		size := r.Count()
		for q.Sizes = append(q.Sizes, size); size > 0; size-- {
			q.Ranges = append(q.Ranges, modelabi.Range{Lower: int64(r.Uint()), Upper: int64(r.Uint())})
		}
	}
	if values := ReadValues(r); q.Op != modelabi.Subscribe && q.Op != modelabi.Delete {
		q.Value = values
	}
	if located := q.Op == modelabi.Register || q.Op == modelabi.Update || q.Op == modelabi.Interact; located && len(q.Sizes) != 1 {
		r.Fail()
	}
	return q
}
