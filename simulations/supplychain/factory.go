package supplychain

import (
	"strconv"

	"github.com/p2pfed/p2pfed/model"
)

// The policies, in the order of their names.
const (
	normal = iota
	overtime
	subcontract
	expand
)

var policies = []string{"normal", "overtime", "subcontract", "expand"}

// Amounts a day, times in days, and costs.
const (
	capacity, overtimeCapacity, addedCapacity = 100, 40, 60
	leadTime, buildingTime, subcontractTime   = 12, 20, 7

	penalty       = 1 // for each unit and day that it is late
	overtimeCost  = 6 // for each unit
	boughtCost    = 5 // likewise
	expansionCost = 30_000
)

type factoryParams struct {
	Period int `min:"0" help:"if above 0, each period of so many days has its own decision: policy-1, policy-2 and so on"`
	Work   int `min:"0" help:"steps of computing for each event"`
}

type job struct {
	Size, Left, Cost int64
	Due              float64
}

type factoryState struct {
	Dock  model.Object
	Jobs  map[int64]*job // until they are delivered
	Queue []int64
	// Backlog is the units that are still to be made.
	Backlog int64
	Policy  int
	// Expanded is the day from which the new line works, or 0.
	Expanded float64
	Totals   totals
	Labour   uint64
}

type totals struct {
	Policy    string `json:"policy"`
	Delivered int64  `json:"delivered"`
	Late      int64  `json:"late"`
	TotalCost int64  `json:"total_cost"`
}

// task is a day's work, or else the return of an order from a subcontractor.
type task struct {
	Bought bool
	Index  int64
}

type factory = model.Entity[factoryParams, factoryState, task, float64]

// Factory is the model that scenarios call "supply-factory". It meets the decision
// "policy" with each extra large order. It reports the extra cost of each order,
// and at the end of the year the total.
var Factory = model.New(model.Spec[factoryParams, factoryState, task, float64]{
	Name:      "supply-factory",
	Entities:  single[factoryParams],
	Lookahead: halfADay[factoryParams],
	FOM:       FOM,
	Classes:   []model.Class{orders, shipments, reports},
	Callbacks: []model.Callback{model.OnUpdate(orders, accept), model.OnInteraction(reports, settle)},
	Init: func(e *factory) {
		e.State.Jobs, e.State.Totals.Policy = map[int64]*job{}, policies[normal]
		orders.Subscribe(e, nil)
		reports.Subscribe(e, nil)
		e.Schedule(1, task{})
	},
	Handle: func(e *factory, t task) {
		if labour(e, &e.State.Labour, e.Params.Work); t.Bought {
			ship(e, t.Index)
		} else {
			produce(e)
		}
	},
})

func accept(e *factory, _ model.Object, o order) {
	s, j := e.State, &job{Size: o.Size, Left: o.Size, Due: e.Now() + leadTime}
	if o.Size >= largeOrder {
		s.Policy = e.Decide(decision(e), policies...)
		s.Totals.Policy = policies[s.Policy]
	}
	labour(e, &s.Labour, e.Params.Work)
	if s.Jobs[o.Index] = j; s.Policy == subcontract && o.Size >= largeOrder {
		charge(s, j, boughtCost*o.Size)
		e.Schedule(subcontractTime, task{Bought: true, Index: o.Index})
		return
	} else if s.Policy == expand && s.Expanded == 0 {
		charge(s, j, expansionCost)
		s.Expanded = e.Now() + buildingTime
	}
	s.Queue, s.Backlog = append(s.Queue, o.Index), s.Backlog+o.Size
}

func decision(e *factory) string {
	if e.Params.Period == 0 {
		return "policy"
	}
	return "policy-" + strconv.Itoa(1+int(e.Now())/e.Params.Period)
}

func charge(s *factoryState, j *job, cost int64) {
	j.Cost += cost
	s.Totals.TotalCost += cost
}

func produce(e *factory) {
	s := e.State
	regular, extra := int64(capacity), int64(0)
	if s.Expanded > 0 && e.Now() >= s.Expanded {
		regular += addedCapacity
	} else if s.Policy == overtime && s.Backlog > 3*capacity {
		extra = overtimeCapacity
	}
	for len(s.Queue) > 0 && regular+extra > 0 {
		j := s.Jobs[s.Queue[0]]
		made := min(j.Left, regular+extra)
		after := max(0, made-regular)
		charge(s, j, overtimeCost*after)
		regular, extra, s.Backlog = regular-(made-after), extra-after, s.Backlog-made
		if j.Left -= made; j.Left == 0 {
			ship(e, s.Queue[0])
			s.Queue = s.Queue[1:]
		}
	}
	if e.Now() < year {
		e.Schedule(1, task{})
		return
	}
	for _, j := range s.Jobs { // a sum does not depend on the order of a map
		charge(s, j, penalty*j.Size*int64(max(0, year-j.Due)))
	}
	s.Jobs = nil
	e.Emit(s.Totals)
}

func ship(e *factory, index int64) {
	s, j := e.State, e.State.Jobs[index]
	if j == nil { // the year is over
		return
	}
	if p := (products{Index: index, Amount: j.Size, Date: j.Due}); s.Dock == 0 {
		s.Dock = shipments.Register(e, p, nil)
	} else {
		shipments.Update(e, s.Dock, p, nil)
	}
}

func settle(e *factory, r deliveryReport) {
	s, j := e.State, e.State.Jobs[r.Index]
	if labour(e, &s.Labour, e.Params.Work); j == nil {
		return
	}
	delete(s.Jobs, r.Index)
	charge(s, j, penalty*j.Size*r.Status)
	s.Totals.Delivered++
	s.Totals.Late += min(r.Status, 1)
	e.Emit(struct {
		Order     int64 `json:"order"`
		ExtraCost int64 `json:"extra_cost"`
		totals
	}{r.Index, j.Cost, s.Totals})
}
