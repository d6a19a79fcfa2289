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
	// Either it has met a Decision with Choices to explore, or it has a Failure.
	Decision string
	Choices  []string
	Failure  string
}

// cloning is where the engine of a run that clones must stop.
type cloning struct {
	on        bool
	halt      *Halt
	barrier   vtime.Key
	unsettled int // final steps since the last Settle
}

// Halt returns nil unless the engine waits at one.
func (e *Engine) Halt() *Halt { return e.cloning.halt }

// SetBarrier keeps the engine from the events at or after a position, even in speculation.
func (e *Engine) SetBarrier(barrier vtime.Key) { e.cloning.barrier = barrier }

func (c *cloning) bars(key vtime.Key) bool {
	return !key.Less(c.barrier) || c.halt != nil && c.halt.Key == key
}

// handleUndoable handles an event as a step, even if it is final, and reports whether it could.
func (e *Engine) handleUndoable(id ref, speculate bool) bool {
	key := e.events.slots[id].key
	final := key.Less(e.lbts)
	if e.cloning.bars(key) || !final && (!speculate || !e.maySpeculate()) {
		return false
	}
	e.events.pop()
	e.handleSpeculative(id)
	if final {
		e.window.tried, e.stuck = e.window.tried-1, false
		e.cloning.unsettled++
		if 2*e.cloning.unsettled >= e.history.live {
			e.cloning.unsettled = 0
			e.Settle()
		}
	}
	return true
}

// haltAt halts at the current event, which has panicked.
func (c *cloning) haltAt(event *current, flags eventFlags, cause any) {
	c.halt = &Halt{Key: event.cursor.Key}
	if open, ok := cause.(undecided); ok {
		c.halt.Decision, c.halt.Choices = open.name, open.choices
	} else {
		c.halt.Failure = event.describePanic(flags, cause)
	}
}
