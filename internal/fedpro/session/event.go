package session

import "sync"

// event happens once. It is safe for concurrent use.
type event struct {
	mu      sync.Mutex
	fired   bool
	waiting []func()
}

func (e *event) fire() {
	e.mu.Lock()
	waiting := e.waiting
	e.fired, e.waiting = true, nil
	e.mu.Unlock()
	for _, do := range waiting {
		do()
	}
}

// then calls do once the event has happened, which may be now.
func (e *event) then(do func()) {
	e.mu.Lock()
	e.waiting = append(e.waiting, do)
	fired := e.fired
	e.mu.Unlock()
	if fired {
		e.fire()
	}
}
