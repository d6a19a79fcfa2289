package connection

import (
	"testing"
	"time"
)

func TestCallbacksFollowTheAnswers(t *testing.T) {
	p := pacer{limits: &DefaultLimits}
	last, start := uint64(0), time.Now()
	// offer sends as many callbacks as one batch allows.
	offer := func(at time.Duration, size int, unread bool) (n int) {
		for room := p.room(start.Add(at), unread); n < room && n*size < BatchBytes; n++ {
			last++
			p.sent(last, size)
		}
		return n
	}
	want := func(what string, got, want int) {
		t.Helper()
		if got != want {
			t.Fatalf("%s: %d callbacks went, want %d", what, got, want)
		}
	}
	want("at first", offer(0, 50, false), 1536) // a client can send all their answers again
	want("without an answer", offer(0, 50, false), 0)
	p.answered(300)
	want("after an answer that skips some", offer(time.Second, 50, false), 300)
	want("again without", offer(time.Second, 50, false), 0)
	megabytes := 0
	for offer(3*time.Second, 1<<20, false) > 0 {
		megabytes++
	}
	want("to a client that does not evoke", megabytes, 16)
	probes := 0
	for at := 3 * time.Second; at < time.Hour; at += 100 * time.Millisecond {
		probes += offer(at, 1<<20, false)
	}
	want("in its next hour", probes, 11)
	want("while its answers are unread", offer(time.Hour, 1<<20, true), 1)
	p.answered(last)
	want("once it has caught up", offer(time.Hour, 50, false), 1536)
}
