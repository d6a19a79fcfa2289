// Package actor separates what a node's parts do from how they are scheduled.
// A real node gives each actor a goroutine; the simulator steps them all in
// one thread, in an order drawn from its seed.
package actor

import (
	"sync"
	"time"
)

// Tick is the unit in which the protocols count time. Counting ticks instead
// of reading a clock means that a node does not blame others for its own pauses.
const Tick = 100 * time.Millisecond

// Ticks rounds a duration up to ticks.
func Ticks(d time.Duration) int { return int((d-1)/Tick) + 1 }

// State is what an actor wants after a step.
type State int

// An idle actor is stepped again once it is woken; a busy one in any case.
const (
	Idle State = iota
	Busy
	Done
)

// Scheduler runs actors. Steps of one actor never overlap.
type Scheduler interface {
	// Spawn adds an idle actor. Wake may be called from anywhere and does not block.
	Spawn(step func() State) (wake func())
	// Soon returns a delayed form of wake. It waits a few milliseconds, and then
	// wakes the actor once for all the calls in that time.
	Soon(wake func()) func()
}

// Mailbox is an actor's queue of inputs. It is safe for concurrent use.
type Mailbox[T any] struct {
	// Wake must be set before the first Post.
	Wake func()

	mu           sync.Mutex
	items, taken []T
}

// offerLimit is how many inputs may wait before Offer drops more.
const offerLimit = 1 << 14

// Post adds an input and never drops it, so the sender must have its own flow control.
func (m *Mailbox[T]) Post(item T) {
	m.mu.Lock()
	m.items = append(m.items, item)
	m.mu.Unlock()
	m.Wake()
}

// Offer adds an input, or drops it if the mailbox is full, so the sender must be able to repeat it.
func (m *Mailbox[T]) Offer(item T) {
	m.mu.Lock()
	if len(m.items) < offerLimit {
		m.items = append(m.items, item)
	}
	m.mu.Unlock()
	m.Wake()
}

// Take empties the mailbox. The result is valid until the next Take.
func (m *Mailbox[T]) Take() []T {
	clear(m.taken)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.items, m.taken = m.taken[:0], m.items
	return m.taken
}
