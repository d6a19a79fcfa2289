package sim

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

var large = flag.Bool("large", false, "also count the messages of 256 nodes")

// census is what the nodes of a calm pool send, sorted.
type census struct {
	perRound, idle []float64
	joining        time.Duration
}

// counting returns a function that gives each node's messages since now, divided by something.
func counting(w *world, plane wire.Plane) func(per float64) []float64 {
	var before []int
	for _, m := range w.machines {
		before = append(before, m.sent[plane])
	}
	return func(per float64) (counts []float64) {
		for i, m := range w.machines {
			counts = append(counts, float64(m.sent[plane]-before[i])/per)
		}
		slices.Sort(counts)
		return counts
	}
}

// take grows the pool, lets it idle, and gives every node a federate whose events all stay at home.
func (c *census) take(t trial, size int) {
	w, checks := t.w, t.runs.check
	const idle, rounds = 10 * time.Second, 40
	w.settings = settings{latency: time.Millisecond, stepTime: time.Millisecond, quantum: 24, failureTicks: 30, limits: core.DefaultLimits}
	for len(w.machines) < size-1 {
		w.join(w.newMachine())
	}
	run := func() {
		j := t.runs.newJob(fmt.Sprintf("{until: 30, sync: conservative, federates: [{model: phold, count: %d, params: {entities: %[1]d, tokens: 1, remote: 0}}]}", size))
		j.plan.Checkpoint = plan.Checkpoint{Every: time.Hour, MaxAge: time.Hour}
		t.runs.submit(j)
		w.await("the first rounds", func() bool { return checks.settlements >= 5*size }, func() {
			from, sent := checks.settlements, counting(w, wire.Link)
			w.await("more rounds", func() bool { return checks.settlements >= from+rounds*size }, func() {
				c.perRound, w.ended = sent(float64(checks.settlements-from)/float64(size)), true
			})
		})
	}
	w.await("the pool to grow", w.restored, func() {
		began := w.now
		w.join(w.newMachine())
		w.await("the last node", w.restored, func() {
			c.joining = w.now - began
			sent := counting(w, wire.Control)
			w.after(idle, func() { c.idle = sent(idle.Seconds()); run() })
		})
	})
}

func TestMessagesGrowSlowlyWithThePool(t *testing.T) {
	sizes := []int{16, 64}
	if testing.Short() {
		sizes = sizes[:1]
	} else if *large {
		sizes = append(sizes, 256)
	}
	for _, size := range sizes {
		var c census
		if outcome := run(1, nil, func(t trial) { c.take(t, size) }); outcome.Failure != "" {
			t.Fatalf("%d nodes: %.2000s", size, outcome.Failure)
		}
		t.Logf("%3d nodes: link messages a round %.1f (busiest %.1f); idle messages a second %.1f (leader %.0f); the last joined in %v",
			size, c.perRound[size/2], c.perRound[size-1], c.idle[size/2], c.idle[size-1], c.joining)
		if limit := 2 * math.Log2(float64(size)); c.perRound[size-1] > limit || c.idle[size-2] > limit {
			t.Errorf("with %d nodes, one that does not lead sends over %.0f messages a round or an idle second", size, limit)
		}
	}
}
