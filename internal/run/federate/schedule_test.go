package federate

import (
	"testing"
	"time"
)

func TestAutoIntervalFollowsCostAndFailures(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		name                        string
		cost, betweenFailures, want time.Duration
	}{
		{"nothing is known", 0, 0, time.Second},
		{"cheap", 2 * ms, 0, time.Second},
		{"costly", 200 * ms, 0, 8 * time.Second},
		{"costly, with rare failures", 200 * ms, time.Hour, 8 * time.Second},
		{"costly, with frequent failures", 200 * ms, 10 * time.Second, 2 * time.Second},
		{"cheap, with frequent failures", 8 * ms, 10 * time.Second, 400 * ms},
		{"nearly free", time.Microsecond, time.Second, 100 * ms},
	} {
		if got := autoInterval(c.cost, c.betweenFailures); got != c.want {
			t.Errorf("%s: %v, want %v", c.name, got, c.want)
		}
	}
}
