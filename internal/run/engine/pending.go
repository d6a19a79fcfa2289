package engine

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// eventSet holds the events that are not committed. It is a queue from which an
// event is not taken when it is annihilated or cancelled, but marked, and dropped later.
type eventSet struct {
	queue
	timers timers
	dead   int // annihilated events still in the queue
	// annulable finds the events from other federates that an anti-message may come for.
	annulable map[messageID]ref
	// skipCancelled has head drop cancelled timers too. A replica must: a sibling that
	// was restored from a checkpoint has none, and both must report the same next event.
	skipCancelled bool
}

// head returns the earliest event that is not annihilated.
func (s *eventSet) head() ref {
	for {
		id := s.peek()
		switch {
		case id == none || s.slots[id].flags&(isDead|isTimer) == 0:
			return id
		case s.slots[id].flags&isDead != 0:
			s.dead--
		case !s.skipCancelled || !s.timers.take(s.slots[id].key):
			return id
		}
		s.pop()
		s.release(id)
	}
}

// takeBefore is head and pop in one call, for the usual event: one of the current
// bucket that is due before a time, and is neither dead nor a timer. Otherwise it returns none.
func (s *eventSet) takeBefore(t vtime.Time) ref {
	if len(s.late) > 0 || len(s.sorted) == 0 && !s.refill() {
		return none
	}
	last := len(s.sorted) - 1
	next := &s.sorted[last]
	if next.time >= t || s.slots[next.id].flags&(isDead|isTimer) != 0 {
		return none
	}
	s.sorted, s.n = s.sorted[:last], s.n-1
	return next.id
}

// kill marks an event in the queue as annihilated.
func (s *eventSet) kill(ev *event) {
	s.unindex(ev)
	ev.flags |= isDead
	s.dead++
}

func (s *eventSet) unindex(ev *event) {
	if ev.flags&isAnnulable != 0 {
		delete(s.annulable, idOf(ev.key))
	}
}

func (s *eventSet) isCancelled(ev *event) bool {
	return ev.flags&isTimer != 0 && s.timers.isCancelled(ev.key)
}

// inOrder lists the events that came from other federates, or else the others,
// without those that are annihilated or cancelled.
func (s *eventSet) inOrder(remote bool) (ids []ref) {
	for id := 1; id < len(s.slots); id++ {
		if ev := &s.slots[id]; ev.flags&isDead == 0 && (ev.flags&isRemote != 0) == remote && !s.isCancelled(ev) {
			ids = append(ids, ref(id))
		}
	}
	slices.SortFunc(ids, func(a, b ref) int {
		x, y := &s.slots[a], &s.slots[b]
		return cmp.Or(x.key.Compare(y.key), cmp.Compare(x.entity, y.entity))
	})
	return ids
}

const sweepAfter = 1024

// sweepIfDue frees the annihilated and cancelled events once they are half of the
// queue. They would otherwise stay until they are due, however far off that is.
func (s *eventSet) sweepIfDue(cut vtime.Key) {
	if garbage := s.dead + s.timers.fresh; garbage <= sweepAfter || garbage <= s.n/2 {
		return
	}
	s.filter(func(id ref) bool {
		ev := &s.slots[id]
		if ev.flags&isDead == 0 && (ev.flags&isTimer == 0 || !s.timers.takeConfirmed(ev.key)) {
			return true
		}
		s.release(id)
		return false
	})
	s.dead = 0
	s.timers.expire(cut)
}
