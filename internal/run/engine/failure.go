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
	id := e.running
	e.running = none
	if fatal, ok := cause.(modelabi.Fatal); ok {
		panic(fmt.Sprintf("%s %s", e.where(), fatal))
	}
	if e.step != none {
		if e.branching && e.cursor.Key.Less(e.bound) {
			e.haltAt(id, cause)
		}
		if ev := &e.events[id]; ev.step != none {
			e.rollBack(ev.entity, ev.key)
		} else { // saving the state failed
			e.push(id)
		}
		e.stuck = true
		return
	}
	e.stop(e.cursor.Key, e.describe(id, cause))
	e.unindex(&e.events[id])
	e.release(id)
}

func (e *Engine) describe(id ref, cause any) string {
	if verdict, ok := cause.(nondeterminism); ok {
		return string(verdict)
	}
	if e.events[id].flags&isPost != 0 { // the exchange has refused an entity's request
		e.self = e.cursor.Key.Sender
		e.group = e.groupOf(e.self)
	}
	return fmt.Sprintf("%s %s%s", e.where(), modelabi.DescribePanic(cause), modelabi.ModelFrame("internal/run/engine.(*Engine).handle"))
}

func (e *Engine) where() string {
	return fmt.Sprintf("entity %d of %q at time %s", e.self-e.group.First, e.group.Name, e.time.Format(e.cursor.Key.Time))
}

// stop records the first failure.
func (e *Engine) stop(at vtime.Key, reason string) {
	if e.failure == nil {
		e.failure = &Failure{Key: at, Reason: reason}
	}
}
