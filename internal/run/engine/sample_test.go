package engine

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/model"
)

var allModes = append([]string{"sequential"}, modes...)

// sampled is newFederation with a sample, and a clock that stands still.
func sampled(t tester, text string, models ...*model.Model) *federation {
	f := newFederation(t, text, models...)
	for _, m := range f.members {
		m.sampler.open(&m.current, Timing{Now: func() time.Time { return time.Time{} }, Busy: func() time.Duration { return 0 }}, plan.DefaultMemory, m.Counts)
	}
	return f
}

func TestTheSampleLeavesGoodModelsAlone(t *testing.T) {
	for _, sync := range modes {
		text := oneGroup("traffic", sync, 2, 10_000, "vehicles: 50, districts: 2, report_every: 2")
		expect(t, text, sampled(t, text).run(1), sequentially(t, text))
	}
	for seed := range 30 {
		text := rapid.Custom(func(t *rapid.T) string { return drawTangle(t, 0) }).Example(seed)
		expect(t, text, sampled(t, text, tangles...).run(uint64(seed)), sequentially(t, text, tangles...))
	}
}

func TestTheSampleFindsHandlersThatAreNotDeterministic(t *testing.T) {
	calls := 0
	for want, offend := range map[string]func(*actor[int64]){
		`left different states: \d+ and then \d+;`:        func(e *actor[int64]) { model.Set(e, e.State, rand.Int64()) },
		`emitted {"x":[\d.e-]+} and then {"x":[\d.e-]+};`: func(e *actor[int64]) { e.Emit(map[string]float64{"x": rand.Float64()}) },
		`sent different events: it sent \d+ to entity 0 of "small" with a delay of 1, and then it sent \d+ to entity 0`: func(e *actor[int64]) {
			e.Send(0, 1, 1+rand.Int64N(1<<60))
		},
		`sent different events: it scheduled 1 with a delay of \d+, and then it scheduled 1`: func(e *actor[int64]) { e.Schedule(rand.Int64N(1<<60), 1) },
		`drew from e.Rand\(\) a different number of times`: func(e *actor[int64]) {
			if calls++; calls%2 == 0 {
				e.Rand().Uint64()
			}
		},
		`did different things after its first 4096 sends and records`: func(e *actor[int64]) {
			for range keptActs {
				e.Emit(0)
			}
			e.Emit(rand.Int64())
		},
	} {
		pattern := regexp.MustCompile(`^entity \d of "small" at time \d+ is not deterministic: handled twice, the event ` + want)
		for _, sync := range allModes {
			for _, journaled := range []bool{false, true} {
				got := sampled(t, oneGroup("small", sync, 2, 3, ""), ticking(2, 1, journaled, offend)).run(1).failure
				if !pattern.MatchString(got) {
					t.Errorf("%s, journaled %v: got %q, want %s", sync, journaled, got, want)
				}
			}
		}
	}
}

func TestTheSampleFindsAChangeThatARollbackWouldMiss(t *testing.T) {
	m := ticking(2, 1, true, func(e *actor[int]) { *e.State++ })
	for sync, want := range map[string]string{"optimistic": "changed its state without model.Set", "conservative": ""} {
		if got := sampled(t, oneGroup("small", sync, 2, 50, ""), m).run(1).failure; !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", sync, got, want)
		}
	}
}

// job is an event with a kind among other fields that vary.
type job struct {
	Serial uint32
	Kind   uint8
	Size   float64
}

type worker = model.Entity[noParams, float64, job, float64]

// workshop has about 100,000 events until time 1000. One of them has the kind 3.
func workshop(init func(*worker), handle func(*worker, job)) *model.Model {
	return model.New(model.Spec[noParams, float64, job, float64]{
		Name: "workshop", Entities: func(noParams) int { return 50 }, Lookahead: func(noParams) float64 { return 0.01 },
		Init: func(e *worker) {
			init(e)
			if e.Send(e.ID(), 1, job{}); e.ID() == 7 {
				e.Send(9, 613.7, job{Kind: 3, Size: 0.5})
			}
		},
		Handle: func(e *worker, j job) {
			if handle(e, j); j.Kind < 3 {
				e.Send(e.Rand().IntN(50), 0.01+e.Rand().Float64(), job{e.Rand().Uint32(), uint8(e.Rand().IntN(3)), e.Rand().Float64()})
			}
		},
	})
}

