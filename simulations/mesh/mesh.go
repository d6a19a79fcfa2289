// Package mesh is the test federation of Eklöf, Moradi and Ayani, "A framework
// for fault-tolerance in HLA-based distributed simulations" (2005): members
// send each other messages at random times and keep statistics of the exchange.
// Their topology and the size of their states can be varied.
package mesh

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/model"
)

type params struct {
	Members     int     `min:"2" max:"4096" help:"those that exchange messages"`
	Topology    string  `help:"full, ring or star"`
	Interval    float64 `min:"0" help:"mean time between two messages of a member"`
	Transit     float64 `min:"0" help:"mean time that a message travels"`
	ReportEvery int     `min:"1" help:"a member emits its statistics after this many messages"`
	Memory      int     `min:"0" max:"1000000000" help:"bytes that a member keeps beside its statistics"`
	Churn       float64 `min:"0" max:"1" help:"the share of those, evenly spread, that its messages overwrite in turn"`
	Seed        uint64  `help:"of the random generators"`
}

type state struct {
	Sent     int     `json:"sent"`
	Received int     `json:"received"`
	From     []int   `json:"from"`    // messages received, by sender
	Transit  float64 `json:"transit"` // their total time under way
	// Checksum covers all that has been overwritten in memory.
	Checksum uint32 `json:"checksum,omitempty"`
	memory   []cell
}

type cell [cellSize]byte

const cellSize = 64

// event is a member's own cue to send, or a message from another.
type event struct {
	Cue    bool
	From   int
	SentAt float64
}

type member = model.Entity[params, state, event, float64]

// Model is the model that scenarios call "mesh".
var Model = model.New(model.Spec[params, state, event, float64]{
	Name:     "mesh",
	Defaults: params{Members: 4, Topology: "full", Interval: 1, Transit: 5, ReportEvery: 1000, Churn: 1, Seed: 1},
	Validate: func(p params) error {
		if p.Interval == 0 {
			return errors.New("with interval 0 time never advances; raise it")
		} else if p.Topology != "full" && p.Topology != "ring" && p.Topology != "star" {
			return fmt.Errorf("there is no topology %.80q; choose full, ring or star", p.Topology)
		}
		return nil
	},
	Entities:  func(p params) int { return p.Members },
	Seed:      func(p params) uint64 { return p.Seed },
	Memory:    func(p params) int64 { return int64(p.Memory) },
	Journaled: true, // a state may be too large to copy for each event
	Init: func(m *member) {
		memory := make([]cell, m.Params.Memory/cellSize)
		for i := range memory {
			memory[i] = randomCell(m)
		}
		model.Set(m, m.State, state{From: make([]int, m.Params.Members), memory: memory})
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
	m.Send(neighbour(m), m.Params.Transit*m.Rand().ExpFloat64(), event{From: m.ID(), SentAt: m.Now()})
	model.Set(m, &m.State.Sent, m.State.Sent+1)
	cue(m)
}

// neighbour draws one. Member 0 is the hub of a star.
func neighbour(m *member) int {
	switch n := m.Params.Members; {
	case m.Params.Topology == "ring":
		return (m.ID() + 1) % n
	case m.Params.Topology == "star" && m.ID() != 0:
		return 0
	default:
		return (m.ID() + 1 + m.Rand().IntN(n-1)) % n
	}
}

func receive(m *member, ev event) {
	s := m.State
	model.Set(m, &s.Received, s.Received+1)
	model.Set(m, &s.From[ev.From], s.From[ev.From]+1)
	model.Set(m, &s.Transit, s.Transit+(m.Now()-ev.SentAt))
	if hot := int(m.Params.Churn * float64(len(s.memory))); hot > 0 {
		c := &s.memory[s.Received%hot*(len(s.memory)/hot)]
		model.Set(m, &s.Checksum, 31*s.Checksum+binary.LittleEndian.Uint32(c[:]))
		model.Set(m, c, randomCell(m))
	}
	if s.Received%m.Params.ReportEvery == 0 {
		m.Emit(s)
	}
}

func randomCell(m *member) (c cell) {
	for i := 0; i < cellSize; i += 8 {
		binary.LittleEndian.PutUint64(c[i:], m.Rand().Uint64())
	}
	return c
}
