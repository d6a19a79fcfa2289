package owner

import (
	"context"
	"fmt"
	"maps"
	"math"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/memory"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/match"
	"github.com/p2pfed/p2pfed/migrate"
)

const (
	// LeastMemory and leastDisk are the lowest limits. An idle node needs about half of each.
	LeastMemory, leastDisk = 128 << 20, 64 << 20
	// A node without work takes one sample in this many.
	idleSamples = 4
	// So many samples in a row must pass the limit on memory before the node takes
	// no more work. By then the Guard has stopped a run that was the cause.
	overSamples = 3
)

// Limits is node.Limits, which documents it.
type Limits struct {
	Cores        int
	Memory, Disk int64
	Hours        []string
	Idle         bool
}

// Node is what an [Enforcer] measures and closes.
type Node interface {
	// Progress lists the managed federates that run on it.
	Progress() []migrate.Progress
	// SetClosed has its federates move away, or with no reason lets it take some again.
	SetClosed(reason string)
}

// Enforcer measures a node, and closes it while it is drained or its owner's
// limits are passed. Only one goroutine may call Measure and Run.
type Enforcer struct {
	limits  Limits
	labels  map[string]string
	reading atomic.Pointer[migrate.Reading]
	// outgrown says that a run has been stopped for the limit on memory.
	outgrown chan struct{}

	// Only the goroutine that samples uses these.
	policy policy
	gauge  Gauge
	meter  migrate.Meter
	over   int // samples in a row above the limit on memory

	mu      sync.Mutex
	drained bool
	verdict string
}

// NewEnforcer checks an owner's limits and labels.
func NewEnforcer(l Limits, labels []string) (_ *Enforcer, err error) {
	switch {
	case l.Cores < 0:
		return nil, fmt.Errorf("the limit on cores is %d; give 1 or more", l.Cores)
	case l.Memory != 0 && l.Memory < LeastMemory:
		return nil, fmt.Errorf("the limit on memory is %d bytes; give %dMiB or more", l.Memory, LeastMemory>>20)
	case l.Disk != 0 && l.Disk < leastDisk:
		return nil, fmt.Errorf("the limit on disk is %d bytes; give %dMiB or more", l.Disk, leastDisk>>20)
	}
	e := &Enforcer{limits: l, policy: policy{memory: l.Memory, idle: l.Idle}, outgrown: make(chan struct{}, 1)}
	for _, text := range l.Hours {
		hours, err := ParseHours(text)
		if err != nil {
			return nil, err
		}
		e.policy.hours = append(e.policy.hours, hours)
	}
	e.labels, err = match.ParseLabels(labels)
	return e, err
}

// Offer describes the machine to a pool, with the owner's labels and within the limits.
func (e *Enforcer) Offer(poolID string) pool.Offer {
	o, l := Machine(poolID), e.limits
	maps.Copy(o.Labels, e.labels)
	if l.Cores > 0 {
		o.Slots, o.Cores = l.Cores, min(o.Cores, l.Cores)
	}
	if l.Memory > 0 && (o.Memory == 0 || l.Memory < o.Memory) {
		o.Memory = l.Memory
	}
	return o
}

// NewGuard returns the guard of the node's memory. When that stops a run for the
// owner's limit, the node closes for a while if larger nodes can take its work.
// If none can, the run fails and the node goes on with its others.
func (e *Enforcer) NewGuard(self wire.NodeID, state func() *pool.State) *Guard {
	return &Guard{
		Limit: e.limits.Memory, Space: memory.ReadSpace, Size: memory.Anonymous,
		Neighbours: func() int { return nodesOnMachine(state(), self) },
		Passed: func() {
			if len(state().WithMoreMemory(self, e.limits.Memory)) > 0 {
				select {
				case e.outgrown <- struct{}{}:
				default:
				}
			}
		},
	}
}

// nodesOnMachine counts the members that are up on one member's machine.
func nodesOnMachine(s *pool.State, id wire.NodeID) (count int) {
	self := s.Member(id)
	for _, m := range s.Members {
		if self != nil && m.Machine == self.Machine && s.IsUp(m.ID) {
			count++
		}
	}
	return count
}

// Reading returns the latest, or nil before the first Measure.
func (e *Enforcer) Reading() *migrate.Reading { return e.reading.Load() }

// Run measures a node and its child processes until ctx ends.
func (e *Enforcer) Run(ctx context.Context, n Node, children func() []int) {
	ticker := time.NewTicker(migrate.ReadingEvery)
	defer ticker.Stop()
	for turn := 1; ; turn++ {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-e.outgrown:
			e.policy.backOff(time.Now())
			turn = 1
		}
		if hosted := n.Progress(); len(hosted) > 0 || e.meter.HadWork() || e.limits.Idle || turn%idleSamples == 1 {
			e.Measure(hosted, children())
			e.apply(n)
		}
	}
}

// Measure takes a reading, and returns why the limits close the node, if they do.
func (e *Enforcer) Measure(hosted []migrate.Progress, children []int) string {
	return e.record(e.gauge.Sample(children), hosted)
}

func (e *Enforcer) record(sample Sample, hosted []migrate.Progress) string {
	limit := e.limits.Memory
	if len(hosted) == 0 && sample.OwnMemory > LeastMemory && (e.meter.HadWork() || limit > 0 && sample.OwnMemory > limit) {
		debug.FreeOSMemory() // or an idle node would keep it for minutes
	}
	e.reading.Store(newReading(sample, e.meter.Paces(hosted), limit))
	sample.OwnMemory = e.lastingMemory(sample.OwnMemory)
	verdict := e.policy.verdict(sample)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.verdict = verdict
	return verdict
}

func newReading(sample Sample, paces []migrate.Pace, memoryLimit int64) *migrate.Reading {
	r := &migrate.Reading{Usage: sample.Usage, Share: 1, Paces: paces}
	r.Load = math.Round(100*r.Load) / 100
	if memoryLimit > 0 {
		r.FreeMemory = min(r.FreeMemory, max(0, memoryLimit-sample.OwnMemory))
	}
	var busy float64
	for _, pace := range paces {
		busy += pace.Busy
	}
	if busy > sample.OwnLoad && sample.OwnLoad > 0 {
		r.Share = sample.OwnLoad / busy
	}
	return r
}

// lastingMemory ignores a brief excess over the limit, which may be garbage or about to be freed.
func (e *Enforcer) lastingMemory(own int64) int64 {
	limit := e.limits.Memory
	if limit == 0 || own <= limit {
		e.over = 0
		return own
	}
	e.over++
	if e.over < overSamples {
		debug.FreeOSMemory()
		return limit
	}
	return own
}

// SetDrained closes a node for a drain order, or leaves it to the limits again.
func (e *Enforcer) SetDrained(n Node, drained bool) {
	e.mu.Lock()
	e.drained = drained
	e.mu.Unlock()
	e.apply(n)
}

// apply holds the lock while it tells the node, so that the node hears the latest reason last.
func (e *Enforcer) apply(n Node) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.drained {
		n.SetClosed(migrate.DrainedReason)
	} else {
		n.SetClosed(e.verdict)
	}
}
