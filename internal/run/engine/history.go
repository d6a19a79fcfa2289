package engine

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// step records one speculative event, so that it can be undone or committed.
type step struct {
	key      vtime.Key
	event    ref // none once it is rolled back
	previous ref // the same entity's step before
	children ref // the last local event that it sent
	skipped  bool

	// The entity before the event. Its state is data[:saved].
	rand, sent uint64
	saved      int
	data       []byte
	effects    []effect
	size       int64
}

// effect is something a step did besides changing state and sending locally.
type effect struct {
	key      vtime.Key
	undo     func()
	from, to int // its bytes in the step's data
	target   uint32
	federate uint16
	kind     effectKind
}

type effectKind uint8

const (
	sentRemote effectKind = iota
	emitted
	shown
	cancelled
	journaled
	counted
)

// What history costs, near enough, besides the bytes that it saves.
const (
	stepCost   = 192
	effectCost = 96
	childCost  = 64
)

// The window is the number of steps that an engine allows itself.
const (
	minWindow   = 8
	firstWindow = 256
)

// history holds the steps that are not committed, and limits optimism.
type history struct {
	steps     []step
	freeSteps []ref
	order     []ref // in the order handled, with those rolled back since the last collection
	live      int

	size, memory int64
	window       int
	narrowed     bool
	// Since the window was last adapted.
	tried, undone int
	limited       bool

	// The engine's counts when it was last seen to commit an event.
	committedThen, rolledBackThen uint64
	futile                        bool
}

func newHistory(f plan.Federate) history {
	h := history{steps: make([]step, 1), window: firstWindow}
	if f.Sync == plan.Optimistic {
		h.memory = f.Memory
	}
	return h
}

// hasRoom reports whether another step is allowed. Final events need none, so
// a full history holds the federate back but never stops the run.
func (h *history) hasRoom() bool {
	if h.live >= h.window {
		h.limited = true
		return false
	}
	return h.size < h.memory && !h.futile
}

// adapt narrows the window while much work is undone, and widens it while the
// window is all that holds the engine back.
func (h *history) adapt() {
	if h.tried < h.window {
		return
	}
	switch {
	case h.undone*5 > h.tried:
		h.window, h.narrowed = max(minWindow, h.window*3/4), true
	case h.limited && !h.narrowed && h.undone*40 < h.tried:
		h.window *= 2 // as in TCP's slow start: over a slow link, rounds are too few for small steps
	case h.limited && h.undone*16 < h.tried:
		h.window += h.window/8 + 1
	}
	h.tried, h.undone, h.limited = 0, 0, false
}

// noteFutility suspends speculation that is only ever undone, until an event is
// committed. A wrong message can start an endless chain of zero delays, and its
// anti-message catches up only if somebody in the chain waits.
func (e *Engine) noteFutility() {
	const windows = 4
	if e.committed != e.committedThen {
		e.committedThen, e.rolledBackThen = e.committed, e.rolledBack
	}
	e.futile = e.rolledBack-e.rolledBackThen > windows*uint64(e.window)
}

// Window returns the number of events that the engine handles ahead of its cut.
func (e *Engine) Window() int { return e.window }

func (e *Engine) handleSpeculative(id ref) {
	e.enter(id)
	e.step = e.newStep()
	ev, s := &e.events[id], &e.steps[e.step]
	ent := &e.entities[ev.entity]
	s.key, s.previous, s.children, s.rand, s.sent = ev.key, ent.last, none, ent.rand, ent.sent
	s.skipped = ev.flags&isTimer != 0 && e.timers.isCancelled(ev.key)
	if !s.skipped && !e.group.def.Journaled && ev.flags&isPost == 0 {
		s.data = e.group.population.Append(s.data, int(e.self-e.group.first))
	}
	s.event, s.saved, s.size = id, len(s.data), stepCost+int64(len(s.data))
	ev.step, ent.last = e.step, e.step
	ent.steps++
	e.live++
	e.tried++
	e.size += s.size
	if s.skipped {
		e.running = none
		return
	}
	e.handle(id)
}

func (e *Engine) newStep() ref {
	if len(e.order) > 2*e.live+minWindow {
		e.collect(vtime.Key{}) // only drops the steps that were rolled back
	}
	var id ref
	if n := len(e.freeSteps); n > 0 {
		id, e.freeSteps = e.freeSteps[n-1], e.freeSteps[:n-1]
	} else {
		id = ref(len(e.steps))
		e.steps = append(e.steps, step{})
	}
	e.order = append(e.order, id)
	return id
}

// closeStep ends a step that is committed or rolled back.
func (e *Engine) closeStep(s *step) {
	e.entities[e.events[s.event].entity].steps--
	e.live--
	e.size -= s.size
	if cap(s.data) > max(keptBuffer, 2*len(s.data)) {
		s.data = nil
	}
	if len(s.effects) > 0 {
		clear(s.effects)
	}
	s.event, s.data, s.effects = none, s.data[:0], s.effects[:0]
}

func (e *Engine) noteChild(id ref) {
	s := &e.steps[e.step]
	e.events[id].sibling, s.children = s.children, id
	cost := childCost + int64(len(e.data(id)))
	s.size += cost
	e.size += cost
}

func (e *Engine) noteEffect(fx effect, data []byte) {
	s := &e.steps[e.step]
	fx.from, fx.to = len(s.data), len(s.data)+len(data)
	s.data, s.effects = append(s.data, data...), append(s.effects, fx)
	cost := effectCost + int64(len(data))
	s.size += cost
	e.size += cost
}
