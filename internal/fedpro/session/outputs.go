package session

import (
	"slices"
	"sync"

	"github.com/p2pfed/p2pfed/internal/fedpro/connection"
)

// heldOutput is what has followed from the records up to one.
type heldOutput struct {
	record uint64
	// client marks the frames, which wait in the connection.
	client connection.Mark
	feed   feedOutput
	// last is set if the machine has ended.
	last bool
}

// outputQueue releases outputs in order, once their records are committed. It is safe for concurrent use.
type outputQueue struct {
	// release is called with the lock held, and must not keep the slice.
	release func([]heldOutput)

	mu        sync.Mutex
	queue     []heldOutput
	committed uint64
	closed    bool
}

func (q *outputQueue) hold(out heldOutput) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.queue = append(q.queue, out)
	q.releaseCommitted()
}

func (q *outputQueue) commit(records uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.committed = max(q.committed, records)
	q.releaseCommitted()
}

func (q *outputQueue) releaseCommitted() {
	n := 0
	for n < len(q.queue) && q.queue[n].record <= q.committed {
		n++
	}
	if n > 0 && !q.closed {
		q.release(q.queue[:n])
		q.queue = slices.Delete(q.queue, 0, n)
	}
}

// close returns once nothing more can be released.
func (q *outputQueue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
}
