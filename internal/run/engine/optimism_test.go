package engine

import (
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/model"
)

// ROSS #172.
func TestAFastFederateIsHeldBackByItsMemory(t *testing.T) {
	const memory, slack = 16 << 10, 2 << 10 // the last step may pass the cap
	m := ticking(2, 0, false, func(e *actor[[128]int64]) {
		e.State[e.Now()%128] += e.Rand().Int64N(100)
		e.Send(1-e.ID(), 1, 1)
		e.Emit(e.State[0])
	})
	text := strings.Replace(oneGroup("small", "optimistic", 2, 300, ""), "count:", "memory: 16KiB, count:", 1)
	f, rng := newFederation(t, text, m), newRand(1)
	fast, slow := f.members[0], f.members[1]
	var peak int64
	got := f.drive(func() {
		for range 20 {
			f.step(0, rng)
			peak = max(peak, fast.history.size)
		}
		f.deliver(0, 1, 100)
		f.takeResult(1)
		slow.work(1)
		slow.report()
	})
	if peak < memory || peak > memory+slack {
		t.Errorf("the history peaked at %d bytes, want just over %d", peak, memory)
	}
	expect(t, text, got, sequentially(t, text, m))
}

// A token that should never have been sent circles with no delay, and its
// anti-message follows just as fast.
func TestAnAntiMessageCatchesUpWithAnEndlessChain(t *testing.T) {
	const disarm, fire, token = 1, 2, 3
	m := small(3, 0, model.Spec[noParams, bool, int64, int64]{
		Init: func(e *actor[bool]) {
			if e.ID() == 0 {
				e.Send(0, 10, fire)
			} else if e.ID() == 2 {
				e.Send(0, 5, disarm)
			}
		},
		Handle: func(e *actor[bool], kind int64) {
			if kind == disarm {
				*e.State = true
			} else if kind == token || !*e.State {
				e.Send(1-e.ID(), 0, token)
			}
		},
	})
	text := oneGroup("small", "optimistic", 3, 20, "")
	f := newFederation(t, text, m)
	turn := func(i int) {
		for from := range f.members {
			f.deliver(from, i, 1)
		}
		f.takeResult(i)
		f.members[i].work(10)
		f.members[i].report()
	}
	for range 5 { // a head start
		turn(0)
		turn(1)
	}
	got := f.drive(func() { turn(2); turn(0); turn(1) })
	if expect(t, text, got, sequentially(t, text, m)); f.rolledBack() == 0 {
		t.Error("the token was never sent")
	}
}

// ROSS #158. The conservative handler has a side effect, as if it wrote a file.
func TestAConservativeFederateSeesOnlyFinalEvents(t *testing.T) {
	var file []int64
	m := small(3, 0, model.Spec[noParams, int64, int64, int64]{
		Init: func(e *actor[int64]) {
			if e.ID() < 2 {
				e.Schedule(1, 1)
			}
		},
		Handle: func(e *actor[int64], value int64) {
			if e.ID() == 2 {
				file = append(file, value)
				return
			}
			*e.State = *e.State*31 + value
			e.Send(e.Rand().IntN(2), 1+e.Rand().Int64N(5), *e.State)
			e.Send(2, 0, *e.State)
		},
	})
	text := oneGroup("small", "[optimistic, optimistic, conservative]", 3, 500, "")
	sequentially(t, text, m)
	want := file
	for seed := range uint64(10) {
		file = nil
		f := newFederation(t, text, m)
		if f.run(seed); f.rolledBack() == 0 || len(want) < 300 || !slices.Equal(file, want) {
			t.Fatalf("seed %d, with %d rolled back, wrote\n%v\nwant\n%v", seed, f.rolledBack(), file, want)
		}
	}
}

// ROSS #181.
func TestEqualStampsHaveOneOrder(t *testing.T) {
	m := small(4, 0, model.Spec[noParams, int, int64, int64]{
		Init: func(e *actor[int]) {
			if id := int64(e.ID()); id > 0 {
				e.Send(0, 5, 10*id+1)
				e.Send(0, 5, 10*id+2)
			}
		},
		Handle: func(e *actor[int], value int64) {
			if e.Emit(value); value == 11 {
				e.Send(0, 0, 99)
			}
		},
	})
	want := result{events: 7}
	for _, value := range strings.Fields("11 12 21 22 31 32 99") {
		want.lines += `{"time":5,"entity":0,"data":` + value + "}\n"
	}
	for seed := range uint64(90) {
		expect(t, modes[seed%3], newFederation(t, oneGroup("small", modes[seed%3], 4, 10, ""), m).run(seed), want)
	}
}

func TestCancelledTimersAreFreedBeforeTheyAreDue(t *testing.T) {
	m := ticking(3, 0, false, func(e *actor[[2]model.Timer]) {
		e.Cancel(e.State[0]) // again, perhaps after it was freed
		e.Cancel(e.State[1])
		*e.State = [2]model.Timer{e.State[1], e.Schedule(9000, 1)}
		e.Send(e.Rand().IntN(3), 1, 1)
	})
	for _, sync := range []string{"conservative", "optimistic"} {
		f, rng := newFederation(t, oneGroup("small", sync, 2, 10_000, ""), m), newRand(1)
		var peak int
		got := f.drive(func() {
			i := rng.IntN(2)
			f.step(i, rng)
			peak = max(peak, f.members[i].events.n, len(f.members[i].events.timers.marks))
		})
		if want := uint64(3 * (9999 + 9998)); got.events != want || peak > sweepAfter*3/2 {
			t.Errorf("%s: %d events, want %d; up to %d were held", sync, got.events, want, peak)
		}
	}
}
