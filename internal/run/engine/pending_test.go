package engine

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

func TestAnnihilatedAndCancelledEventsAreSweptBeforeTheyAreDue(t *testing.T) {
	s := eventSet{queue: queue{time: vtime.Integer}}
	for i := range vtime.Time(3 * sweepAfter) {
		key := vtime.Key{Time: i}
		id := s.alloc(key, 0, isTimer, nil)
		s.push(id)
		switch i % 3 {
		case 0:
			s.kill(&s.slots[id])
		case 1:
			s.timers.cancel(key, true)
		}
	}
	if n := len(s.inOrder(false)); n != sweepAfter {
		t.Errorf("%d events stand", n)
	}
	if s.sweepIfDue(vtime.Key{}); s.n != sweepAfter || s.slots[s.head()].key.Time != 2 || len(s.timers.marks) > 0 {
		t.Errorf("%d events and %d marks remain, from %v", s.n, len(s.timers.marks), s.slots[s.head()].key)
	}
}
