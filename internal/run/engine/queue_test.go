package engine

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// spreads give the time of a new event, from that of the last one removed.
var spreads = map[string]struct {
	kind vtime.Kind
	draw func(r *rand.Rand, now vtime.Time) vtime.Time
}{
	"one instant":  {vtime.Integer, func(*rand.Rand, vtime.Time) vtime.Time { return 7 }},
	"few instants": {vtime.Integer, func(r *rand.Rand, now vtime.Time) vtime.Time { return now + vtime.Time(r.IntN(3)) }},
	"above 2^53":   {vtime.Integer, func(r *rand.Rand, _ vtime.Time) vtime.Time { return math.MaxInt64 - 1 - vtime.Time(r.IntN(3000)) }},
	"two clusters": {vtime.Integer, func(r *rand.Rand, now vtime.Time) vtime.Time { return now + vtime.Time(r.IntN(2)<<40+r.IntN(50)) }},
	"stragglers":   {vtime.Integer, func(r *rand.Rand, now vtime.Time) vtime.Time { return max(now, 60) - 60 + vtime.Time(r.IntN(200)) }},
	"powers":       {vtime.Integer, func(r *rand.Rand, _ vtime.Time) vtime.Time { return 1 << r.IntN(63) }},
	"subnormal":    {vtime.Float, func(r *rand.Rand, now vtime.Time) vtime.Time { return now + vtime.Time(r.IntN(100)) }},
	"every float":  {vtime.Float, func(r *rand.Rand, _ vtime.Time) vtime.Time { return vtime.Time(r.Uint64N(0x7ff << 52)) }},
	"exponential": {vtime.Float, func(r *rand.Rand, now vtime.Time) vtime.Time {
		return vtime.Float.Add(now, vtime.FromFloat(r.ExpFloat64()))
	}},
}

func TestQueueAgreesWithASortedList(t *testing.T) {
	for name, spread := range spreads {
		t.Run(name, func(t *testing.T) {
			q, rng := queue{time: spread.kind}, newRand(1)
			var want []vtime.Key
			var now vtime.Time
			for i := range uint64(30_000) {
				// The queue grows, holds its size and runs empty in turn.
				if rng.IntN(10) < []int{8, 5, 1, 6, 5, 2}[i/1500%6] {
					key := vtime.Key{Time: spread.draw(rng, now), Depth: rng.Uint32N(2), Sender: rng.Uint32N(4), Seq: rng.Uint64()}
					at, _ := slices.BinarySearchFunc(want, key, vtime.Key.Compare)
					want = slices.Insert(want, at, key)
					q.push(q.alloc(key, 0, 0, nil))
				} else if id := q.peek(); id != none {
					if q.slots[id].key != want[0] {
						t.Fatalf("operation %d gives %v, want %v", i, q.slots[id].key, want[0])
					}
					now, want = want[0].Time, want[1:]
					q.pop()
					q.release(id)
				} else if len(want) > 0 {
					t.Fatalf("operation %d finds nothing, want %v", i, want[0])
				}
				if i%4001 == 0 {
					drop := func(k vtime.Key) bool { return k.Seq%3 == 0 }
					q.filter(func(id ref) bool { return !drop(q.slots[id].key) })
					want = slices.DeleteFunc(want, drop)
				}
				if q.n != len(want) {
					t.Fatalf("operation %d leaves %d events, want %d", i, q.n, len(want))
				}
			}
		})
	}
}
