package engine

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/internal/scenario"
)

func TestCheckNamesTheFirstEventThatIsNotDeterministic(t *testing.T) {
	global := 0
	for name, c := range map[string]struct {
		journaled bool
		offend    func(*actor[int64])
		want      string
	}{
		"map order": {false, func(e *actor[int64]) {
			for to := range map[int]bool{0: true, 1: true, 2: true, 3: true, 4: true} {
				e.Send(to, 1, 1)
			}
		}, "is not deterministic: handled twice, the event sent different events"},
		"wall clock": {false, func(e *actor[int64]) {
			for began := time.Now().UnixNano(); *e.State <= began; { // some clocks tick slowly
				*e.State = time.Now().UnixNano()
			}
		}, "is not deterministic: handled twice, the event left different states"},
		"global": {false, func(e *actor[int64]) {
			global++
			e.Emit(global)
		}, `is not deterministic: handled twice, the event emitted "1" and then "2"`},
		"no journal": {true, func(e *actor[int64]) { *e.State++ }, "changed its state without model.Set"},
	} {
		m := ticking(5, 1, c.journaled, func(e *actor[int64]) {
			if e.ID() >= 3 && e.Now() >= 6 {
				c.offend(e)
			}
		})
		got := start(t, oneGroup("small", "optimistic", 2, 20, ""), scenario.Overrides{Check: true}, m).run(0).failure
		if !strings.HasPrefix(got, `entity 3 of "small" at time 6 `+c.want) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestCheckLeavesGoodModelsAlone(t *testing.T) {
	for _, text := range []string{
		oneGroup("mixer", "optimistic", 2, 200, "entities: 16, min_delay: 0, spread: 5, emit_every: 16"),
		oneGroup("phold", "optimistic", 2, 50, "entities: 16, tokens: 4"),
		oneGroup("mesh", "optimistic", 2, 400, "report_every: 50, memory: 1000"),
	} {
		expect(t, text, start(t, text, scenario.Overrides{Check: true}).run(0), sequentially(t, text))
	}
	for seed := range 5 {
		text := rapid.Custom(func(t *rapid.T) string { return drawTangle(t, 0) }).Example(seed)
		expect(t, text, start(t, text, scenario.Overrides{Check: true}, tangles...).run(0), sequentially(t, text, tangles...))
	}
}
