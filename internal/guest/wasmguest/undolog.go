package wasmguest

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// journal keeps the functions that undo a journaled model's speculative events.
// The node knows each event by a number.
type journal struct {
	current uint64 // 0 while the event is final
	entries map[uint64]*entry
	pruneAt int
}

type entry struct {
	key   vtime.Key
	undos []func()
}

func (j *journal) note(key vtime.Key, undo func()) {
	if j.entries == nil {
		j.entries = map[uint64]*entry{}
	}
	e := j.entries[j.current]
	if e == nil {
		e = &entry{key: key}
		j.entries[j.current] = e
	}
	e.undos = append(e.undos, undo)
}

func (j *journal) undo(number uint64) {
	if e := j.entries[number]; e != nil {
		delete(j.entries, number)
		for _, undo := range slices.Backward(e.undos) {
			undo()
		}
	}
}

// prune forgets what is final, each time that the journal has doubled.
func (j *journal) prune(cut vtime.Key) {
	if len(j.entries) >= j.pruneAt {
		maps.DeleteFunc(j.entries, func(_ uint64, e *entry) bool { return e.key.Less(cut) })
		j.pruneAt = 2*len(j.entries) + 64
	}
}
