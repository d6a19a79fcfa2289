package federate

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// A packet costs about as much as an event of real work. So while a federate is
// busy, what it sends waits for this many events or this long, whichever is first.
const batchEvents, batchTime = 32, 500 * time.Microsecond

const mostPatience = 16

// batching decides when a busy federate flushes the messages that it has sent.
type batching struct {
	patience            int // multiplies batchEvents and batchTime
	unflushed           int // events
	workedAt, flushedAt time.Time
}

func newBatching(p *plan.Plan) batching {
	if slices.ContainsFunc(p.Federates, func(f plan.Federate) bool { return f.Sync == plan.Optimistic }) {
		return batching{patience: 1}
	}
	return batching{patience: mostPatience} // without speculation, a message is of no use before the next round
}

// flushDue counts a quantum's events, and reports whether to flush now. A batch grows
// with the engine's window, which is wide only while late messages undo little.
func (b *batching) flushDue(handled, window int, blocked bool) bool {
	b.unflushed += handled
	most := min(max(b.patience*batchEvents, window/8), mostPatience*batchEvents)
	if !blocked && b.unflushed < most && b.workedAt.Sub(b.flushedAt) < time.Duration(b.patience)*batchTime {
		return false
	}
	b.unflushed, b.flushedAt = 0, b.workedAt
	return true
}

// pauseTimer measures how long GVT stands still for a recovery or a move.
type pauseTimer struct {
	// The highest GVT of any epoch, and when it came.
	highest     vtime.Key
	roseAt      time.Time
	interrupted bool // by an epoch, since then
	pause       time.Duration
}

func (t *pauseTimer) noteGVT(gvt vtime.Key, clock func() time.Time) {
	if !t.highest.Less(gvt) {
		return
	}
	now := clock()
	if t.interrupted && !t.roseAt.IsZero() {
		t.pause = now.Sub(t.roseAt)
	}
	t.highest, t.roseAt, t.interrupted = gvt, now, false
}

// QuantumOf returns about how long a real member works between two looks at its
// mailbox. A replica takes nothing from there during a round, and taking turns
// with others on its node would only cost it its cache.
func QuantumOf(p *plan.Plan, member int) time.Duration {
	if p.Voting(member) != nil {
		return 2 * time.Millisecond
	}
	return 25 * time.Microsecond
}

// TimedQuantum returns a Config.Quantum that takes about the given time. That
// is how long a message may wait in a batch, or in the mailbox.
func TimedQuantum(target time.Duration) func(handled int) int {
	quantum, began := 1, time.Now()
	return func(handled int) int {
		now := time.Now()
		if took := now.Sub(began); handled == quantum && took < target*3/4 {
			quantum += quantum/2 + 1
		} else if handled == quantum && took > target*3/2 {
			quantum = max(1, quantum*3/4)
		}
		began = now
		return quantum
	}
}
