package engine

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/model"
)

// Tangle is a model that uses every part of the API, and records every event.
type tangleParams struct {
	Entities, Lookahead int
	Seed                uint64
	Peer                string
	PanicOdds           uint64
}

type tangleState struct {
	hash       uint64
	timers     [3]model.Timer
	seen       map[uint64]uint64
	head, tail *link
}

type link struct {
	value uint64
	next  *link
}

type tangleEvent struct {
	alarm bool
	value uint64
	load  []byte
}

type tangler[T model.Time] = model.Entity[tangleParams, tangleState, tangleEvent, T]

var tangles = []*model.Model{
	tangle("int", false, []int64{0, 0, 1, 2, 5}), tangle("int-journaled", true, []int64{0, 1, 3}),
	// The small delays vanish when added to most times, but not to all.
	tangle("float", false, []float64{0, 1e-300, 3e-16, 0.3, 1, 4}), tangle("float-journaled", true, []float64{5e-324, 1e-15, 0.7, 2}),
}

func tangle[T model.Time](name string, journaled bool, delays []T) *model.Model {
	lookahead := func(p tangleParams) T { return delays[p.Lookahead%len(delays)] }
	return model.New(model.Spec[tangleParams, tangleState, tangleEvent, T]{
		Name: name, Journaled: journaled, Lookahead: lookahead,
		Entities: func(p tangleParams) int { return p.Entities },
		Seed:     func(p tangleParams) uint64 { return p.Seed },
		Init: func(e *tangler[T]) {
			first := &link{}
			model.Set(e, e.State, tangleState{seen: map[uint64]uint64{}, head: first, tail: first})
			e.Send(e.ID(), 0, tangleEvent{})
			e.Send(0, lookahead(*e.Params), tangleEvent{value: e.Rand().Uint64()})
		},
		Handle: func(e *tangler[T], ev tangleEvent) {
			delay := func() T { return delays[e.Rand().IntN(len(delays))] }
			h := tangleAbsorb(e, ev)
			timer := &e.State.timers[h>>8%3]
			if h&1 == 0 {
				e.Cancel(*timer)
			}
			if ev.alarm {
				return
			}
			if h&6 != 0 {
				model.Set(e, timer, e.Schedule(delay()*3, tangleEvent{alarm: true, value: h}))
			}
			next := tangleEvent{value: h, load: slices.Repeat([]byte{byte(h)}, []int{0, 0, 9, 10, 11, 40, 40, 5000}[h>>16%8])}
			switch p := e.Params; {
			case h>>24%4 == 0:
				e.Send(e.ID(), delay(), next)
			case h>>24%4 == 1 && p.Peer != "":
				model.SendTo(e, p.Peer, e.Rand().IntN(e.Entities(p.Peer)), lookahead(*p)+delay(), next)
			default:
				e.Send(e.Rand().IntN(p.Entities), lookahead(*p)+delay(), next)
			}
			if odds := e.Params.PanicOdds; odds > 0 && h>>32%odds == 0 {
				panic("bad luck")
			}
		},
	})
}

// tangleAbsorb makes every part of the state and the event matter.
func tangleAbsorb[T model.Time](e *tangler[T], ev tangleEvent) uint64 {
	s := e.State
	h := s.hash ^ ev.value ^ e.Rand().Uint64() + uint64(len(ev.load))
	if n := len(ev.load); n > 0 {
		h += uint64(ev.load[n-1])
	}
	for _, k := range slices.Sorted(maps.Keys(s.seen)) {
		h = modelabi.Mix(h + k ^ s.seen[k])
	}
	length := 0
	for l := s.head; l != nil; l = l.next {
		h, length = modelabi.Mix(h^l.value), length+1
	}
	model.Set(e, &s.hash, h)
	model.Set(e, &s.tail.next, &link{value: h})
	model.Set(e, &s.tail, s.tail.next)
	if length > 2 {
		model.Set(e, &s.head, s.head.next)
	}
	old, had := s.seen[h%3]
	e.OnRollback(func() {
		if s.seen[h%3] = old; !had {
			delete(s.seen, h%3)
		}
	})
	s.seen[h%3] = h
	e.Emit(h)
	return h
}

// drawTangle makes a scenario of two groups that send to each other.
func drawTangle(t *rapid.T, panicOdds int) string {
	kind := rapid.SampledFrom([]string{"int", "float"}).Draw(t, "time")
	text := fmt.Sprintf("until: %d\nfederates:\n", rapid.IntRange(5, 30).Draw(t, "until"))
	for _, names := range [][2]string{{"a", "b"}, {"b", "a"}} {
		text += fmt.Sprintf("- {name: %s, model: %s%s, count: %d, sync: %s, memory: %s, params: {peer: %s, entities: %d, lookahead: %d, seed: %d, panic_odds: %d}}\n",
			names[0], kind, rapid.SampledFrom([]string{"", "-journaled"}).Draw(t, "journal"), rapid.IntRange(1, 3).Draw(t, "count"),
			rapid.SampledFrom([]string{"optimistic", modes[2], "optimistic", "conservative"}).Draw(t, "sync"),
			rapid.SampledFrom([]string{"1MiB", "4KiB"}).Draw(t, "memory"), names[1],
			rapid.IntRange(1, 5).Draw(t, "entities"), rapid.IntRange(0, 4).Draw(t, "lookahead"), rapid.Uint32().Draw(t, "seed"), panicOdds)
	}
	return text
}

func sequentially(t tester, text string, models ...*model.Model) result {
	t.Helper()
	return start(t, text, scenario.Overrides{Sync: "sequential"}, models...).run(0)
}

func TestAnyScheduleGivesTheSequentialResult(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := drawTangle(t, 0)
		want := sequentially(t, text, tangles...)
		if want.failure != "" {
			t.Fatal(want.failure)
		}
		expect(t, text, newFederation(t, text, tangles...).run(rapid.Uint64().Draw(t, "schedule")), want)
	})
}

// Most of these panics strike in speculation, in states that never become final.
func TestAnyScheduleGivesTheSequentialFailure(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := drawTangle(t, 150)
		got := newFederation(t, text, tangles...).run(rapid.Uint64().Draw(t, "schedule"))
		expect(t, text, got, sequentially(t, text, tangles...))
	})
}

func TestRestoringFromTheCutChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := drawTangle(t, rapid.SampledFrom([]int{0, 0, 300}).Draw(t, "panic odds"))
		expect(t, text, runWithRestarts(t, newFederation(t, text, tangles...)), sequentially(t, text, tangles...))
	})
}

func runWithRestarts(t *rapid.T, f *federation) result {
	rng := newRand(rapid.Uint64().Draw(t, "schedule"))
	for range rapid.IntRange(1, 3).Draw(t, "restarts") {
		saved := map[int]checkpoint{}
		for len(saved) == 0 || rng.IntN(30) > 0 {
			i := rng.IntN(len(f.members))
			f.step(i, rng)
			if f.members[i].lrc.MayReport() && rng.IntN(20) == 0 {
				saved[i] = f.save(i, vtime.Key{})
			}
		}
		f.restart(saved)
	}
	for _, m := range f.members {
		m.floor = vtime.Key{}
	}
	return f.run(rng.Uint64())
}
