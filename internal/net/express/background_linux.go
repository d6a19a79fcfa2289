package express

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// grace is how often the background reader checks that somebody else still reads.
	grace = 3 * time.Millisecond
	// busyStreak is the number of reads in a row that is more than a burst of heartbeats.
	busyStreak = 16
)

// background reads while no federate does. A wait in a system call answers
// sooner than one in Go's poller, but keeps the runtime's monitor awake, which
// doubles the cost of an idle node. So it is only for heavy traffic.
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
		case b.federateRead.Swap(false):
			b.Kick() // the last wait may have taken a kick that was meant for a federate
			timer.Reset(grace)
			select {
			case <-timer.C:
			case <-b.handBack:
			}
		case b.streak < busyStreak:
			b.waiter.until(b.drain)
		default:
			if n, _ := unix.EpollWait(b.epoll, b.arrived[:], int(linger/time.Millisecond)); n == 0 {
				b.streak = 0
			} else if n > 0 { // or else it was interrupted
				b.pump(b.arrived[:n])
				runtime.Gosched() // lets the packets' receivers run on this thread; the next wait would keep it, and another would have to wake
			}
		}
	}
}

// drain reads what has arrived, and reports whether it is time to wait in another way.
func (b *background) drain() bool {
	for b.streak < busyStreak && !b.federateRead.Load() {
		arrived := b.wait(b.arrived[:], 0)
		if len(arrived) == 0 {
			return false
		}
		b.pump(arrived)
		now := time.Now()
		b.streak++
		if now.Sub(b.last) > linger {
			b.streak = 0
		}
		b.last = now
	}
	return true
}
