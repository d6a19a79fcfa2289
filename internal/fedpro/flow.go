package fedpro

import (
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// This file keeps a session from sending callbacks faster than its client takes
// them. They then stay in its LRC, whose senders wait once that is full.

const (
	// maxUnanswered is how many bytes of callbacks may follow the highest that the client has answered.
	maxUnanswered = 16 << 20
	// maxPaced is how many callbacks may. A client keeps 2,000 frames for a resume by default,
	// so it can send again all the answers that its node has not journaled, noteEvery more included.
	// They go on once leastRoom have been answered.
	maxPaced  = 1536
	leastRoom = 256
	// A client with manyCalls in flight needs a longer history anyway, and its answers come late.
	manyCalls = 64
	// firstProbe is how long a full window lasts before a few more callbacks go.
	firstProbe = time.Second
	// A client that keeps senders waiting must answer a callback, or read stallBytes, in every stallTime.
	stallBytes = 1 << 20
	stallTime  = 5 * time.Second
)

// unanswered is the callbacks that a client may have yet to evoke. The client
// libraries read all that comes, so only their answers show how far they are.
type unanswered struct {
	callbacks []sentCallback
	bytes     int
	// The next probe is due a wait after since. Probed is set once it has gone.
	since  time.Time
	wait   time.Duration
	probed bool
	// maxPaced does not hold once the client has had manyCalls in flight, nor while it
	// is mute: it has answered nothing since silentSince, which is over firstProbe ago.
	pipelines, mute bool
	silentSince     time.Time
}

type sentCallback struct {
	number uint64
	size   int
}

func (u *unanswered) add(number uint64, frame []byte) {
	size := len(frame) + overhead
	u.callbacks, u.bytes, u.probed = append(u.callbacks, sentCallback{number, size}), u.bytes+size, true
}

// answer covers earlier callbacks too, since one whose handler has thrown is never answered.
func (u *unanswered) answer(number uint64) {
	for len(u.callbacks) > 0 && u.callbacks[0].number <= number {
		u.callbacks, u.bytes = u.callbacks[1:], u.bytes-u.callbacks[0].size
	}
	u.mute, u.silentSince = false, time.Time{}
	if !u.full() {
		u.wait = 0
	}
}

func (u *unanswered) full() bool { return u.bytes > maxUnanswered }

func (u *unanswered) paced() bool { return !u.pipelines && !u.mute }

func (u *unanswered) congested() bool {
	return u.full() || u.paced() && len(u.callbacks) > maxPaced-leastRoom
}

// room returns how many more callbacks may go.
func (u *unanswered) room(now time.Time, unread bool) int {
	if u.congested() && u.silentSince.IsZero() {
		u.silentSince = now
	}
	u.mute = !u.silentSince.IsZero() && now.Sub(u.silentSince) > firstProbe
	switch {
	case u.holds(now, unread):
		return 0
	case !u.paced():
		return pumpBytes // which they reach first
	case len(u.callbacks) > maxPaced-leastRoom:
		return 0
	}
	return maxPaced - len(u.callbacks)
}

// holds reports whether further callbacks must wait. A full window has probes
// at doubling intervals, in case all of it has been evoked and none answered.
//
// Answers can also be stuck in the socket, behind calls that wait for a federate
// which in turn waits for this one. While they are unread, each tick has a probe.
func (u *unanswered) holds(now time.Time, unread bool) bool {
	if !u.full() {
		return false
	}
	if u.probed {
		if !unread {
			u.wait *= 2
		}
		u.since, u.wait, u.probed = now, max(u.wait, firstProbe), false
	}
	if unread {
		return now.Sub(u.since) < actor.Tick/2
	}
	return now.Sub(u.since) < u.wait
}

// congested reports whether the client has no room for callbacks, apart from probes. It needs the lock.
func (s *session) congested() bool { return s.outbox.waiting > window || s.unanswered.congested() }

// roomForCallbacks needs the lock.
func (s *session) roomForCallbacks(now time.Time) int {
	if s.outbox.waiting > window {
		return 0
	}
	if u := &s.unanswered; !u.mute && len(u.callbacks) > 0 && u.callbacks[len(u.callbacks)-1].number > s.outbox.released {
		u.silentSince = time.Time{} // it cannot answer what waits for the journal
	}
	held := s.client.heldSince
	return s.unanswered.room(now, !held.IsZero() && now.Sub(held) > firstProbe)
}

// stall is since when a client has kept senders waiting, and what it had read and answered by then.
type stall struct {
	since            time.Time
	written, answers int
}

// watchBacklog expels a client that does not read, once other federates have to
// wait for it. One that is away has its grace.
func (s *session) watchBacklog() {
	crowded := func(v hosting.ClassicFederate) bool { p := v.Progress(); return p != nil && p.Crowded }
	if m := s.machine; !m.throttled || !slices.ContainsFunc(m.remote.ClassicFederates(), crowded) {
		s.stall = stall{}
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch c := &s.client; {
	case !c.writing:
		s.stall = stall{}
	case s.stall.since.IsZero() || c.written-s.stall.written >= stallBytes || c.answers != s.stall.answers:
		s.stall = stall{time.Now(), c.written, c.answers}
	case time.Since(s.stall.since) > stallTime:
		s.stall = stall{}
		why := fmt.Sprintf("other federates had to wait for it, and it has answered none of its callbacks and read less than %d MiB of them in %v", stallBytes>>20, stallTime)
		s.server.cfg.Logger.Warn("a federate has been disconnected", "cause", why)
		s.post(input{kind: inputExpel, data: []byte(why)})
	}
}
