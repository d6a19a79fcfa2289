package sim

import (
	"slices"
	"strconv"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/model"
)

type crossParams struct {
	Entities, Decisions int
	Lookahead           int64
	// Leak is one in how many inputs change what an entity says.
	Leak uint64
	// Fatal makes a choice of the first decision fail the model some time later.
	Fatal bool
	Seed  uint64
}

type crossState struct {
	Heard, Says uint64
	Ticks       int
	Habits      []int // by decision
}

type crossEvent struct {
	Tick, Idle bool
	Word       uint64
}

type crossEntity = model.Entity[crossParams, crossState, crossEvent, int64]

// The choices at a crossroads. Only the last changes any entity's inputs.
const (
	_ = iota // plain
	// restless schedules events of its own and speaks in another order, which renumbers what it sends.
	restless
	outspoken
)

// crossroads has decisions that nest and coincide, are met by two entities, and take their time to spread.
var crossroads = model.New(model.Spec[crossParams, crossState, crossEvent, int64]{
	Name:      "crossroads",
	Defaults:  crossParams{Entities: 2, Leak: 1},
	Entities:  func(p crossParams) int { return p.Entities },
	Lookahead: func(p crossParams) int64 { return p.Lookahead },
	Seed:      func(p crossParams) uint64 { return p.Seed },
	Init: func(e *crossEntity) {
		e.State.Habits = make([]int, e.Params.Decisions)
		e.Send(e.ID(), 1, crossEvent{Tick: true})
	},
	Handle: func(e *crossEntity, ev crossEvent) {
		switch s := e.State; {
		case ev.Tick:
			announce(e)
		case !ev.Idle:
			s.Heard = modelabi.Mix(s.Heard ^ ev.Word)
			if s.Heard%e.Params.Leak == 0 {
				s.Says ^= s.Heard
			}
			e.Emit(map[string]uint64{"score": s.Heard % 1000})
			ponder(e)
		}
	},
})

func announce(e *crossEntity) {
	s, r, p := e.State, e.Rand(), e.Params
	s.Ticks++
	e.Send(e.ID(), 2+r.Int64N(6), crossEvent{Tick: true})
	ponder(e)
	if p.Fatal && s.Habits[0] == outspoken && s.Ticks%5 == 0 {
		panic("as asked")
	}
	hearers, delay := []int{r.IntN(p.Entities), r.IntN(p.Entities), r.IntN(p.Entities)}, p.Lookahead+r.Int64N(4)*r.Int64N(4)
	if slices.Contains(s.Habits, restless) {
		e.Send(e.ID(), 1, crossEvent{Idle: true})
		slices.Reverse(hearers)
	}
	if slices.Contains(s.Habits, outspoken) && s.Ticks%3 == 0 {
		hearers, s.Says = hearers[1:], s.Says+s.Heard%2
	}
	for _, to := range hearers {
		e.Send(to, delay, crossEvent{Word: s.Says})
	}
}

func ponder(e *crossEntity) {
	for d := range e.Params.Decisions {
		h := modelabi.Mix(e.Params.Seed + uint64(d))
		concerned := e.ID() == int(h>>8)%e.Params.Entities || e.ID() == int(h>>40)%(2*e.Params.Entities)
		if concerned && e.Now() >= int64(h%3)*12 {
			e.State.Habits[d] = e.Decide("d"+strconv.Itoa(d), []string{"plain", "restless", "outspoken"}[:2+(d+1)%2]...)
		}
	}
}
