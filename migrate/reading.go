package migrate

import (
	"time"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/match"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// ReadingEvery is how often a node that has work measures itself.
const ReadingEvery = time.Second

// Reading is what a node has measured since its last reading.
type Reading struct {
	match.Usage
	// Share is the part of a core that one of its busy federates gets.
	Share float64 `json:"share,omitempty"`
	Paces []Pace  `json:"paces,omitempty"`
}

// Pace is how hard a federate works.
type Pace struct {
	pool.Incarnation
	// Busy is the part of the wall time in which it handles events, and Events is how many a second.
	Busy   float64 `json:"busy"`
	Events float64 `json:"events"`
	// Partner is the federate that it sends most to, and Traffic the messages to that one for each event.
	Partner int     `json:"partner"`
	Traffic float64 `json:"talk"`
}

// Progress is how far one incarnation of a managed federate has come.
type Progress struct {
	pool.Incarnation
	federate.Progress
}

// Meter turns the running totals of a node's federates into paces. The zero value has seen none.
type Meter struct {
	last map[pool.Incarnation]federate.Effort
}

// Paces returns the pace, since the last call, of each federate that has reported again.
func (m *Meter) Paces(hosted []Progress) (paces []Pace) {
	efforts := map[pool.Incarnation]federate.Effort{}
	for _, p := range hosted {
		now, last := p.Effort, m.last[p.Incarnation]
		efforts[p.Incarnation] = now
		if last.At.IsZero() || !now.At.After(last.At) {
			continue
		}
		elapsed := now.At.Sub(last.At).Seconds()
		paces = append(paces, Pace{
			Incarnation: p.Incarnation, Busy: (now.Busy - last.Busy).Seconds() / elapsed, Events: float64(now.Events-last.Events) / elapsed,
			Partner: now.Partner, Traffic: float64(now.Messages) / float64(max(now.Events, 1)),
		})
	}
	m.last = efforts
	return paces
}

// HadWork reports whether the last call of Paces was given any federate.
func (m *Meter) HadWork() bool { return len(m.last) > 0 }
