package supplychain

import "github.com/p2pfed/p2pfed/model"

type agentParams struct {
	LargeFrom float64 `min:"0" help:"day from which some orders are extra large; the first one then is"`
	Seed      uint64  `help:"of the random generators"`
	Work      int     `min:"0" help:"steps of computing for each event"`
}

type agentState struct {
	Book          model.Object
	Orders, Large int64
	Labour        uint64
}

type agent = model.Entity[agentParams, agentState, struct{}, float64]

// Agent is the model that scenarios call "supply-agent". It hears from nobody.
var Agent = model.New(model.Spec[agentParams, agentState, struct{}, float64]{
	Name:      "supply-agent",
	Defaults:  agentParams{LargeFrom: 80, Seed: 1},
	Entities:  single[agentParams],
	Lookahead: halfADay[agentParams],
	Seed:      func(p agentParams) uint64 { return p.Seed },
	FOM:       FOM,
	Classes:   []model.Class{orders},
	Init:      func(e *agent) { e.Schedule(0, struct{}{}) },
	Handle:    placeOrder,
})

func placeOrder(e *agent, _ struct{}) {
	const interval, largeOneIn = 1.5, 20
	s := e.State
	labour(e, &s.Labour, e.Params.Work)
	o := order{Index: s.Orders, Size: 90 + e.Rand().Int64N(80)}
	if e.Now()+lookahead >= e.Params.LargeFrom && (s.Large == 0 || e.Rand().IntN(largeOneIn) == 0) {
		o.Size += largeOrder
		s.Large++
	}
	if s.Orders++; s.Book == 0 {
		s.Book = orders.Register(e, o, nil)
	} else {
		orders.Update(e, s.Book, o, nil)
	}
	if e.Now()+interval < year {
		e.Schedule(interval, struct{}{})
	}
}
