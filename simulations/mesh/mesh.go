// Package mesh is the test federation of Eklöf, Moradi and Ayani, "A framework
// for fault-tolerance in HLA-based distributed simulations" (2005): fully
// connected members send each other messages at random times and keep
// statistics of the exchange.
package mesh

import (
	"errors"

	"github.com/p2pfed/p2pfed/model"
)

type params struct {
	Members     int     `min:"2" max:"4096"`
	Interval    float64 `min:"0" help:"mean time between two messages of a member"`
	Transit     float64 `min:"0" help:"mean time that a message travels"`
	ReportEvery int     `min:"1" help:"a member emits its statistics after this many messages"`
	Seed        uint64
}

type statistics struct {
	Sent     int     `json:"sent"`
	Received int     `json:"received"`
	From     []int   `json:"from"`    // messages received, by sender
	Transit  float64 `json:"transit"` // their total time under way
}

// event is a member's own cue to send, or a message from another.
type event struct {
	Cue    bool
	From   int
	SentAt float64
}

type member = model.Entity[params, statistics, event, float64]

// Model is the model that scenarios call "mesh".
var Model = model.New(model.Spec[params, statistics, event, float64]{
	Name:     "mesh",
	Defaults: params{Members: 4, Interval: 1, Transit: 5, ReportEvery: 1000, Seed: 1},
	Validate: func(p params) error {
		if p.Interval == 0 {
			return errors.New("with interval 0 time never advances; raise it")
		}
		return nil
	},
	Entities: func(p params) int { return p.Members },
	Seed:     func(p params) uint64 { return p.Seed },
	Init: func(m *member) {
		m.State.From = make([]int, m.Params.Members)
		cue(m)
	},
	Handle: func(m *member, ev event) {
		if ev.Cue {
			send(m)
		} else {
			receive(m, ev)
		}
	},
})

func cue(m *member) {
	m.Schedule(m.Params.Interval*m.Rand().ExpFloat64(), event{Cue: true})
}

func send(m *member) {
	to := (m.ID() + 1 + m.Rand().IntN(m.Params.Members-1)) % m.Params.Members
	m.Send(to, m.Params.Transit*m.Rand().ExpFloat64(), event{From: m.ID(), SentAt: m.Now()})
	m.State.Sent++
	cue(m)
}

func receive(m *member, ev event) {
	s := m.State
	s.Received++
	s.From[ev.From]++
	s.Transit += m.Now() - ev.SentAt
	if s.Received%m.Params.ReportEvery == 0 {
		m.Emit(s)
	}
}
