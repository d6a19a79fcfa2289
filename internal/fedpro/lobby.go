package fedpro

import (
	"slices"
	"sync"
)

// maxStrangers is how many connections and sessions may wait to be admitted.
const maxStrangers = 512

// stranger has not shown a password yet.
type stranger interface{ evict() }

// lobby evicts its oldest stranger when it is full, so that those who linger keep nobody out.
type lobby struct {
	mu        sync.Mutex
	strangers []stranger
}

func (l *lobby) enter(s stranger) {
	l.mu.Lock()
	l.strangers = append(l.strangers, s)
	oldest, full := l.strangers[0], len(l.strangers) > maxStrangers
	l.mu.Unlock()
	if full {
		l.leave(oldest)
		oldest.evict()
	}
}

func (l *lobby) leave(s stranger) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.strangers = slices.DeleteFunc(l.strangers, func(o stranger) bool { return o == s })
}
