package wasmguest

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// undoLog keeps the functions that undo the speculative events of a model that saves
// no states. The node knows each event by a number.
type undoLog struct {
	current uint64 // 0 while the event is final
	entries map[uint64]*entry
	pruneAt int
}

type entry struct {
	key   vtime.Key
	undos []func()
}

func (l *undoLog) note(key vtime.Key, undo func()) {
	if l.entries == nil {
		l.entries = map[uint64]*entry{}
	}
	e := l.entries[l.current]
	if e == nil {
		e = &entry{key: key}
		l.entries[l.current] = e
	}
	e.undos = append(e.undos, undo)
}

func (l *undoLog) undo(number uint64) {
	if e := l.entries[number]; e != nil {
		delete(l.entries, number)
		for _, undo := range slices.Backward(e.undos) {
			undo()
		}
	}
}

// prune forgets what is final, each time that the log has doubled.
func (l *undoLog) prune(cut vtime.Key) {
	if len(l.entries) >= l.pruneAt {
		maps.DeleteFunc(l.entries, func(_ uint64, e *entry) bool { return e.key.Less(cut) })
		l.pruneAt = 2*len(l.entries) + 64
	}
}
