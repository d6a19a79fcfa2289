package engine

import (
	"cmp"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// step records one speculative event, so that it can be undone or committed.
type step struct {
	key      vtime.Key
	event    ref  // none once it is rolled back
	previous ref  // the same entity's step before
	children ref  // the last local event that it sent
	skipped  bool // the event was a cancelled timer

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
	sentRemote effectKind = iota // a message to another federate
	emitted                      // a record
	shown                        // an output for classic federates
	cancelled                    // a timer
	changed                      // state, by an entity that saves none; these effects are its undo log
	decided                      // a Decision of the plan has applied
)

// What history costs, near enough, besides the bytes that it saves.
const (
	stepCost   = 192
	effectCost = 96
	childCost  = 64
)

// history holds the steps that are not committed.
type history struct {
	steps []step
	free  []ref
	order []ref // in the order handled, with those rolled back since the last collection
	live  int   // steps that are neither committed nor rolled back

	size, limit int64 // bytes
}

// newHistory makes that of a federate. Limit, unless it is 0, lowers the plan's.
func newHistory(f plan.Federate, limit int64) history {
	h := history{steps: make([]step, 1)}
	if f.Sync == plan.Optimistic {
		h.limit = min(f.Memory, cmp.Or(limit, f.Memory))
	}
	return h
}

// reserve returns an unused step. It counts as rolled back until open.
func (h *history) reserve() ref {
	if len(h.order) > 2*h.live+minWindow {
		h.collect(vtime.Key{}, nil) // only frees the steps that were rolled back
	}
	var id ref
	if n := len(h.free); n > 0 {
		id, h.free = h.free[n-1], h.free[:n-1]
	} else {
		id = ref(len(h.steps))
		h.steps = append(h.steps, step{})
	}
	h.order = append(h.order, id)
	return id
}

// open begins the step of an event, once the entity's state is in its data.
func (h *history) open(s *step, event ref) {
	s.event, s.saved, s.size = event, len(s.data), stepCost+int64(len(s.data))
	h.live++
	h.size += s.size
}

// close ends a step that is committed or rolled back.
func (h *history) close(s *step) {
	h.live--
	h.size -= s.size
	if cap(s.data) > max(keptBuffer, 2*len(s.data)) {
		s.data = nil
	}
	if len(s.effects) > 0 {
		clear(s.effects)
	}
	s.event, s.data, s.effects = none, s.data[:0], s.effects[:0]
}

// addChild notes a local event of some bytes that a step has sent, and returns the one that it sent before.
func (h *history) addChild(step, child ref, size int) (sibling ref) {
	s := &h.steps[step]
	sibling, s.children = s.children, child
	s.size += childCost + int64(size)
	h.size += childCost + int64(size)
	return sibling
}

// addEffect notes an effect of a step, and copies its data.
func (h *history) addEffect(step ref, fx effect, data []byte) {
	s := &h.steps[step]
	fx.from, fx.to = len(s.data), len(s.data)+len(data)
	s.data, s.effects = append(s.data, data...), append(s.effects, fx)
	cost := effectCost + int64(len(data))
	s.size += cost
	h.size += cost
}
