// Package traffic drives vehicles through a city, and shows publish and
// subscribe among entities. Each entity is a district. It owns the vehicles
// inside it, hears of others through regions that follow its own, and hands a
// vehicle over when that crosses its border.
package traffic

import (
	_ "embed" // for the FOM
	"slices"

	"github.com/p2pfed/p2pfed/model"
)

// FOM is the object model, which classic federates share.
//
//go:embed traffic.xml
var FOM string

type params struct {
	Vehicles    int    `min:"0" max:"1000000" help:"in the whole city"`
	Districts   int64  `min:"1" max:"100" help:"districts along a side of the city"`
	Blocks      int64  `min:"2" max:"100" help:"blocks of 100 m along a side of a district"`
	DDM         bool   `param:"ddm" help:"subscribe to what is in sight, instead of the whole city"`
	ReportEvery int64  `min:"1" help:"seconds between the records of a district"`
	Seed        uint64 `help:"of the random generators"`
}

type state struct {
	Cars []car
	// What the district has heard since the last move.
	Others  []vehicle
	Hazards []point
	Tally   tally
}

// car is a vehicle that the district owns. Its object is 0 until it is first reported.
type car struct {
	vehicle
	object model.Object
}

type tally struct {
	Vehicles int   `json:"vehicles"`
	Metres   int64 `json:"metres"`
	Started  int64 `json:"started"`
	Entered  int   `json:"entered"`
	Hazards  int   `json:"hazards"`
}

// phase is a part of each second. They are two lookaheads apart, so that the
// vehicles that were handed over have arrived before the district looks, and
// its new regions hold before the others report.
type phase int64

const (
	move   phase = 0
	look   phase = 2 * lookahead
	report phase = 4 * lookahead

	lookahead = 100
	second    = 1000
)

type district = model.Entity[params, state, phase, int64]

var (
	vehicles = model.Objects[vehicle]("Vehicle", "X", "Y")
	hazards  = model.Interactions[hazard]("Hazard", "X", "Y")
)

// Model is the model that scenarios call "traffic".
var Model = model.New(model.Spec[params, state, phase, int64]{
	Name:      "traffic",
	Defaults:  params{Vehicles: 1000, Districts: 8, Blocks: 10, DDM: true, ReportEvery: 60, Seed: 1},
	Entities:  func(p params) int { return int(p.Districts * p.Districts) },
	Lookahead: func(params) int64 { return lookahead },
	Seed:      func(p params) uint64 { return p.Seed },
	Journaled: true,
	FOM:       FOM,
	Classes:   []model.Class{vehicles, hazards},
	Callbacks: []model.Callback{
		model.OnUpdate(vehicles, see), model.OnHandOver(vehicles, admit), model.OnInteraction(hazards, heed),
	},
	Init: start,
	Handle: func(d *district, p phase) {
		switch d.Schedule(second, p); p {
		case move:
			moveCars(d)
		case look:
			lookAround(d)
		case report:
			reportCars(d)
		}
	},
})

func start(d *district) {
	var cars []car
	for i := d.ID(); i < d.Params.Vehicles; i += int(d.Params.Districts * d.Params.Districts) {
		cars = append(cars, newCar(d))
	}
	model.Set(d, &d.State.Cars, cars)
	if d.Params.DDM {
		hazards.Subscribe(d, surroundings(d))
	} else {
		hazards.Subscribe(d, nil)
		vehicles.Subscribe(d, nil)
	}
	d.Schedule(int64(look), look)
	d.Schedule(int64(report), report)
	d.Schedule(second, move)
}

func moveCars(d *district) {
	s, t := d.State, d.State.Tally
	ahead := lanesOf(s.Cars, s.Others)
	var cars []car
	var warned []point
	parked := 0
	for _, c := range s.Cars {
		before := c.Speed
		c.Speed = chooseSpeed(d, c.vehicle, ahead.gap(c.vehicle))
		if before-c.Speed >= hardBraking {
			hazards.Send(d, hazard{c.Position}, c.Position.within(0))
			warned = append(warned, c.Position)
		}
		drive(d, &c.vehicle)
		t.Metres += c.Speed
		switch to := d.Params.districtOf(c.Position); {
		case d.Rand().IntN(meanTrip) == 0:
			vehicles.Delete(d, c.object)
			parked++
		case to != d.ID():
			vehicles.HandOver(d, c.object, to, c.vehicle)
		default:
			cars = append(cars, c)
		}
	}
	t.Hazards += len(warned)
	model.Set(d, s, state{Hazards: warned, Tally: t})
	for range parked {
		cars = append(cars, newCar(d))
	}
	model.Set(d, &s.Cars, cars)
}

func lookAround(d *district) {
	if !d.Params.DDM {
		return
	}
	regions := make([]model.Region, len(d.State.Cars))
	for i, c := range d.State.Cars {
		regions[i] = c.Position.within(sight)
	}
	vehicles.Subscribe(d, regions...)
}

func reportCars(d *district) {
	cars := slices.Clone(d.State.Cars)
	for i, c := range cars {
		if c.object == 0 {
			cars[i].object = vehicles.Register(d, c.vehicle, c.Position.within(0))
		} else {
			vehicles.Update(d, c.object, c.vehicle, c.Position.within(0))
		}
	}
	model.Set(d, &d.State.Cars, cars)
	if (d.Now()/second+1)%d.Params.ReportEvery == 0 {
		t := d.State.Tally
		t.Vehicles = len(cars)
		d.Emit(t)
	}
}

// Without DDM a district hears the whole city, and must sort it out itself.
func see(d *district, _ model.Object, v vehicle) {
	if v.Position.in(surroundings(d)) {
		model.Set(d, &d.State.Others, append(d.State.Others, v))
	}
}

func heed(d *district, h hazard) {
	if h.Position.in(surroundings(d)) {
		model.Set(d, &d.State.Hazards, append(d.State.Hazards, h.Position))
	}
}

func admit(d *district, o model.Object, v vehicle) {
	model.Set(d, &d.State.Cars, append(d.State.Cars, car{v, o}))
	model.Set(d, &d.State.Tally.Entered, d.State.Tally.Entered+1)
}
