package model_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/node"
)

// simulate prints a run's records. A program would call cli.Main(m) instead.
func simulate(m *model.Model, scenario string) {
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(dir)
	n, err := node.Start(ctx, node.Config{Dir: dir, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", Models: []*model.Model{m}})
	check(err)
	defer n.Close()
	run, err := n.Submit(ctx, node.Scenario{File: "example", Text: []byte(scenario)})
	check(err)
	check(n.Wait(ctx, run))
	_, err = n.Results(ctx, run, os.Stdout)
	check(err)
}

// Two players return a ball, each on a federate of its own.
func ExampleNew() {
	type params struct {
		Flight int64 `min:"1" help:"time from one player to the other"`
	}
	type player struct{ Hits int }
	type ball struct{}
	type entity = model.Entity[params, player, ball, int64]

	rally := model.New(model.Spec[params, player, ball, int64]{
		Name:      "rally",
		Defaults:  params{Flight: 1},
		Entities:  func(params) int { return 2 },
		Lookahead: func(p params) int64 { return p.Flight },
		Init: func(e *entity) {
			if e.ID() == 0 {
				e.Schedule(0, ball{})
			}
		},
		Handle: func(e *entity, b ball) {
			e.State.Hits++
			e.Emit(e.State)
			e.Send(1-e.ID(), e.Params.Flight, b)
		},
	})
	simulate(rally, "{until: 10, federates: [{model: rally, count: 2, params: {flight: 4}}]}")
	// Output:
	// {"time":0,"entity":0,"data":{"Hits":1}}
	// {"time":4,"entity":1,"data":{"Hits":1}}
	// {"time":8,"entity":0,"data":{"Hits":2}}
}

// A reply withdraws the time-out of its request.
func ExampleEntity_Cancel() {
	type client struct{ Timeout model.Timer }
	type entity = model.Entity[struct{}, client, string, float64]

	request := model.New(model.Spec[struct{}, client, string, float64]{
		Name:     "request",
		Entities: func(struct{}) int { return 1 },
		Init: func(e *entity) {
			e.State.Timeout = e.Schedule(5, "time-out")
			e.Schedule(1.5, "reply")
		},
		Handle: func(e *entity, event string) {
			e.Cancel(e.State.Timeout)
			e.Emit(event)
		},
	})
	simulate(request, "{until: 10, federates: [{model: request}]}")
	// Output: {"time":1.5,"entity":0,"data":"reply"}
}

// A run that clones goes on with each choice.
func ExampleEntity_Decide() {
	type entity = model.Entity[struct{}, struct{}, struct{}, int64]

	trip := model.New(model.Spec[struct{}, struct{}, struct{}, int64]{
		Name:     "trip",
		Entities: func(struct{}) int { return 1 },
		Init:     func(e *entity) { e.Schedule(1, struct{}{}) },
		Handle: func(e *entity, _ struct{}) {
			hours := []int{5, 3}[e.Decide("by", "road", "rail")]
			e.Emit(map[string]int{"hours": hours})
		},
	})
	simulate(trip, "{until: 10, cloning: incremental, federates: [{model: trip}]}")
	// Output:
	// {"scenario":"by=road","time":1,"entity":0,"data":{"hours":5}}
	// {"scenario":"by=rail","time":1,"entity":0,"data":{"hours":3}}
}

const balloonFOM = `<objectModel><objects><objectClass><name>HLAobjectRoot</name>
	<objectClass><name>Balloon</name>
		<attribute><name>Metres</name><dataType>HLAinteger32BE</dataType></attribute>
	</objectClass>
</objectClass></objects></objectModel>`

// Entity 0 registers an object, and entity 1 hears of it one lookahead later.
func ExampleObjects() {
	type balloon struct{ Metres int32 }
	type entity = model.Entity[struct{}, struct{}, struct{}, int64]
	balloons := model.Objects[balloon]("Balloon")

	sky := model.New(model.Spec[struct{}, struct{}, struct{}, int64]{
		Name:      "sky",
		Entities:  func(struct{}) int { return 2 },
		Lookahead: func(struct{}) int64 { return 2 },
		FOM:       balloonFOM,
		Classes:   []model.Class{balloons},
		Init: func(e *entity) {
			if e.ID() == 0 {
				e.Schedule(1, struct{}{})
			} else {
				balloons.Subscribe(e, nil) // everywhere
			}
		},
		Handle:    func(e *entity, _ struct{}) { balloons.Register(e, balloon{Metres: 300}, nil) },
		Callbacks: []model.Callback{model.OnUpdate(balloons, func(e *entity, _ model.Object, b balloon) { e.Emit(b) })},
	})
	simulate(sky, "{until: 10, federates: [{model: sky}]}")
	// Output: {"time":3,"entity":1,"data":{"Metres":300}}
}

func ExampleAround() {
	fmt.Println(model.Around(5, 100, 20))
	// Output: [{95 106} {15 26}]
}
