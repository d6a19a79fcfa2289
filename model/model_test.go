package model_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/classcodec"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/run/engine"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/model"
)

type none = struct{}

func spec[P, S, E any](defaults P) model.Spec[P, S, E, float64] {
	return model.Spec[P, S, E, float64]{
		Name: "m", Defaults: defaults,
		Entities: func(P) int { return 2 },
		Handle:   func(*model.Entity[P, S, E, float64], E) {},
	}
}

func withParams[P any](defaults P) *model.Model { return model.New(spec[P, int, int](defaults)) }

func define(t *testing.T, m *model.Model) *modelabi.Definition {
	t.Helper()
	c, err := modelabi.NewCatalog(m)
	if err != nil {
		t.Fatal(err)
	}
	return c["m"]
}

func TestMistakesInASpec(t *testing.T) {
	type badBound struct {
		N int `min:"0.5"`
	}
	type textBound struct {
		S string `max:"9"`
	}
	type badDefault struct {
		N int `min:"1"`
	}
	type twice struct {
		A int
		B int `param:"a"`
	}
	for want, models := range map[string][]*model.Model{
		"its Spec needs a Name, Entities and Handle":         {model.New(model.Spec[none, int, int, int64]{Name: "m"})},
		"its parameters must be a struct":                    {withParams(3)},
		"parameter M has type map[int]int":                   {withParams(struct{ M map[int]int }{})},
		"parameter L has type [][]int":                       {withParams(struct{ L [][]int }{})},
		"parameter F has a default that is not finite":       {withParams(struct{ F float64 }{math.Inf(1)})},
		`parameter N has the bound "0.5"`:                    {withParams(badBound{})},
		`parameter S has the bound "9"`:                      {withParams(textBound{})},
		"parameter N has the default 0 but must be at least": {withParams(badDefault{})},
		`parameter B shares the name "a"`:                    {withParams(twice{})},
		"its state cannot be saved":                          {model.New(spec[none, any, int](none{}))},
		"its events cannot be sent":                          {model.New(spec[none, int, func()](none{}))},
		`two models are named "m"`:                           {withParams(none{}), withParams(none{})},
		"a model is empty":                                   {nil},
		"make each one with model.New":                       {{}},
	} {
		if _, err := modelabi.NewCatalog(models...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

type settings struct {
	MaxTTLHops uint8
	Seed       uint64  `max:"18446744073709551614"`
	Rate       float32 `min:"0" max:"0.1" param:"p"`
	On         bool
	Label      string
	Sizes      []int `min:"1"`
	Levels     []uint8
	hidden     int
}

func TestParameters(t *testing.T) {
	var seen settings
	s := spec[settings, int, int](settings{MaxTTLHops: 3, Levels: []uint8{1, 2}, hidden: 4})
	s.Validate = func(p settings) error { seen = p; return nil }
	def := define(t, model.New(s))
	var described []string
	for _, p := range def.Params {
		described = append(described, p.Name+"="+string(p.Default))
	}
	if got, want := strings.Join(described, " "), `max_ttl_hops=3 seed=0 p=0 on=false label="" sizes=[] levels=[1,2]`; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	var shapes []modelabi.Shape
	for _, p := range def.Params {
		shapes = append(shapes, p.Shape)
	}
	if got, want := fmt.Sprint(shapes), "[{integer false 0 255} {integer false 0 18446744073709551614} {number false 0 0.1} "+
		"{boolean false  } {string false  } {integer true 1 } {integer true 0 255}]"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	for values, want := range map[string]string{
		`{}`: "{3 0 0 false  [] [1 2] 4}",
		`{"seed": 18446744073709551614, "p": 0.1, "on": true, "label": "null", "sizes": [5], "levels": []}`: "{3 18446744073709551614 0.1 true null [5] [] 4}",

		`{"seed": 18446744073709551615}`: "parameter seed must be at most 18446744073709551614",
		`{"max_ttl_hops": 256}`:          "parameter max_ttl_hops must be a whole number from 0 to 255",
		`{"p": 0.11}`:                    "parameter p must be at most 0.1",
		`{"p": "1"}`:                     "parameter p must be a number",
		`{"on": 1}`:                      "parameter on must be true or false",
		`{"label": null}`:                "parameter label must be text",
		`{"sizes": [1, 0]}`:              "parameter sizes must be at least 1",
		`{"sizes": [null]}`:              "parameter sizes must be a list, each item a whole number that fits in 64 bits",
	} {
		var v modelabi.Values
		if err := json.Unmarshal([]byte(values), &v); err != nil {
			t.Fatal(err)
		}
		_, err := def.Configure(v)
		got := fmt.Sprint(seen)
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s\ngot  %s\nwant %s", values, got, want)
		}
	}
}

func TestASuperclassOfTheWrongTypeIsRefused(t *testing.T) {
	type Superclass struct{ Metres *string }
	s := spec[none, int, int](none{})
	s.FOM, s.Classes = balloonFOM, []model.Class{model.Objects[struct{ Superclass }]("Balloon")}
	if _, err := classcodec.Of(define(t, model.New(s))); err == nil || !strings.Contains(err.Error(), "Metres: a Go string does not match") {
		t.Errorf("got %v", err)
	}
}

type plainSpec = model.Spec[none, int, int, float64]

func TestConfigureRefuses(t *testing.T) {
	for want, change := range map[string]func(*plainSpec){
		"too slow":                       func(s *plainSpec) { s.Validate = func(none) error { return errors.New("too slow") } },
		"give 0 entities":                func(s *plainSpec) { s.Entities = func(none) int { return 0 } },
		"a lookahead of -1":              func(s *plainSpec) { s.Lookahead = func(none) float64 { return -1 } },
		"a lookahead of NaN":             func(s *plainSpec) { s.Lookahead = func(none) float64 { return math.NaN() } },
		"panicked on these parameters: ": func(s *plainSpec) { s.Seed = func(none) uint64 { panic("no") } },
	} {
		s := spec[none, int, int](none{})
		change(&s)
		if _, err := define(t, model.New(s)).Configure(nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestBuildsDifferWhenCheckpointsWouldNotFit(t *testing.T) {
	versioned := spec[none, int, int](none{})
	versioned.Version = "2"
	builds := map[string]bool{}
	for _, m := range []*model.Model{
		withParams(none{}), withParams(none{}), withParams(struct{ N int }{}), model.New(versioned),
		model.New(spec[none, string, int](none{})), model.New(spec[none, int, string](none{})),
	} {
		builds[define(t, m).Build] = true
	}
	if len(builds) != 5 {
		t.Errorf("got %v; only the first two should agree", builds)
	}
}

// run runs a model sequentially until time 10.
func run(t *testing.T, m *model.Model) *engine.Failure {
	t.Helper()
	models := modelabi.Catalog{"m": define(t, m)}
	p, err := scenario.Parse("test", []byte("{until: 10, federates: [{model: m}]}"), scenario.Overrides{}, models)
	if err != nil {
		t.Fatal(err)
	}
	e, err := engine.New(engine.Config{Plan: p, Models: models})
	if err != nil {
		t.Fatal(err)
	}
	e.Start()
	e.SetLBTS(vtime.End)
	e.Run(1000, false)
	return e.Failure()
}

func TestAnEventIsCopiedAndCanBeCancelled(t *testing.T) {
	type entity = model.Entity[none, model.Timer, []int, float64]
	var got []string
	s := spec[none, model.Timer, []int](none{})
	s.Init = func(e *entity) {
		event := []int{1}
		e.Cancel(*e.State) // the zero Timer
		*e.State = e.Schedule(2, event)
		e.Schedule(math.Inf(1), event)
		e.Schedule(10, event)
		event[0] = 2
		e.Send(0, 1.5, event)
	}
	s.Handle = func(e *entity, event []int) {
		got = append(got, fmt.Sprint(e.ID(), "@", e.Now(), event))
		e.Cancel(*e.State)
	}
	if failure := run(t, model.New(s)); failure != nil || strings.Join(got, ", ") != "0@1.5 [2], 0@1.5 [2], 1@2 [1]" {
		t.Errorf("handled %q, and failed with %v", got, failure)
	}
}

func TestAFailureNamesTheLineOfTheModel(t *testing.T) {
	type entity = model.Entity[none, int, int, float64]
	var stolen model.Timer
	for want, init := range map[string]func(*entity){
		`entity 0 of "m" at time 0 sent an event with a delay of NaN.*`: func(e *entity) { e.Send(0, math.NaN(), 0) },
		`entity 1 of "m" at time 0 panicked: .*divide by zero`:          func(e *entity) { *e.State /= 1 - e.ID() },
		`entity 1 of "m" at time 0 cancelled a timer of another entity`: func(e *entity) {
			e.Cancel(stolen)
			stolen = e.Schedule(1, 0)
		},
	} {
		s := spec[none, int, int](none{})
		s.Init = init
		if got := run(t, model.New(s)); got == nil || !regexp.MustCompile(want+` \(model_test.go:\d+\)$`).MatchString(got.Reason) {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}
