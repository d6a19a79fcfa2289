package federate

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// The limits of "every: auto".
const (
	// usualInterval is that for cheap checkpoints, so that a crash loses little.
	usualInterval = time.Second
	// affordable is the share of run time that checkpoints get while nothing fails.
	affordable = 0.025
)

// autoInterval is Young's optimum ("A first order approximation to the optimum
// checkpoint interval", 1974), but no longer than if the next failure were
// due soon. The mean time between failures is 0 if there has been none.
func autoInterval(cost, betweenFailures time.Duration) time.Duration {
	every := max(usualInterval, time.Duration(float64(cost)/affordable))
	if betweenFailures > 0 && cost > 0 {
		every = min(every, time.Duration(math.Sqrt(2*float64(cost)*float64(betweenFailures))))
	}
	return max(every, actor.Tick)
}

// schedule decides when a federate's next checkpoint is due.
type schedule struct {
	savedAt, dueAt int64 // in ticks
	every          time.Duration
	costs          [2]time.Duration // of the last two captures
	// newCost is that of the last capture, from when the store sets it until update takes it.
	newCost atomic.Int64
}

// interval is the time from a capture to the next that this federate would like.
func (s *schedule) interval(run *pool.Run, clock func() time.Time) time.Duration {
	if every := run.Plan.Checkpoint.Every; every > 0 {
		return every
	}
	var betweenFailures time.Duration
	if run.Recoveries > 0 {
		betweenFailures = clock().Sub(run.Started) / time.Duration(run.Recoveries)
	}
	// One cost alone may be that of a whole state, or of a process that was suspended.
	return autoInterval(min(s.costs[0], s.costs[1]), betweenFailures)
}

// update sets when the next capture is due, from the last one's time and cost.
func (s *schedule) update(run *pool.Run, clock func() time.Time) {
	if cost := s.newCost.Swap(0); cost > 0 {
		s.costs = [2]time.Duration{time.Duration(cost), s.costs[0]}
	}
	s.every = s.interval(run, clock)
	if line := run.Line; line != nil && run.Plan.Checkpoint.Every == 0 {
		for _, c := range line.Checkpoints { // a run with replicas has no checkpointCostly flag, so the line tells
			s.every = max(s.every, c.Every)
		}
	}
	s.dueAt = s.savedAt + int64(actor.Ticks(s.every))
}
