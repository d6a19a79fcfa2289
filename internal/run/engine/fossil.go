package engine

import "github.com/p2pfed/p2pfed/internal/base/vtime"

// Settle commits all that has become final, frees its history, releases its
// records, and returns the cut.
func (e *Engine) Settle() vtime.Key {
	if cut := vtime.Min(e.bound, e.Next()); e.cut.Less(cut) {
		e.cut, e.cursor.Cut = cut, cut
		e.collect(cut)
		e.records.release(cut)
		e.outputs.release(cut)
	}
	if garbage := e.dead + e.timers.fresh; garbage > sweepAfter && garbage > e.n/2 {
		e.sweep()
	}
	return e.cut
}

// collect is fossil collection: it commits the steps before cut.
func (e *Engine) collect(cut vtime.Key) {
	kept := e.order[:0]
	for _, id := range e.order {
		s := &e.steps[id]
		if s.event != none {
			if !s.key.Less(cut) {
				kept = append(kept, id)
				continue
			}
			e.commit(s)
		}
		e.freeSteps = append(e.freeSteps, id)
	}
	e.order = kept
}

func (e *Engine) commit(s *step) {
	id := s.event
	for i := range s.effects {
		switch fx := &s.effects[i]; fx.kind {
		case sentRemote:
			e.rti.Commit(int(fx.federate), s.message(fx))
		case emitted:
			e.records.add(s.key, e.own.First+e.events[id].entity, s.data[fx.from:fx.to])
		case shown:
			e.outputs.addRaw(s.key, s.data[fx.from:fx.to])
		case cancelled:
			e.timers.confirm(fx.key)
		case journaled, counted:
		}
	}
	e.closeStep(s)
	if s.skipped {
		e.timers.take(s.key)
		e.release(id)
	} else {
		e.retire(id)
	}
}

const sweepAfter = 1024

// sweep frees the annihilated and cancelled events, which would otherwise stay
// until they are due, however far off that is.
func (e *Engine) sweep() {
	e.filter(func(id ref) bool {
		ev := &e.events[id]
		if ev.flags&isDead == 0 && (ev.flags&isTimer == 0 || !e.timers.takeConfirmed(ev.key)) {
			return true
		}
		e.release(id)
		return false
	})
	e.dead = 0
	e.timers.expire(e.cut)
}
