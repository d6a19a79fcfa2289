package engine

import (
	"fmt"
	"runtime"
	"strings"

	"github.com/p2pfed/p2pfed/internal/modelabi"
	"github.com/p2pfed/p2pfed/internal/vtime"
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
	if e.step != none {
		if ev := &e.events[id]; ev.step != none {
			e.rollBack(ev.entity, ev.key)
		} else { // saving the state failed
			e.push(id)
		}
		e.stuck = true
		return
	}
	if e.events[id].flags&isPost != 0 { // the exchange has refused an entity's request
		e.self = e.cursor.Key.Sender
		e.group = e.groupOf(e.self)
	}
	e.stop(e.cursor.Key, fmt.Sprintf("entity %d of %q at time %s %s%s",
		e.self-e.group.First, e.group.Name, e.time.Format(e.cursor.Key.Time), describePanic(cause), modelFrame()))
	e.unindex(&e.events[id])
	e.release(id)
}

// stop records the first failure.
func (e *Engine) stop(at vtime.Key, reason string) {
	if e.failure == nil {
		e.failure = &Failure{Key: at, Reason: reason}
	}
}

func describePanic(cause any) string {
	if what, ok := cause.(modelabi.Violation); ok {
		return string(what)
	}
	return fmt.Sprintf("panicked: %.1000s", fmt.Sprint(cause))
}

// modelFrame names the line of the model that is panicking.
func modelFrame() string {
	const module = "github.com/p2pfed/p2pfed/"
	var callers [64]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(1, callers[:])])
	for {
		f, more := frames.Next()
		if strings.HasSuffix(f.Function, "internal/engine.(*Engine).handle") || !more {
			return ""
		}
		ours := strings.HasPrefix(f.Function, module+"model.") || strings.HasPrefix(f.Function, module+"internal/engine.") ||
			strings.HasPrefix(f.Function, module+"internal/codec.") || strings.HasPrefix(f.Function, module+"internal/exchange.")
		if !ours && !strings.HasPrefix(f.Function, "runtime.") && !strings.HasPrefix(f.Function, "internal/") {
			return fmt.Sprintf(" (%s:%d)", f.File[strings.LastIndexByte(f.File, '/')+1:], f.Line)
		}
	}
}
