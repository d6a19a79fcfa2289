// Package phold is Fujimoto's PHOLD, the usual benchmark of parallel
// discrete-event simulators: a fixed number of tokens hop among entities.
package phold

import "github.com/p2pfed/p2pfed/model"

type params struct {
	Entities  int     `min:"1" help:"those that the tokens hop among"`
	Tokens    int     `min:"0" max:"1000000" help:"events that each entity starts with"`
	Remote    float64 `min:"0" max:"1" help:"chance that a token goes to a random entity"`
	Lookahead float64 `min:"0" help:"least delay of a hop"`
	Seed      uint64  `help:"of the random generators"`
}

type state struct{ Events uint64 }

type token struct{}

type record struct {
	Count uint64 `json:"count"`
}

type entity = model.Entity[params, state, token, float64]

// Model is the model that scenarios call "phold".
var Model = model.New(model.Spec[params, state, token, float64]{
	Name:      "phold",
	Defaults:  params{Entities: 1024, Tokens: 16, Remote: 0.1, Lookahead: 0.1, Seed: 1},
	Entities:  func(p params) int { return p.Entities },
	Lookahead: func(p params) float64 { return p.Lookahead },
	Seed:      func(p params) uint64 { return p.Seed },
	Memory:    func(p params) int64 { return 120 * int64(p.Tokens) },
	Init: func(e *entity) {
		for range e.Params.Tokens {
			e.Send(e.ID(), delay(e), token{})
		}
	},
	Handle: func(e *entity, t token) {
		// Records come at powers of two: few, but spread over the run.
		if e.State.Events++; e.State.Events&(e.State.Events-1) == 0 {
			e.Emit(record{Count: e.State.Events})
		}
		to := e.ID()
		if e.Rand().Float64() < e.Params.Remote {
			to = e.Rand().IntN(e.Params.Entities)
		}
		e.Send(to, delay(e), t)
	},
})

func delay(e *entity) float64 { return e.Params.Lookahead + e.Rand().ExpFloat64() }
