package engine

const (
	minWindow   = 8
	firstWindow = 256
)

// window limits optimism. Its size is the number of uncommitted steps that an engine allows itself.
type window struct {
	size     int
	narrowed bool // at least once

	// Since the size was last adapted: steps begun and undone, and whether the size has refused one.
	tried, undone int
	limited       bool

	// The engine's counts when it was last seen to commit an event.
	committedThen, rolledBackThen uint64
	futile                        bool
}

// allows reports whether another step may follow those that are uncommitted.
func (w *window) allows(steps int) bool {
	if steps >= w.size {
		w.limited = true
		return false
	}
	return !w.futile
}

// adapt narrows the window while much work is undone, and widens it while the
// window is all that holds the engine back.
func (w *window) adapt() {
	if w.tried < w.size {
		return
	}
	switch {
	case w.undone*5 > w.tried:
		w.size, w.narrowed = max(minWindow, w.size*3/4), true
	case w.limited && !w.narrowed && w.undone*40 < w.tried:
		w.size *= 2 // as in TCP's slow start: over a slow link, rounds are too few for small steps
	case w.limited && w.undone*16 < w.tried:
		w.size += w.size/8 + 1
	}
	w.tried, w.undone, w.limited = 0, 0, false
}

// noteCounts suspends speculation that is only ever undone, until an event is
// committed. A wrong message can start an endless chain of zero delays, and its
// anti-message catches up only if somebody in the chain waits.
func (w *window) noteCounts(committed, rolledBack uint64) {
	const windows = 4
	if committed != w.committedThen {
		w.committedThen, w.rolledBackThen = committed, rolledBack
	}
	w.futile = rolledBack-w.rolledBackThen > windows*uint64(w.size)
}

// Window returns the number of events that the engine handles ahead of its cut.
func (e *Engine) Window() int { return e.window.size }
