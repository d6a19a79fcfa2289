package model

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/codec"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Entity is the entity that is handling an event. It is valid only until the
// handler returns. A call that breaks a rule fails the run, like a panic.
type Entity[P, S, E any, T Time] struct {
	// State is the entity's own, to change at will.
	State *S
	// Params is shared by all entities and must not be changed.
	Params *P

	id      int
	host    modelabi.Host
	at      *modelabi.Cursor
	rand    *rand.Rand
	events  *codec.Codec[E]
	classes *classes[P, S, E, T]

	// Scratch space, here so that sending and emitting do not allocate.
	outgoing    E
	outboxes    []any
	lastRequest modelabi.Request
	encoded     []byte
	record      bytes.Buffer
	encoder     *json.Encoder
}

// ID returns the entity's number within its model, from 0.
func (e *Entity[P, S, E, T]) ID() int { return e.id }

// Now returns the time of the current event.
func (e *Entity[P, S, E, T]) Now() T { return fromTime[T](e.at.Key.Time) }

// Rand returns the entity's own random generator, which is saved with its state.
func (e *Entity[P, S, E, T]) Rand() *rand.Rand { return e.rand }

// Yield ends the handler if its federate has been stopped, or has outgrown its
// node. Calling it now and then in a long loop frees the core where the model
// runs in its node's process. It has no effect on the results.
func (e *Entity[P, S, E, T]) Yield() { e.host.Reserve(0) }

// Send sends an event to entity to, due after delay. Unless to is the entity
// itself, delay must be at least the model's lookahead.
func (e *Entity[P, S, E, T]) Send(to int, delay T, event E) {
	e.outgoing = event
	e.host.Send(to, toDelay(delay), e.events.View(&e.encoded, &e.outgoing))
}

// Timer names an event that an entity scheduled for itself. It may be kept in
// the state. The zero Timer names no event.
type Timer struct{ key vtime.Key }

// Schedule sends an event to the entity itself, due after delay, which may be 0.
func (e *Entity[P, S, E, T]) Schedule(delay T, event E) Timer {
	e.outgoing = event
	return Timer{e.host.Schedule(toDelay(delay), e.events.View(&e.encoded, &e.outgoing))}
}

// Cancel withdraws an event that this entity scheduled. It does nothing if the
// event has been handled or cancelled already.
func (e *Entity[P, S, E, T]) Cancel(t Timer) {
	if t != (Timer{}) {
		e.host.Cancel(t.key)
	}
}

// Emit adds a record to the run's results, encoded as by encoding/json. It is
// released once the event is final, and exactly once.
func (e *Entity[P, S, E, T]) Emit(record any) {
	e.record.Reset()
	if err := e.encoder.Encode(record); err != nil {
		panic(modelabi.Violation(refuseRecord(record, err)))
	}
	e.host.Emit(bytes.TrimSuffix(e.record.Bytes(), []byte("\n")))
}

// Decide is a decision point: it returns the index of one of the choices. That is
// the first, unless the scenario fixes another. A run that clones goes on with each.
//
// Within a scenario, all points of one name get the same choice, wherever and
// however often they are met. Give each of a series of decisions its own name.
func (e *Entity[P, S, E, T]) Decide(name string, choices ...string) int {
	return e.host.Decide(name, choices, func() []byte {
		if text, ok := codec.ShowTyped(e.State); ok {
			return text
		}
		return nil
	})
}

// Entities returns the number of entities under a name in the scenario's
// federates list.
func (e *Entity[P, S, E, T]) Entities(federate string) int { return e.host.Entities(federate) }

// Resource returns a file that the scenario lists under resources, by the name
// that it has there. All entities share the bytes, which must not be changed.
func (e *Entity[P, S, E, T]) Resource(name string) []byte { return e.host.Resource(name) }

// SendTo sends an event to entity to under another name in the scenario's
// federates list. The event must have the event type of the model there, and
// delay must be at least the sender's lookahead.
func SendTo[P, S, E any, T Time, V any](e *Entity[P, S, E, T], federate string, to int, delay T, event V) {
	out := outboxFor[V](&e.outboxes)
	out.event = event
	e.host.SendTo(federate, to, toDelay(delay), out.codec.Signature(), out.codec.View(&e.encoded, &out.event))
}

// outbox is scratch space for the events of one type that SendTo sends.
type outbox[V any] struct {
	codec *codec.Codec[V]
	event V
}

func outboxFor[V any](known *[]any) *outbox[V] {
	for _, x := range *known {
		if out, ok := x.(*outbox[V]); ok {
			return out
		}
	}
	c, err := codec.For[V]()
	if err != nil {
		panic(modelabi.Violation(fmt.Sprintf("sent an event that cannot be copied: %v", err)))
	}
	out := &outbox[V]{codec: c}
	*known = append(*known, out)
	return out
}

// Set assigns value to *field, a part of the state, so that a rollback restores
// the old value. Only a model that is [Spec.Journaled] needs it.
func Set[P, S, E any, T Time, V any](e *Entity[P, S, E, T], field *V, value V) {
	if e.host.Speculating() {
		old := *field
		e.host.OnRollback(func() { *field = old })
	}
	*field = value
}

// OnRollback has undo called if the current event is rolled back, latest first.
// A [Spec.Journaled] model uses it for changes that [Set] cannot make, such as
// to a map.
func (e *Entity[P, S, E, T]) OnRollback(undo func()) {
	if e.host.Speculating() {
		e.host.OnRollback(undo)
	}
}

func toDelay[T Time](delay T) vtime.Time {
	if !(delay >= 0) { //nolint:staticcheck // true for NaN too
		badDelay(float64(delay))
	}
	return toTime(delay)
}

func badDelay(delay float64) {
	panic(modelabi.Violation(fmt.Sprintf("sent an event with a delay of %v; a delay must be 0 or more", delay)))
}
