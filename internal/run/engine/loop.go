package engine

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/lrc"
)

// Run handles up to limit events and returns their number. Unless speculate is
// set it stops at the bound.
func (e *Engine) Run(limit int, speculate bool) (n int) {
	defer func() {
		if e.running != none {
			e.fail(recover())
		}
	}()
	for ; n < limit && e.failure == nil && !e.interrupt.Load(); n++ {
		id := e.head()
		switch {
		case id == none:
			return n
		case e.branching:
			if !e.handleBranching(id, speculate) {
				return n
			}
		case e.events[id].key.Less(e.bound):
			e.pop()
			e.handleFinal(id)
		case speculate && !e.stuck && e.hasRoom():
			e.pop()
			e.handleSpeculative(id)
		default:
			return n
		}
	}
	return n
}

// head returns the earliest event that is not annihilated.
func (e *Engine) head() ref {
	for {
		id := e.peek()
		switch {
		case id == none || e.events[id].flags&(isDead|isTimer) == 0:
			return id
		case e.events[id].flags&isDead != 0:
			e.dead--
		case e.witness == nil || !e.timers.take(e.events[id].key): // a sibling that was restored has no cancelled timers
			return id
		}
		e.pop()
		e.release(id)
	}
}

// Next returns the position of the earliest event that is still to be handled.
func (e *Engine) Next() vtime.Key {
	if e.failure != nil {
		return e.failure.Key
	}
	switch id := e.head(); {
	case id == none:
		return vtime.End
	case e.branching:
		return e.events[id].key.Batch()
	default:
		return e.events[id].key
	}
}

// Safe reports whether there is a final event to handle.
func (e *Engine) Safe() bool {
	return e.failure == nil && e.Next().Less(e.bound) && (!e.branching || !e.barred(e.events[e.head()].key))
}

// SetBound says that no message due before bound will arrive or be annulled.
// Only Void takes that back.
func (e *Engine) SetBound(bound vtime.Key) {
	e.bound = vtime.Max(e.bound, bound)
	e.adapt()
	e.noteFutility()
}

func (e *Engine) handleFinal(id ref) {
	if e.events[id].flags&isTimer != 0 && e.timers.take(e.events[id].key) {
		e.release(id)
		return
	}
	e.enter(id)
	e.step, e.stuck = none, false
	e.handle(id)
	e.retire(id)
}

// enter points the cursor at an event.
func (e *Engine) enter(id ref) {
	ev := &e.events[id]
	e.log.changed.add(ev.entity)
	e.running, e.self, e.actions, e.output = id, e.own.First+ev.entity, 0, 0
	e.cursor.Key, e.cursor.Rand = ev.key, &e.entities[ev.entity].rand
	if !e.group.Contains(e.self) {
		e.group = e.groupOf(e.self)
	}
}

func (e *Engine) handle(id ref) {
	switch i, flags, s := int(e.self-e.group.first), e.events[id].flags, &e.sampler; {
	case flags&isPost != 0:
		e.exchange.Handle(e.cursor.Key, e.data(id))
	case s.unwatched == 0 || e.cursor.Key.Time >= s.nextPhase:
		e.handleWatched(id)
	case flags&(isInit|isNotice) == 0:
		s.unwatched--
		e.group.population.Handle(i, e.data(id))
	default:
		e.dispatch(e.group.population, i, id)
	}
	e.running = none
}

// dispatch gives an event to the entity i of a population.
func (e *Engine) dispatch(p modelabi.Population, i int, id ref) {
	switch flags := e.events[id].flags; {
	case flags&isInit != 0:
		p.Init(i)
	case flags&isNotice != 0:
		p.Notify(i, e.exchange.Schema.ReadNotice(e.group.binding, e.data(id)))
	default:
		p.Handle(i, e.data(id))
	}
}

// retire frees an event that has been handled for good.
func (e *Engine) retire(id ref) {
	ev := &e.events[id]
	if ev.flags&(isInit|isPost) == 0 { // the number of posts depends on placement
		e.committed++
	}
	if ev.flags&isRemote != 0 {
		e.rti.Consume(int(ev.from), lrc.Message{Key: ev.key, Target: e.own.First + ev.entity, Data: e.data(id)})
		e.unindex(ev)
	}
	e.release(id)
}
