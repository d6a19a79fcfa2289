package engine

import (
	"maps"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// timers marks the scheduled events that were cancelled. Marks cost a model
// that never cancels nothing, where an index of its events would not.
type timers struct {
	marks map[vtime.Key]bool // true once the cancelling event is final
	fresh int                // marks made final since the last sweep
}

// cancel marks an event, and reports whether the mark is new.
func (t *timers) cancel(key vtime.Key, final bool) bool {
	if t.isCancelled(key) {
		return false
	}
	if t.marks == nil {
		t.marks = map[vtime.Key]bool{}
	}
	t.marks[key] = false
	if final {
		t.confirm(key)
	}
	return true
}

func (t *timers) confirm(key vtime.Key) {
	if t.isCancelled(key) {
		t.marks[key] = true
		t.fresh++
	}
}

func (t *timers) isCancelled(key vtime.Key) bool {
	_, ok := t.marks[key]
	return ok
}

// take removes a mark and reports whether there was one.
func (t *timers) take(key vtime.Key) bool {
	if len(t.marks) == 0 || !t.isCancelled(key) {
		return false
	}
	delete(t.marks, key)
	return true
}

func (t *timers) takeConfirmed(key vtime.Key) bool { return t.marks[key] && t.take(key) }

// expire drops the marks of events that were cancelled again after a sweep.
func (t *timers) expire(cut vtime.Key) {
	maps.DeleteFunc(t.marks, func(key vtime.Key, _ bool) bool { return key.Less(cut) })
	t.fresh = 0
}
