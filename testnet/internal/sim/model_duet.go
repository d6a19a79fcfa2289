package sim

import (
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/model"
)

type duetParams struct {
	Entities int
	Seed     uint64
	Partner  string
	Delay    int64
	// Padding makes frames large enough to travel as digests.
	Padding int
	// Drift changes values a little, as another order of additions would.
	Drift float64
}

type duetState struct {
	Hash  uint64
	Level float64
}

type duetEvent struct {
	Word    uint32
	Level   float64
	Padding []byte
}

type duetEntity = model.Entity[duetParams, duetState, duetEvent, int64]

// duet talks to another group, so that replicas meet plain federates. No time depends on a float.
var duet = model.New(model.Spec[duetParams, duetState, duetEvent, int64]{
	Name:      "duet",
	Defaults:  duetParams{Entities: 2},
	Entities:  func(p duetParams) int { return p.Entities },
	Lookahead: func(p duetParams) int64 { return p.Delay },
	Init: func(e *duetEntity) {
		e.State.Hash = e.Params.Seed + uint64(e.ID())
		e.Send(e.ID(), 1, duetEvent{Word: 1})
		e.Send(e.ID(), 2, duetEvent{Word: 2})
	},
	Handle: func(e *duetEntity, ev duetEvent) {
		s, p := e.State, e.Params
		s.Hash = modelabi.Mix(s.Hash ^ uint64(ev.Word))
		s.Level = (s.Level+ev.Level)/3 + float64(s.Hash%100)/100 + p.Drift
		if s.Hash%4 == 0 {
			e.Emit([]float64{float64(s.Hash % 1000), s.Level})
		}
		next, delay := duetEvent{uint32(s.Hash >> 48), s.Level, make([]byte, p.Padding)}, p.Delay+int64(s.Hash>>8%7)
		if s.Hash>>16%2 == 0 {
			e.Send(int(s.Hash>>24%uint64(p.Entities)), delay, next)
		} else {
			model.SendTo(e, p.Partner, int(s.Hash>>24%uint64(e.Entities(p.Partner))), delay, next)
		}
	},
})
