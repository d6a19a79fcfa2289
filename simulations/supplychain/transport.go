package supplychain

import (
	"math"

	"github.com/p2pfed/p2pfed/model"
)

type transportParams struct {
	Seed uint64 `help:"of the random generators"`
	Work int    `min:"0" help:"steps of computing for each event"`
}

type transportState struct {
	Carried int64
	Labour  uint64
}

type transport = model.Entity[transportParams, transportState, products, float64]

// Transport is the model that scenarios call "supply-transport". It reports the
// units that it has loaded, each time that it loads some.
var Transport = model.New(model.Spec[transportParams, transportState, products, float64]{
	Name:      "supply-transport",
	Defaults:  transportParams{Seed: 1},
	Entities:  single[transportParams],
	Lookahead: halfADay[transportParams],
	Seed:      func(p transportParams) uint64 { return p.Seed },
	FOM:       FOM,
	Classes:   []model.Class{shipments, reports},
	Callbacks: []model.Callback{model.OnUpdate(shipments, load)},
	Init:      func(e *transport) { shipments.Subscribe(e, nil) },
	Handle:    deliver,
})

func load(e *transport, _ model.Object, p products) {
	labour(e, &e.State.Labour, e.Params.Work)
	e.State.Carried += p.Amount
	e.Emit(map[string]int64{"carried": e.State.Carried})
	e.Schedule(1+2*e.Rand().Float64(), p)
}

func deliver(e *transport, p products) {
	labour(e, &e.State.Labour, e.Params.Work)
	reports.Send(e, deliveryReport{Index: p.Index, Status: int64(max(0, math.Ceil(e.Now()-p.Date)))}, nil)
}
