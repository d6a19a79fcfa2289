package federate

import (
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

func TestABusyFederateFlushesByEventsOrByTime(t *testing.T) {
	b := batching{patience: 1}
	for i, c := range []struct {
		handled, window int
		took            time.Duration
		blocked, want   bool
	}{
		{handled: batchEvents - 1},
		{handled: 1, want: true},
		{handled: batchEvents, window: 16 * batchEvents},
		{blocked: true, want: true},
		{handled: 1, took: batchTime, want: true},
	} {
		b.workedAt = b.workedAt.Add(c.took)
		if got := b.flushDue(c.handled, c.window, c.blocked); got != c.want {
			t.Errorf("quantum %d, %+v: %v", i, c, got)
		}
	}
}

func TestAPauseLastsUntilGVTPassesItsHighest(t *testing.T) {
	var timer pauseTimer
	note := func(gvt vtime.Time, second int64) {
		timer.noteGVT(vtime.Key{Time: gvt}, func() time.Time { return time.Unix(second, 0) })
	}
	note(10, 1)
	timer.interrupted = true
	note(8, 3) // a replay
	note(11, 5)
	if note(12, 20); timer.pause != 4*time.Second {
		t.Errorf("the pause is %v", timer.pause)
	}
}
