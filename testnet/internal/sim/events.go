package sim

import (
	"container/heap"
	"time"
)

// event is something due. One that belongs to a process waits while that is
// suspended, and dies with it.
type event struct {
	at      time.Duration
	serial  uint64
	process *process
	do      func()
}

type agenda []*event

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(x any)   { *a = append(*a, x.(*event)) }

func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].serial < a[j].serial
}

func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

func (w *world) schedule(p *process, delay time.Duration, do func()) {
	w.serial++
	heap.Push(&w.agenda, &event{at: w.now + delay, serial: w.serial, process: p, do: do})
}

func (w *world) after(delay time.Duration, do func()) { w.schedule(nil, delay, do) }

// await polls a condition, and fails the seed if it does not come to hold.
func (w *world) await(what string, condition func() bool, then func()) {
	deadline := w.now + patience
	var poll func()
	poll = func() {
		switch {
		case condition():
			then()
		case w.now > deadline:
			w.fail("no progress: waited %v for %s\n%s", patience, what, w.describe())
		default:
			w.after(50*time.Millisecond, poll)
		}
	}
	poll()
}

// patience is far more simulated time than anything takes.
const patience = 5 * time.Minute
