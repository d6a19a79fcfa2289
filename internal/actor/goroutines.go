package actor

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Goroutines is the Scheduler of a real node.
type Goroutines struct {
	quit    chan struct{}
	stopped atomic.Bool
	running sync.WaitGroup
}

// NewGoroutines makes a scheduler without actors.
func NewGoroutines() *Goroutines { return &Goroutines{quit: make(chan struct{})} }

// Spawn gives the actor a goroutine.
func (g *Goroutines) Spawn(step func() State) (wake func()) {
	woken := make(chan struct{}, 1)
	g.running.Go(func() {
		for state := Idle; state != Done && !g.stopped.Load(); state = step() {
			if state == Busy {
				runtime.Gosched() // lets the writers that this step woke send at once
				continue
			}
			select {
			case <-woken:
			case <-g.quit:
				return
			}
		}
	})
	return func() {
		select {
		case woken <- struct{}{}:
		default:
		}
	}
}

// Stop ends the actors after their present steps, and closes the channel then.
func (g *Goroutines) Stop() <-chan struct{} {
	g.stopped.Store(true)
	close(g.quit)
	ended := make(chan struct{})
	go func() {
		g.running.Wait()
		close(ended)
	}()
	return ended
}