func TestTheSampleReachesRareKindsAndShortPhases(t *testing.T) {
	drawIf := func(when func(*worker, job) bool) *model.Model {
		return workshop(func(*worker) {}, func(e *worker, j job) {
			if when(e, j) {
				*e.State = rand.Float64()
			}
		})
	}
	for want, m := range map[string]*model.Model{
		"at time 0 ":     workshop(func(e *worker) { *e.State = rand.Float64() }, func(*worker, job) {}),
		"at time 613.7 ": drawIf(func(_ *worker, j job) bool { return j.Kind == 3 }),
		"at time 999.":   drawIf(func(e *worker, j job) bool { return e.Now() > 999.5 && j.Kind == 2 }),
	} {
		for _, sync := range allModes[:3] {
			if got := sampled(t, oneGroup("workshop", sync, 2, 1000, ""), m).run(1).failure; !strings.Contains(got, want) {
				t.Errorf("%s: got %q, want a failure %s", sync, got, want)
			}
		}
	}
}

// With a clock that only handlers advance, the share is exact.
func TestTheSampleKeepsToItsShare(t *testing.T) {
	for _, cost := range []time.Duration{time.Microsecond * 10, time.Millisecond, time.Second} {
		var busy time.Duration
		m := workshop(func(*worker) {}, func(*worker, job) { busy += cost })
		e := sampled(t, oneGroup("workshop", "sequential", 1, 300, ""), m)
		e.members[0].sampler.Timing = Timing{Now: func() time.Time { return time.Time{}.Add(busy) }, Busy: func() time.Duration { return busy }}
		needed := time.Duration(e.run(0).events) * cost
		if share := float64(busy-needed) / float64(needed); share < 0.003 || share > 0.02 {
			t.Errorf("events of %v: the sample took %.2f%% of the time", cost, 100*share)
		}
	}
}

// unordered encodes one value in many ways, as gob does with a map.
type unordered struct{ counts map[int]int }

func (u *unordered) MarshalBinary() ([]byte, error) {
	var b bytes.Buffer
	err := gob.NewEncoder(&b).Encode(u.counts)
	return b.Bytes(), err
}

func (u *unordered) UnmarshalBinary(data []byte) error {
	return gob.NewDecoder(bytes.NewReader(data)).Decode(&u.counts)
}

func TestTheSampleAcceptsAnEncodingThatVaries(t *testing.T) {
	m := ticking(2, 1, false, func(e *actor[unordered]) {
		if e.State.counts == nil {
			e.State.counts = map[int]int{}
		}
		e.State.counts[e.Rand().IntN(20)]++
	})
	if got := sampled(t, oneGroup("small", "sequential", 1, 40, ""), m).run(0); got.failure != "" || got.events != 78 {
		t.Errorf("got %+v", got)
	}
}

func TestTheSampleDoesNotCopyAStateThatItCannotAfford(t *testing.T) {
	handled := 0
	m := ticking(1, 1, true, func(e *actor[[]byte]) {
		if handled++; *e.State == nil {
			*e.State = make([]byte, 32<<20)
		}
	})
	if got := sampled(t, oneGroup("small", "sequential", 1, 100, ""), m).run(0); got.failure != "" || handled != 99 {
		t.Errorf("got %+v, with %d calls of the handler", got, handled)
	}
}

// BenchmarkSample reports the part of the time that second executions take. BenchmarkPHOLD has the cost of picking them.
func BenchmarkSample(b *testing.B) {
	for _, c := range []struct{ model, params string }{
		{"phold", ""}, {"mixer", "work: 100000"}, {"mesh", "memory: 100000"}, {"mesh", "memory: 4000000"}, {"mesh", "memory: 50000000"}, {"traffic", ""},
	} {
		b.Run(fmt.Sprint(c.model, " ", c.params), func(b *testing.B) {
			f := sampled(b, oneGroup(c.model, "sequential", 1, endless, c.params))
			s, began := &f.members[0].sampler, time.Now()
			s.Timing = Timing{Now: time.Now, Busy: func() time.Duration { return time.Since(began) }}
			for handled := 0; handled < b.N; f.members[0].records = nil {
				handled += f.turn(min(b.N-handled, 4096))
			}
			b.ReportMetric(100*float64(s.spent)/float64(s.Busy()), "%time")
			b.ReportMetric(float64(s.samples), "samples")
		})
	}
}
