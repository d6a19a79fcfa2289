package express

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// grace is how often the background reader checks that somebody else still reads.
	grace = 3 * time.Millisecond
	// brisk is a streak that is more than a burst of heartbeats.
	brisk = 16
)

// background reads while no federate does. A wait in a system call answers
// sooner than one in Go's poller, but keeps the runtime's monitor awake, which
// doubles the cost of an idle node. So it is only for brisk traffic.
type background struct {
	*Poller
	arrived [eventsPerWait]unix.EpollEvent
	// streak counts the reads that have each come within linger of the one before.
	streak int
	last   time.Time
}

func (b *background) run() {
	defer close(b.done)
	timer := time.NewTimer(grace)
	for !b.closed.Load() {
		switch {
		case b.attended.Swap(false):
			b.Kick() // the last wait may have taken one
			timer.Reset(grace)
			select {
			case <-timer.C:
			case <-b.relieve:
			}
		case b.streak < brisk:
			b.bell.until(b.drain)
		default:
			if n, _ := unix.EpollWait(b.epoll, b.arrived[:], int(linger/time.Millisecond)); n == 0 {
				b.streak = 0
			} else if n > 0 { // or else it was interrupted
				b.pump(b.arrived[:n])
				runtime.Gosched() // the next wait keeps this thread, and the packets' receivers would need another woken
			}
		}
	}
}

// drain reads what has arrived, and reports whether it is time to wait in another way.
func (b *background) drain() bool {
	for b.streak < brisk && !b.attended.Load() {
		arrived := b.wait(b.arrived[:], 0)
		if len(arrived) == 0 {
			return false
		}
		b.pump(arrived)
		now := time.Now()
		if b.streak++; now.Sub(b.last) > linger {
			b.streak = 0
		}
		b.last = now
	}
	return true
}
