package engine

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Failure is a final event at which the model panicked or broke a rule, or the
// cut at which a rollback could not restore a state.
type Failure struct {
	Key    vtime.Key
	Reason string
}

// Failure returns the event at which the engine has stopped for good, if any.
func (e *Engine) Failure() *Failure { return e.failure }

// fail deals with a panic in the running event. In speculation the cause may be
// an input that will be rolled back, so the event is undone and waits.
func (e *Engine) fail(cause any) {
	id := e.current.id
	e.current.id = none
	if fatal, ok := cause.(modelabi.Fatal); ok {
		panic(fmt.Sprintf("%s %s", e.current.where(), fatal))
	}
	if e.current.step != none {
		if e.cloning.on && e.current.cursor.Key.Less(e.lbts) {
			e.cloning.haltAt(&e.current, e.events.slots[id].flags, cause)
		}
		if ev := &e.events.slots[id]; ev.step != none {
			e.rollBack(ev.entity, ev.key)
		} else { // saving the state failed
			e.events.push(id)
		}
		e.stuck = true
		return
	}
	e.stop(e.current.cursor.Key, e.current.describePanic(e.events.slots[id].flags, cause))
	e.events.unindex(&e.events.slots[id])
	e.events.release(id)
}

// stop records the first failure.
func (e *Engine) stop(at vtime.Key, reason string) {
	if e.failure == nil {
		e.failure = &Failure{Key: at, Reason: reason}
	}
}
