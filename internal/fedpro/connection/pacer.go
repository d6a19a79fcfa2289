package connection

import (
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
)

const (
	// A client with manyCalls in flight needs a longer history anyway, and its answers come late.
	manyCalls = 64
	// firstProbe is how long a full window lasts before a few more callbacks go.
	firstProbe = time.Second
	// A client that keeps senders waiting must answer a callback, or read stallBytes, in every stallTime.
	stallBytes = 1 << 20
	stallTime  = 5 * time.Second
)

// pacer keeps callbacks from leaving faster than the client evokes them. They then stay in
// the LRC, whose senders wait once that is full. The client libraries read all that comes,
// so only their answers show how far they are.
type pacer struct {
	limits *Limits
	// unanswered is the window: the callbacks after the highest that has been answered.
	unanswered []sentCallback
	bytes      int
	// The next probe is due a wait after since. Probed is set once it has gone.
	since  time.Time
	wait   time.Duration
	probed bool
	// The limit on their number does not hold once the client has had manyCalls in flight,
	// nor while it is mute: it has answered nothing since silentSince, which is over firstProbe ago.
	pipelines, mute bool
	silentSince     time.Time
}

type sentCallback struct {
	number uint64
	size   int
}

func (p *pacer) sent(number uint64, size int) {
	size += overhead
	p.unanswered, p.bytes, p.probed = append(p.unanswered, sentCallback{number, size}), p.bytes+size, true
}

// answered covers earlier callbacks too, since one whose handler has thrown is never answered.
func (p *pacer) answered(number uint64) {
	for len(p.unanswered) > 0 && p.unanswered[0].number <= number {
		p.unanswered, p.bytes = p.unanswered[1:], p.bytes-p.unanswered[0].size
	}
	p.mute, p.silentSince = false, time.Time{}
	if !p.tooLarge() {
		p.wait = 0
	}
}

// excuse does not count a client as silent while a callback still waits for the journal.
func (p *pacer) excuse(released uint64) {
	if n := len(p.unanswered); !p.mute && n > 0 && p.unanswered[n-1].number > released {
		p.silentSince = time.Time{}
	}
}

func (p *pacer) tooLarge() bool { return p.bytes > p.limits.UnansweredBytes }

func (p *pacer) counts() bool { return !p.pipelines && !p.mute }

func (p *pacer) tooMany() bool {
	return p.counts() && len(p.unanswered) > p.limits.Unanswered-p.limits.answerGroup()
}

// congested reports whether the client has no room, apart from probes.
func (p *pacer) congested() bool { return p.tooLarge() || p.tooMany() }

// room returns how many more callbacks may go. Unread is set if the client's socket has not been read for a while.
func (p *pacer) room(now time.Time, unread bool) int {
	if p.congested() && p.silentSince.IsZero() {
		p.silentSince = now
	}
	p.mute = !p.silentSince.IsZero() && now.Sub(p.silentSince) > firstProbe
	switch {
	case p.tooLarge() && !p.probeDue(now, unread), p.tooMany():
		return 0
	case !p.counts():
		return BatchBytes // their bytes reach that first
	}
	return p.limits.Unanswered - len(p.unanswered)
}

// probeDue lets a few callbacks past a full window at doubling intervals, in case
// all of it has been evoked and none answered.
//
// Answers can also be stuck in the socket, behind calls that wait for a federate
// which in turn waits for this one. While the socket is unread, each tick has a probe.
func (p *pacer) probeDue(now time.Time, unread bool) bool {
	if p.probed {
		if !unread {
			p.wait *= 2
		}
		p.since, p.wait, p.probed = now, max(p.wait, firstProbe), false
	}
	if unread {
		return now.Sub(p.since) >= actor.Tick/2
	}
	return now.Sub(p.since) >= p.wait
}

// stall is since when a client has kept senders waiting, and what it had read and answered by then.
type stall struct {
	since            time.Time
	written, answers int
}

// tooLong reports, once, that the client has made no progress for stallTime.
func (s *stall) tooLong(now time.Time, written, answers int) bool {
	switch {
	case s.since.IsZero() || written-s.written >= stallBytes || answers != s.answers:
		*s = stall{now, written, answers}
	case now.Sub(s.since) > stallTime:
		*s = stall{}
		return true
	}
	return false
}
