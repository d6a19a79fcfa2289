package sim

import "time"

// event is something that is due. One that belongs to a process waits while
// that is suspended, and dies with it.
type event struct {
	at      time.Duration
	serial  uint64 // breaks ties
	process *process
	do      func()
}

func (e *event) before(o *event) bool { return e.at < o.at || e.at == o.at && e.serial < o.serial }

// eventQueue is a binary heap. With container/heap, each event would cost an allocation.
type eventQueue struct {
	heap   []event
	serial uint64
}

func (q *eventQueue) push(e event) {
	q.serial++
	e.serial = q.serial
	i := len(q.heap)
	q.heap = append(q.heap, e)
	for i > 0 && e.before(&q.heap[(i-1)/2]) {
		q.heap[i] = q.heap[(i-1)/2]
		i = (i - 1) / 2
	}
	q.heap[i] = e
}

// pop takes the earliest event. There must be one.
func (q *eventQueue) pop() event {
	n := len(q.heap) - 1
	first, last := q.heap[0], q.heap[n]
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && q.heap[child+1].before(&q.heap[child]) {
			child++
		}
		if !q.heap[child].before(&last) {
			break
		}
		q.heap[i], i = q.heap[child], child
	}
	q.heap[i] = last
	q.heap[n], q.heap = event{}, q.heap[:n]
	return first
}
