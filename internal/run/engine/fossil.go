package engine

import "github.com/p2pfed/p2pfed/internal/base/vtime"

// Settle is fossil collection. It commits the steps that have become final, frees
// their history, releases their records, and returns the cut.
func (e *Engine) Settle() vtime.Key {
	if cut := vtime.Min(e.lbts, e.Next()); e.cut.Less(cut) {
		e.cut, e.current.cursor.Cut = cut, cut
		e.history.collect(cut, e.commit)
		e.records.release(cut)
		e.outputs.release(cut)
	}
	e.events.sweepIfDue(e.cut)
	return e.cut
}

// collect gives the steps before cut to commit, and frees them and those that were rolled back.
func (h *history) collect(cut vtime.Key, commit func(*step)) {
	kept := h.order[:0]
	for _, id := range h.order {
		s := &h.steps[id]
		if s.event != none {
			if !s.key.Less(cut) {
				kept = append(kept, id)
				continue
			}
			commit(s)
		}
		h.free = append(h.free, id)
	}
	h.order = kept
}

// commit carries out the effects of a step that had to wait until it was final.
func (e *Engine) commit(s *step) {
	id := s.event
	local := e.events.slots[id].entity
	for i := range s.effects {
		switch fx := &s.effects[i]; fx.kind {
		case sentRemote:
			e.rti.Commit(int(fx.federate), s.message(fx))
		case emitted:
			e.records.add(s.key, e.entities.own.First+local, s.data[fx.from:fx.to])
		case shown:
			e.outputs.addRaw(s.key, s.data[fx.from:fx.to])
		case cancelled:
			e.events.timers.confirm(fx.key)
		case changed, decided:
		}
	}
	e.entities.all[local].steps--
	e.history.close(s)
	if s.skipped {
		e.events.timers.take(s.key)
		e.events.release(id)
	} else {
		e.retire(id)
	}
}
