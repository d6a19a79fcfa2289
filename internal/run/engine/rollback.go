package engine

import (
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// admit queues an event, first undoing what its entity did too early.
func (e *Engine) admit(id ref) {
	ev := &e.events[id]
	if e.log.changed.add(ev.entity); e.live > 0 && e.entities[ev.entity].steps > 0 {
		e.rollBack(ev.entity, ev.key)
	}
	e.push(id)
}

// rollBack undoes an entity's steps at or after a position, latest first, and
// puts their events back in the queue.
func (e *Engine) rollBack(local uint32, to vtime.Key) {
	ent := &e.entities[local]
	for ent.steps > 0 && !e.steps[ent.last].key.Less(to) {
		s := &e.steps[ent.last]
		id, children := s.event, s.children
		ent.last, ent.rand, ent.sent = s.previous, s.rand, s.sent
		e.undo(s, e.own.First+local)
		e.closeStep(s)
		e.events[id].step = none
		e.push(id)
		e.undone++
		// The children come last, because their rollbacks can reach this entity.
		for ; children != none; children = e.events[children].sibling {
			e.annihilate(children)
		}
	}
}

func (e *Engine) undo(s *step, entity uint32) {
	for i := range s.effects {
		switch fx := &s.effects[i]; fx.kind {
		case sentRemote:
			e.rti.Retract(int(fx.federate), fx.key)
		case cancelled:
			e.timers.take(fx.key)
		case counted:
			fx.undo()
		case journaled, emitted, shown:
		}
	}
	if s.skipped {
		return
	}
	if entity == e.own.End() {
		s.unwind()
		return
	}
	e.rolledBack++
	g := e.groupOf(entity)
	if err := g.restore(entity, s); err != nil {
		// Nothing after the cut can be trusted now, and no rollback can repair that.
		e.stop(e.cut, fmt.Sprintf("entity %d of %q at time %s cannot restore its state: %v",
			entity-g.First, g.Name, e.time.Format(s.key.Time), err))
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

// unwind plays a step's journal backwards.
func (s *step) unwind() {
	for i := len(s.effects) - 1; i >= 0; i-- {
		if fx := &s.effects[i]; fx.kind == journaled {
			fx.undo()
		}
	}
}

// Rewind undoes all speculation, which leaves the state at the cut. It must not
// be called between a report and its bound: the report has promised that
// nothing before Next will be retracted without cause.
func (e *Engine) Rewind() {
	tried, undone := e.tried, e.undone // these rollbacks say nothing about the window
	for _, id := range e.order {
		if s := &e.steps[id]; s.event != none {
			e.rollBack(e.events[s.event].entity, s.key)
		}
	}
	e.tried, e.undone, e.stuck = tried, undone, false
}
