package actor

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// soonDelay is the delay of Soon. It is long enough that its timers cost next to nothing.
const soonDelay = 5 * time.Millisecond

// Network is what an actor can read for itself, instead of being woken by
// another goroutine; see express.Poller.
type Network interface {
	Poll()
	Await(woken <-chan struct{}) bool
	Kick()
}

// Goroutines is the Scheduler of a real node.
type Goroutines struct {
	*group
	network Network // nil unless its actors read for themselves
}

// group is the actors that stop together.
type group struct {
	quit    chan struct{}
	stopped atomic.Bool
	running sync.WaitGroup
}

// NewGoroutines makes a scheduler without actors.
func NewGoroutines() Goroutines { return Goroutines{group: &group{quit: make(chan struct{})}} }

// Reading returns a scheduler whose actors poll the network themselves, which saves
// a hand-off between threads for each message. It stops with g.
func (g Goroutines) Reading(network Network) Goroutines { return Goroutines{g.group, network} }

// Spawn gives the actor a goroutine.
func (g Goroutines) Spawn(step func() State) (wake func()) {
	woken := make(chan struct{}, 1)
	g.running.Go(func() {
		for state := Idle; state != Done && g.await(woken); {
			state = g.run(step)
		}
	})
	return func() {
		select {
		case woken <- struct{}{}:
			if g.network != nil {
				g.network.Kick()
			}
		default:
		}
	}
}

func (g Goroutines) await(woken <-chan struct{}) bool {
	if g.network == nil || !g.network.Await(woken) {
		select {
		case <-woken:
		case <-g.quit:
		}
	}
	return !g.stopped.Load()
}

// busy counts the actors that are being stepped, of all nodes in the process.
var (
	busy       atomic.Int32
	processors = int32(runtime.GOMAXPROCS(0))
)

// run steps an actor for as long as it is busy.
func (g Goroutines) run(step func() State) State {
	busy.Add(1)
	defer busy.Add(-1)
	for {
		if state := step(); state != Busy || g.stopped.Load() {
			return state
		}
		if busy.Load() >= processors { // otherwise yielding only wakes an idle thread
			runtime.Gosched()
		}
		if g.network != nil {
			g.network.Poll()
		}
	}
}

// Soon implements Scheduler.
func (Goroutines) Soon(wake func()) func() {
	var armed atomic.Bool
	fire := func() {
		armed.Store(false)
		wake()
	}
	return func() {
		if !armed.Load() && !armed.Swap(true) {
			time.AfterFunc(soonDelay, fire)
		}
	}
}

// Stop ends the actors after their present steps. The channel closes once all have ended.
func (g Goroutines) Stop() <-chan struct{} {
	g.stopped.Store(true)
	close(g.quit)
	ended := make(chan struct{})
	go func() {
		g.running.Wait()
		close(ended)
	}()
	return ended
}
