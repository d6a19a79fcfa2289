package engine

import (
	"errors"
	"math"
	"regexp"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/run/results"
	"github.com/p2pfed/p2pfed/model"
)

type noParams = struct{}

// actor is an entity of a small model, whose events are numbers.
type actor[S any] = model.Entity[noParams, S, int64, int64]

// small makes the model "small" from a spec that has only its handlers.
func small[S any](entities int, lookahead int64, spec model.Spec[noParams, S, int64, int64]) *model.Model {
	spec.Name = "small"
	spec.Entities = func(noParams) int { return entities }
	spec.Lookahead = func(noParams) int64 { return lookahead }
	return model.New(spec)
}

// ticking is a model whose entities each have an event at time 1, 2 and so on.
func ticking[S any](entities int, lookahead int64, journaled bool, tick func(*actor[S])) *model.Model {
	return small(entities, lookahead, model.Spec[noParams, S, int64, int64]{
		Journaled: journaled,
		Init:      func(e *actor[S]) { e.Schedule(1, 0) },
		Handle: func(e *actor[S], ev int64) {
			if ev == 0 {
				e.Schedule(1, 0)
				tick(e)
			}
		},
	})
}

func TestAFinalEventFailsTheRun(t *testing.T) {
	for want, offend := range map[string]func(*actor[int]){
		`panicked: oops$`:                                        func(*actor[int]) { panic("oops") },
		`panicked: runtime error: index`:                         func(e *actor[int]) { _ = make([]int, 1)[e.ID()] },
		`panicked: x{1000}$`:                                     func(*actor[int]) { panic(strings.Repeat("x", 5000)) },
		`broke its lookahead: .* delay of 2, below .* of 3`:      func(e *actor[int]) { e.Send(0, 2, 1) },
		`sent an event to entity 4, but the entities are 0 to 3`: func(e *actor[int]) { e.Send(4, 3, 1) },
		`sent an event to entity -1`:                             func(e *actor[int]) { e.Send(-1, 3, 1) },
		`sent an event with a delay of -1`:                       func(e *actor[int]) { e.Schedule(-1, 1) },
		`addressed "other", which is not a name`:                 func(e *actor[int]) { e.Entities("other") },
		`sent an event of type string.* which takes int64`:       func(e *actor[int]) { model.SendTo(e, "small", 0, 3, "") },
		`sent an event that cannot be copied`:                    func(e *actor[int]) { model.SendTo(e, "small", 0, 3, func() {}) },
		`emitted a record that is not JSON: it is NaN`:           func(e *actor[int]) { e.Emit(math.NaN()) },
		`emitted a record that is not JSON: its field Ports\[1\].wait is \+Inf;`: func(e *actor[int]) {
			type port struct {
				Hidden float64 `json:"-"`
				Wait   float64 `json:"wait"`
			}
			e.Emit(map[string]any{"Ports": []*port{{Hidden: math.NaN()}, {Wait: math.Inf(1)}}})
		},
		`emitted a record of 1048578 bytes`: func(e *actor[int]) { e.Emit(strings.Repeat("x", results.MaxRecord)) },
	} {
		m := ticking(4, 3, false, func(e *actor[int]) {
			if e.Emit(0); e.ID() == 2 && e.Now() >= 7 {
				offend(e)
			}
		})
		first := newFederation(t, oneGroup("small", "sequential", 1, 20, ""), m).run(0)
		if !regexp.MustCompile(`^entity 2 of "small" at time 7 `+want).MatchString(first.failure) || strings.Count(first.lines, "\n") != 6*4+2 {
			t.Errorf("want %s after 26 records; got %.200q after %d", want, first.failure, strings.Count(first.lines, "\n"))
		}
		for _, sync := range modes {
			expect(t, sync, newFederation(t, oneGroup("small", sync, 3, 20, ""), m).run(1), first)
		}
	}
}

func TestAPanicThatIsRolledBackDoesNotFailTheRun(t *testing.T) {
	panics := 0
	f := newFederation(t, oneGroup("small", "optimistic", 2, 20, ""), small(2, 0, model.Spec[noParams, int64, int64, int64]{
		Init: func(e *actor[int64]) {
			if e.ID() == 0 {
				e.Send(1, 3, 4)
			} else {
				e.Schedule(5, 0)
			}
		},
		Handle: func(e *actor[int64], divisor int64) {
			if *e.State += divisor; *e.State == 0 {
				panics++
			}
			e.Emit(e.Now())
			e.Emit(12 / *e.State)
		},
	}))
	early := f.members[1]
	early.work(10)
	early.work(10)
	if panics != 1 || early.Failure() != nil {
		t.Fatalf("%d panics and the failure %v; want one panic, which waits for its input", panics, early.Failure())
	}
	expect(t, "after the straggler", f.run(0), result{events: 2, lines: `{"time":3,"entity":1,"data":3}
{"time":3,"entity":1,"data":3}
{"time":5,"entity":1,"data":5}
{"time":5,"entity":1,"data":3}
`})
}

type refusing struct{ _ int }

func (*refusing) MarshalBinary() ([]byte, error) { return nil, nil }
func (*refusing) UnmarshalBinary([]byte) error   { return errors.New("no") }

func TestAStateThatCannotBeRestoredFailsTheRun(t *testing.T) {
	for want, m := range map[string]*model.Model{
		"engine.refusing.UnmarshalBinary: no": ticking(1, 0, false, func(*actor[refusing]) {}),
		"panicked: no":                        ticking(1, 0, true, func(e *actor[int]) { e.OnRollback(func() { panic("no") }) }),
	} {
		e := newFederation(t, oneGroup("small", "optimistic", 1, 20, ""), m).members[0]
		e.Run(3, true)
		e.Rewind()
		if got := e.Failure(); got == nil || got.Reason != `entity 0 of "small" at time 2 cannot restore its state: `+want || e.Run(1, true) != 0 {
			t.Errorf("got %+v; want %s", got, want)
		}
	}
}

func TestInterruptStopsBeforeTheNextEvent(t *testing.T) {
	var e *member
	e = newFederation(t, oneGroup("small", "optimistic", 1, 20, ""), ticking(1, 0, false, func(a *actor[int]) {
		e.interrupt.Store(a.Now() == 4)
	})).members[0]
	if n := e.Run(100, true); n != 5 || e.Next().Time != 5 {
		t.Errorf("handled %d events, and %v is next; want Init and the times 1 to 4", n, e.Next())
	}
}
