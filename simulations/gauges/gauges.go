// Package gauges is one model in two implementations, to show how voting
// verifies a model. Gauges along a river read the level each hour, and pass the
// mean of their last readings downstream.
//
// Reference adds up the readings every time. Running keeps a total instead, and
// has a bug that was planted there; gauges.yaml catches it.
package gauges

import (
	"encoding/json"
	"math"

	"github.com/p2pfed/p2pfed/model"
)

// window is the number of readings in a mean.
const window = 12

type params struct {
	Gauges  int     `min:"2" help:"along the river"`
	Outages float64 `min:"0" max:"1" help:"the share of readings that fail, and count as 0"`
	Seed    uint64  `help:"of the random generators"`
}

// event is a gauge's own cue to read, or the mean of the gauge upstream.
type event struct {
	Cue  bool
	Mean float64
}

type record struct {
	Mean float64 `json:"mean"`
}

// gauge is what both implementations keep.
type gauge struct {
	Upstream float64
	Hours    int
	Readings [window]float64
}

// implementation takes a new reading in place of the oldest, and returns the mean.
type implementation[P, S any] func(p *P, s *S, reading float64) float64

func spec[P, S any](name string, defaults P, common func(P) params, kept func(*S) *gauge, mean implementation[P, S]) model.Spec[P, S, event, int64] {
	type entity = model.Entity[P, S, event, int64]
	return model.Spec[P, S, event, int64]{
		Name:      name,
		Defaults:  defaults,
		Entities:  func(p P) int { return common(p).Gauges },
		Lookahead: func(P) int64 { return 1 },
		Seed:      func(p P) uint64 { return common(p).Seed },
		// These are for "voting: {compare: model}".
		AgreeEvents: func(a, b event) bool { return a.Cue == b.Cue && level(a.Mean, b.Mean) },
		AgreeRecords: func(a, b []byte) bool {
			var x, y record
			return json.Unmarshal(a, &x) == nil && json.Unmarshal(b, &y) == nil && level(x.Mean, y.Mean)
		},
		Init: func(e *entity) { e.Schedule(1, event{Cue: true}) },
		Handle: func(e *entity, ev event) {
			g, p := kept(e.State), common(*e.Params)
			if !ev.Cue {
				g.Upstream = ev.Mean
				return
			}
			reading := 2 + e.Rand().Float64() + g.Upstream/2
			if e.Rand().Float64() < p.Outages {
				reading = 0
			}
			m := mean(e.Params, e.State, reading)
			if g.Hours++; g.Hours%24 == 0 {
				e.Emit(record{m})
			}
			if e.Schedule(1, ev); e.ID()+1 < p.Gauges {
				e.Send(e.ID()+1, 1, event{Mean: m})
			}
		},
	}
}

// level reports whether two means are within a millimetre.
func level(a, b float64) bool { return math.Abs(a-b) < 0.001 }

// Reference is the model that scenarios call "gauges".
var Reference = model.New(spec("gauges", params{Gauges: 16, Outages: 0.0002, Seed: 1},
	func(p params) params { return p }, func(g *gauge) *gauge { return g },
	func(_ *params, g *gauge, reading float64) (total float64) {
		g.Readings[g.Hours%window] = reading
		for _, r := range g.Readings {
			total += r
		}
		return total / window
	}))

type runningParams struct {
	Gauges  int     `min:"2" help:"along the river"`
	Outages float64 `min:"0" max:"1" help:"the share of readings that fail, and count as 0"`
	Seed    uint64  `help:"of the random generators"`
	Mended  bool    `help:"take the planted bug out"`
}

type runningGauge struct {
	gauge
	Total float64
}

// Running is the model that scenarios call "gauges-running". Its sums round
// differently, so it agrees with Reference only within a tolerance.
var Running = model.New(spec("gauges-running", runningParams{Gauges: 16, Outages: 0.0002, Seed: 1},
	func(p runningParams) params { return params{p.Gauges, p.Outages, p.Seed} }, func(g *runningGauge) *gauge { return &g.gauge },
	func(p *runningParams, g *runningGauge, reading float64) float64 {
		oldest := &g.Readings[g.Hours%window]
		// The planted bug: a reading of 0 adds nothing, but the oldest must still go.
		if reading != 0 || p.Mended {
			g.Total += reading - *oldest
		}
		*oldest = reading
		return g.Total / window
	}))
