package engine

import "github.com/p2pfed/p2pfed/internal/base/vtime"

// This file is what a run that clones needs of its engines. A decision comes in
// the middle of an event, and the clones must start from before it. So even a
// final event is a step here, which can be undone until its batch is complete.
//
// Cuts fall only between batches. Two scenarios may number a sender's events
// differently and still give a federate the same inputs, so no position within a
// batch means the same in both.

// Halt is a final event that the engine has undone, and goes no further than.
type Halt struct {
	Key vtime.Key
	// It has met a Decision with some Choices to explore, or has failed.
	Decision string
	Choices  []string
	Failure  string
}

type halting struct {
	branching bool
	halt      *Halt
	barrier   vtime.Key
	unsettled int // final steps
}

// Halt returns nil unless the engine waits at one.
func (e *Engine) Halt() *Halt { return e.halt }

// SetBarrier keeps the engine from the events at or after a position, even in speculation.
func (e *Engine) SetBarrier(barrier vtime.Key) { e.barrier = barrier }

func (e *Engine) barred(key vtime.Key) bool {
	return !key.Less(e.barrier) || e.halt != nil && e.halt.Key == key
}

// handleBranching reports whether it could handle the event.
func (e *Engine) handleBranching(id ref, speculate bool) bool {
	key := e.events[id].key
	final := key.Less(e.bound)
	if e.barred(key) || !final && (!speculate || e.stuck || !e.hasRoom()) {
		return false
	}
	e.pop()
	if e.handleSpeculative(id); final {
		e.tried, e.stuck = e.tried-1, false
		if e.unsettled++; 2*e.unsettled >= e.live {
			e.unsettled = 0
			e.Settle()
		}
	}
	return true
}

func (e *Engine) haltAt(id ref, cause any) {
	e.halt = &Halt{Key: e.cursor.Key}
	if open, ok := cause.(undecided); ok {
		e.halt.Decision, e.halt.Choices = open.name, open.choices
	} else {
		e.halt.Failure = e.describe(id, cause)
	}
}
