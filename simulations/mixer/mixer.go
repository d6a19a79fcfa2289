// Package mixer is a model in which any event that is lost, repeated or out of
// order changes all that follows, so its results test the whole system.
package mixer

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/p2pfed/p2pfed/model"
)

type params struct {
	Entities  int    `min:"1" help:"those that the tokens hop among"`
	Tokens    int    `min:"0" max:"1000000" help:"events that each entity starts with"`
	Seed      uint64 `help:"of the entities' first hashes"`
	MinDelay  int64  `min:"0" max:"1000000000000" help:"least delay of a hop, and the lookahead"`
	Spread    uint64 `min:"1" help:"number of different delays"`
	EmitEvery uint64 `min:"1" help:"about one event in this many emits a record"`
	Work      int    `min:"0" help:"extra hash steps for each event"`
	Choices   int    `min:"0" max:"5000" help:"above 1, entity 0 meets the decision salt with this many choices"`
	DecideAt  int64  `min:"0" help:"it does so at its first event from this time on"`
}

type state struct{ Hash, Events, Decisions uint64 }

type record struct {
	Count uint64 `json:"count"`
	Hash  string `json:"hash"`
}

type entity = model.Entity[params, state, uint64, int64]

// Model is the model that scenarios call "mixer".
var Model = model.New(model.Spec[params, state, uint64, int64]{
	Name:      "mixer",
	Defaults:  params{Entities: 256, Tokens: 4, Seed: 1, MinDelay: 1, Spread: 8, Choices: 1, EmitEvery: 4096},
	Validate:  validate,
	Entities:  func(p params) int { return p.Entities },
	Lookahead: func(p params) int64 { return p.MinDelay },
	Memory:    func(p params) int64 { return 120 * int64(p.Tokens) },
	Init:      start,
	Handle:    handle,
})

func validate(p params) error {
	if p.MinDelay == 0 && p.Spread == 1 {
		return errors.New("with min_delay 0 and spread 1 every delay is 0 and time never advances; raise either")
	}
	return nil
}

func start(e *entity) {
	e.State.Hash = mix(e.Params.Seed + uint64(e.ID()))
	for payload := range uint64(e.Params.Tokens) {
		e.Schedule(1, payload)
	}
}

// yieldEvery is some milliseconds of work.
const yieldEvery = 1 << 22

func handle(e *entity, payload uint64) {
	p := e.Params
	h := mix(e.State.Hash ^ payload)
	for left := p.Work; left > 0; left -= yieldEvery {
		for range min(left, yieldEvery) {
			h = mix(h)
		}
		if left > yieldEvery {
			e.Yield()
		}
	}
	if p.Choices > 1 && e.ID() == 0 && e.Now() >= p.DecideAt && e.State.Decisions == 0 {
		h ^= salt(e)
	}
	e.State.Hash = h
	e.State.Events++
	if h%p.EmitEvery == 0 {
		e.Emit(record{Count: e.State.Events, Hash: fmt.Sprintf("%016x", h)})
	}
	e.Send(int((h>>16)%uint64(p.Entities)), p.MinDelay+int64((h>>40)%p.Spread), h)
}

func salt(e *entity) uint64 {
	choices := make([]string, e.Params.Choices)
	for i := range choices {
		choices[i] = strconv.Itoa(i)
	}
	e.State.Decisions++
	return uint64(e.Decide("salt", choices...))
}

// mix is one step of SplitMix64.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
