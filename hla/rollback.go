package hla

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// This file is the rollback manager of Vardanega and Maziero: it saves an
// optimistic federate's state, restores it, and retracts what it sent.

// maxHistory is how many advances a federate may be ahead of the bound.
const maxHistory = 256

// snapshot is the federate within an advance, before the first step of it that was not safe.
type snapshot struct {
	User  []byte
	Clock clock
	Count uint64 // of the outbox
	// UpTo is the latest time delivered or granted since, until the next snapshot.
	UpTo      vtime.Time
	Delivered []*message
	// Open is set until that advance is granted.
	Open bool
	// Unmarked is what it has sent since, until the next snapshot.
	Unmarked []unmarked `json:",omitempty"`
}

// These events stay inside the LRC. They ask the evoking goroutine for the user's functions.
type (
	snapshotDue struct{}
	rollbackDue struct{}
)

func (snapshotDue) event() {}
func (rollbackDue) event() {}

func (s *snapshot) note(t vtime.Time, m *message) {
	if s.UpTo = t; m != nil {
		s.Delivered = append(s.Delivered, m)
	}
}

func (f *Federate) speculating() bool { return len(f.history) > 0 && f.history[len(f.history)-1].Open }

// maySpeculate allows no step that changes which objects the federate knows.
func (f *Federate) maySpeculate(t vtime.Time, l *letter) bool {
	if !f.clock.Request.Speculative || !f.time(t).Before(f.cfg.OptimisticUntil) || f.x.Saving != nil || f.queues.untimed() {
		return false
	}
	if o := f.objects.All[l.object]; l.kind == isRemoval || o != nil && o.Known == 0 {
		return false
	}
	return f.speculating() || len(f.history) < maxHistory-f.timing.caution
}

// snapshot is followed by the step that needed it, with no gap in which a
// commit could take it for final.
func (f *Federate) snapshot() (Event, error) {
	user, err := f.userState()
	if err != nil || f.spoiled != vtime.Never {
		return nil, err
	}
	s := &snapshot{User: user, Clock: f.clock, Count: f.outbox.Count, Open: true}
	f.history = append(f.history, s)
	e, _ := f.nextTimed()
	if s.Open && len(s.Delivered) == 0 { // something has come meanwhile that must go first
		f.history = f.history[:len(f.history)-1]
	}
	return e, nil
}

// urgent takes the start of a save or a restore out of turn. The others stop for
// it, so the history would never become final; it is saved with the rest.
func (f *Federate) urgent() Event {
	if f.x.Saving == nil && f.x.Restoring == nil {
		return nil
	}
	return f.announce(f.queues.pull(startsPause))
}

func startsPause(e Event) bool {
	_, save := e.(SaveInitiated)
	_, restore := e.(RestoreInitiated)
	return save || restore
}

// spoil notes that a message has come or gone at a stamp.
func (f *Federate) spoil(stamp vtime.Time) {
	if n := len(f.history); n > 0 && stamp <= f.history[n-1].UpTo {
		f.spoiled = min(f.spoiled, stamp)
	}
}

// commit frees the history that the bound has passed.
func (f *Federate) commit() {
	for len(f.history) > 0 && f.history[0].UpTo < f.spoiled && !f.timing.bound.Less(keyAt(f.history[0].UpTo, true)) {
		f.markFinal(f.history[0])
		f.history[0], f.history, f.timing.caution = nil, f.history[1:], max(0, f.timing.caution-1)
	}
}

func (f *Federate) rollBack() error {
	i := slices.IndexFunc(f.history, func(s *snapshot) bool { return s.UpTo >= f.spoiled })
	s, box := f.history[i], &f.outbox
	for _, undone := range f.history[i:] {
		for _, m := range undone.Delivered {
			f.queues.pushTimed(m)
		}
	}
	f.marking.clear()
	for n := len(box.Sent); n > 0 && box.Sent[n-1].Count > s.Count; n-- {
		f.retract(box.Sent[n-1])
		box.Sent = box.Sent[:n-1]
	}
	f.timing.caution = maxHistory - max(i+1, len(f.history)/2)
	clear(f.history[i:])
	f.history, f.clock, box.Count, f.spoiled = f.history[:i], s.Clock, s.Count, vtime.Never
	f.trace(trace.RolledBack)
	return f.setUserState(s.User)
}

func (f *Federate) setUserState(state []byte) error {
	if err := f.unlocked(func() error { return f.cfg.SetState(slices.Clone(state)) }); err != nil {
		return fmt.Errorf("SetState: %w", err)
	}
	return nil
}
