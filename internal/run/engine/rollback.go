package engine

import (
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// admit queues an event. If that is a straggler, it first rolls its entity back.
func (e *Engine) admit(id ref) {
	ev := &e.events.slots[id]
	e.entities.changed.add(ev.entity)
	if e.history.live > 0 && e.entities.all[ev.entity].steps > 0 {
		e.rollBack(ev.entity, ev.key)
	}
	e.events.push(id)
}

// rollBack undoes an entity's steps at or after a position, latest first, and
// puts their events back in the queue.
func (e *Engine) rollBack(local uint32, to vtime.Key) {
	ent := &e.entities.all[local]
	for ent.steps > 0 && !e.history.steps[ent.last].key.Less(to) {
		s := &e.history.steps[ent.last]
		id, children := s.event, s.children
		ent.last, ent.rand, ent.sent = s.previous, s.rand, s.sent
		e.undo(s, e.entities.own.First+local)
		ent.steps--
		e.history.close(s)
		e.events.slots[id].step = none
		e.events.push(id)
		e.window.undone++
		// The children come last, because their rollbacks can reach this entity.
		for ; children != none; children = e.events.slots[children].sibling {
			e.annihilate(children)
		}
	}
}

// undo reverses the effects of a step, with an anti-message for each message, and restores the state.
func (e *Engine) undo(s *step, entity uint32) {
	for i := range s.effects {
		switch fx := &s.effects[i]; fx.kind {
		case sentRemote:
			e.rti.Retract(int(fx.federate), fx.key)
		case cancelled:
			e.events.timers.take(fx.key)
		case decided:
			fx.undo()
		case changed, emitted, shown:
		}
	}
	if s.skipped {
		return
	}
	if entity == e.entities.own.End() {
		s.unwind()
		return
	}
	e.rolledBack++
	g := e.entities.groupOf(entity)
	if err := g.restore(entity, s); err != nil {
		// Nothing after the cut can be trusted now, and no rollback can repair that.
		e.stop(e.cut, fmt.Sprintf("entity %d of %q at time %s cannot restore its state: %v",
			entity-g.First, g.Name, e.plan.Time.Format(s.key.Time), err))
	}
}

// restore gives an entity the state that it had before a step. That runs the
// model's code, often outside Run.
func (g *group) restore(entity uint32, s *step) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = errors.New(modelabi.DescribePanic(cause))
		}
	}()
	if !g.def.Journaled {
		return g.population.Load(int(entity-g.first), s.data[:s.saved])
	}
	s.unwind()
	return nil
}

// unwind plays a step's undo log backwards.
func (s *step) unwind() {
	for i := len(s.effects) - 1; i >= 0; i-- {
		if fx := &s.effects[i]; fx.kind == changed {
			fx.undo()
		}
	}
}

// Rewind undoes all speculation, which leaves the state at the cut. It must not
// be called between a report and its result: the report has promised that
// nothing before Next will be retracted without cause.
func (e *Engine) Rewind() {
	tried, undone := e.window.tried, e.window.undone // these rollbacks say nothing about the window
	for _, id := range e.history.order {
		if s := &e.history.steps[id]; s.event != none {
			e.rollBack(e.events.slots[s.event].entity, s.key)
		}
	}
	e.window.tried, e.window.undone, e.stuck = tried, undone, false
}
