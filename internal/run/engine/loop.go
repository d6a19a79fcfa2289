package engine

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc"
)

// Run handles up to limit events and returns their number. Unless speculate is
// set it stops at LBTS.
func (e *Engine) Run(limit int, speculate bool) (n int) {
	defer func() {
		if e.current.id != none {
			e.fail(recover())
		}
	}()
	for ; n < limit && e.failure == nil && !e.interrupt.Load(); n++ {
		if !e.cloning.on && e.history.live == 0 {
			if id := e.events.takeBefore(e.lbts.Time); id != none {
				e.handleFinal(id)
				continue
			}
		}
		id := e.events.head()
		switch {
		case id == none:
			return n
		case e.cloning.on:
			if !e.handleUndoable(id, speculate) {
				return n
			}
		case e.events.slots[id].key.Less(e.lbts):
			e.events.pop()
			e.handleFinal(id)
		case speculate && e.maySpeculate():
			e.events.pop()
			e.handleSpeculative(id)
		default:
			return n
		}
	}
	return n
}

// maySpeculate reports whether another step is allowed. Final events need none, so
// a full history holds the federate back but never stops the run.
func (e *Engine) maySpeculate() bool {
	return !e.stuck && e.window.allows(e.history.live) && e.history.size < e.history.limit
}

// Next returns the position of the earliest event that is still to be handled.
func (e *Engine) Next() vtime.Key {
	if e.failure != nil {
		return e.failure.Key
	}
	switch id := e.events.head(); {
	case id == none:
		return vtime.End
	case e.cloning.on:
		return e.events.slots[id].key.Batch()
	default:
		return e.events.slots[id].key
	}
}

// Safe reports whether there is a final event to handle.
func (e *Engine) Safe() bool {
	return e.failure == nil && e.Next().Less(e.lbts) && (!e.cloning.on || !e.cloning.bars(e.events.slots[e.events.head()].key))
}

// SetLBTS says that no message due before lbts will arrive or be annulled.
// Only Void takes that back.
func (e *Engine) SetLBTS(lbts vtime.Key) {
	e.lbts = vtime.Max(e.lbts, lbts)
	e.window.adapt()
	e.window.noteCounts(e.committed, e.rolledBack)
}

// handleFinal handles an event that cannot be rolled back, and so needs no history.
func (e *Engine) handleFinal(id ref) {
	ev := &e.events.slots[id]
	if ev.flags&isTimer != 0 && e.events.timers.take(ev.key) {
		e.events.release(id)
		return
	}
	e.current.enter(id, ev)
	e.current.step, e.meter.output, e.stuck = none, 0, false
	e.handle(id)
	e.retire(id)
}

// handleSpeculative saves what a rollback needs in a new step, and handles the event.
func (e *Engine) handleSpeculative(id ref) {
	c, ev := &e.current, &e.events.slots[id]
	c.enter(id, ev)
	c.step, e.meter.output = e.history.reserve(), 0
	s, ent := &e.history.steps[c.step], c.entity
	s.key, s.previous, s.children, s.rand, s.sent = ev.key, ent.last, none, ent.rand, ent.sent
	s.skipped = e.events.isCancelled(ev)
	if !s.skipped && !c.group.def.Journaled && ev.flags&isPost == 0 {
		s.data = c.group.population.Append(s.data, c.index())
	}
	e.history.open(s, id)
	ev.step, ent.last = c.step, c.step
	ent.steps++
	e.window.tried++
	if s.skipped {
		c.id = none
		return
	}
	e.handle(id)
}

// handle gives the current event to its entity.
func (e *Engine) handle(id ref) {
	c, s := &e.current, &e.sampler
	switch flags, data := e.events.slots[id].flags, e.events.data(id); {
	case flags&isPost != 0:
		e.exchange.Handle(c.cursor.Key, data)
	case s.unwatched == 0 || c.cursor.Key.Time >= s.nextPhase:
		s.handleWatched(flags, data)
	case flags&(isInit|isNotice) == 0:
		s.unwatched--
		c.group.population.Handle(c.index(), data)
	default:
		c.dispatch(c.group.population, c.index(), flags, data)
	}
	c.id = none
}

// retire frees an event that has been handled for good.
func (e *Engine) retire(id ref) {
	ev := &e.events.slots[id]
	if ev.flags&(isInit|isPost) == 0 { // the number of posts depends on placement
		e.committed++
	}
	if ev.flags&isRemote != 0 {
		e.rti.Consume(int(ev.from), lrc.Message{Key: ev.key, Target: e.entities.own.First + ev.entity, Data: e.events.data(id)})
		e.events.unindex(ev)
	}
	e.events.release(id)
}
