package rollback

import (
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/message"
)

// ahead returns a history with a granted advance to each of some times, which has delivered a message there.
func ahead(times ...vtime.Time) *History[vtime.Time] {
	h, now := &History[vtime.Time]{Invalid: vtime.Never}, vtime.Time(0)
	for _, t := range times {
		h.Speculate(&Snapshot[vtime.Time]{Clock: now}, func() { h.Note(t, &message.Message{Stamp: t}) })
		h.Last().Open, now = false, t
	}
	return h
}

func TestARetractionUndoesItsMessageAndAllAfterIt(t *testing.T) {
	h := ahead(10, 20, 30)
	if n := h.Withdraw(func(m *message.Message) bool { return m.Stamp == 20 }); n != 1 {
		t.Fatalf("%d messages are withdrawn", n)
	}
	var again []vtime.Time
	s := h.RollBack(func(m *message.Message) { again = append(again, m.Stamp) })
	if s.Clock != 10 || !slices.Equal(again, []vtime.Time{30}) || len(h.Snapshots) != 1 {
		t.Errorf("it is back at %d with %d snapshots, and gets %v again", s.Clock, len(h.Snapshots), again)
	}
	h.Speculate(s, func() { h.Note(30, nil); h.Last().Open = false })
	if h.HasRoom() {
		t.Error("it may at once go further than it had come before it went wrong")
	}
}

func TestNothingIsCommittedFromAStragglerOn(t *testing.T) {
	h := ahead(10, 20, 30)
	h.Invalidate(35) // which is in nobody's past
	h.Invalidate(20)
	var final []vtime.Time
	h.Commit(vtime.End, func(s *Snapshot[vtime.Time]) { final = append(final, s.UpTo) })
	if !slices.Equal(final, []vtime.Time{10}) || h.CheckFinal() == nil {
		t.Errorf("the steps up to %v are final", final)
	}
}
