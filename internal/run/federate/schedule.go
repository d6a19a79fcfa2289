package federate

import (
	"math"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
)

// The bounds of "every: auto".
const (
	// usualInterval keeps a crash cheap where checkpoints are.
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

// interval is the time from a capture to the next.
func (f *Federate) interval() time.Duration {
	if every := f.run.Plan.Checkpoint.Every; every > 0 {
		return every
	}
	var betweenFailures time.Duration
	if f.run.Recoveries > 0 {
		betweenFailures = f.cfg.Host.Now().Sub(f.run.Started) / time.Duration(f.run.Recoveries)
	}
	// One cost alone may be that of a whole state, or of a process that was suspended.
	return autoInterval(min(f.costs[0], f.costs[1]), betweenFailures)
}

// schedule sets the next capture, from the last one's time and cost.
func (f *Federate) schedule() {
	if cost := f.cost.Swap(0); cost > 0 {
		f.costs = [2]time.Duration{time.Duration(cost), f.costs[0]}
	}
	f.every = f.interval()
	if line := f.run.Line; line != nil && f.run.Plan.Checkpoint.Every == 0 {
		for _, c := range line.Checkpoints { // where rounds are called, no flag says that another's are dearer
			f.every = max(f.every, c.Every)
		}
	}
	f.saveAt = f.savedAt + int64(actor.Ticks(f.every))
}
