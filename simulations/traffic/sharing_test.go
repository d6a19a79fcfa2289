package traffic_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/simulations/traffic"
)

type listener = model.Entity[struct{}, struct{}, struct{}, int64]

var (
	vehicles = model.Objects[vehicle]("Vehicle", "Y", "X")
	hazards  = model.Interactions[hazard]("Hazard")

	// echo's entity 0 records the vehicles near one corner, and answers each with a hazard.
	echo = model.New(model.Spec[struct{}, struct{}, struct{}, int64]{
		Name: "echo", FOM: traffic.FOM, Classes: []model.Class{vehicles, hazards},
		Entities:  func(struct{}) int { return 2 },
		Lookahead: func(struct{}) int64 { return 10 },
		Init: func(e *listener) {
			if e.ID() == 0 {
				vehicles.Subscribe(e, model.Region{{Upper: 100}, {Upper: 10}})
			}
		},
		Handle: func(*listener, struct{}) {},
		Callbacks: []model.Callback{
			model.OnUpdate(vehicles, func(e *listener, _ model.Object, v vehicle) {
				e.Emit(v.Plate)
				hazards.Send(e, hazard{v.Position}, nil)
			}),
			model.OnDelete(vehicles, func(e *listener, _ model.Object) { e.Emit("deleted") }),
		},
	})
)

// single is one node in this process, which serves both kinds of federate.
type single struct {
	*node.Node
	lab
}

func startSingle(t *testing.T) *single {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	n := must(node.Start(ctx, node.Config{
		Dir: t.TempDir(), Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", Models: []*model.Model{traffic.Model, echo, idle},
	}))
	t.Cleanup(func() { _ = n.Close() })
	return &single{n, lab{t: t, ctx: ctx}}
}

func (s *single) start(text string) string {
	return must(s.Submit(s.ctx, node.Scenario{File: "shared.yaml", Text: []byte(text)}))
}

func (s *single) end(run string) (string, node.Summary) {
	check(s.t, s.Wait(s.ctx, run))
	var out strings.Builder
	summary := must(s.Results(s.ctx, run, &out))
	return out.String(), summary
}

func (s *single) until(condition func(node.RunStatus) bool) {
	for poll := time.Tick(10 * time.Millisecond); !condition(must(s.Status(s.ctx)).Runs[0]); {
		<-poll
	}
}

const endlessTraffic = "until: 1e15, federates: [{model: traffic, count: 2, params: {vehicles: 4, districts: 2, blocks: 2}}]}"

func TestEntitiesAnswerAClassicFederate(t *testing.T) {
	s := startSingle(t)
	run := s.start("{until: 1e15, federation: {name: f, wait_for: [sender]}, federates: [{model: echo, count: 2}]}")
	s.until(func(r node.RunStatus) bool { return strings.Contains(r.Reason, `it waits for federate "sender"`) })

	fed := s.join(s.RTI(), "f", "sender", nil)
	cars := must(hla.ObjectsOf[vehicle](fed, "Vehicle"))
	at := func(x, y uint64) hla.ObjectHandle {
		dimensions := cars.Class.Dimensions()
		return must(cars.Register(must(fed.CreateRegion(
			hla.Range{Dimension: dimensions[0].Handle(), Lower: x, Upper: x + 1}, hla.Range{Dimension: dimensions[1].Handle(), Lower: y, Upper: y + 1}))))
	}
	inside, outside := at(5, 50), at(50, 5)
	var answers []int64
	check(t, errors.Join(
		must(hla.InteractionsOf[hazard](fed, "Hazard")).Subscribe(s.ctx, func(_ hazard, r hla.Received) error {
			answers = append(answers, r.Time.Int())
			return nil
		}),
		fed.EnableTime(s.ctx, hla.Int(0)), fed.Synchronize(s.ctx, "ready"),
	))
	must(fed.Advance(s.ctx, hla.Int(0)))
	check(t, errors.Join(
		cars.Update(s.ctx, inside, vehicle{Plate: 2, Heading: "East"}, hla.Int(70)),
		cars.Update(s.ctx, inside, vehicle{Plate: 1, Heading: "East"}, hla.Int(1)),
		cars.Update(s.ctx, outside, vehicle{Plate: 3, Heading: "East"}, hla.Int(30)),
		cars.Update(s.ctx, inside, vehicle{Plate: 4, Heading: "East"}, hla.Untimed),
	))
	withdrawn := must(fed.Update(s.ctx, inside, must(cars.Class.Encode(vehicle{Plate: 5, Heading: "East"})), nil, hla.Int(60)))
	must(fed.Delete(s.ctx, inside, nil, hla.Int(5000)))
	must(fed.Advance(s.ctx, hla.Int(50)))
	check(t, fed.Retract(withdrawn))
	must(fed.Advance(s.ctx, hla.Int(100)))
	check(t, fed.Resign(s.ctx, hla.DeleteObjects))

	// With nobody to regulate it, the run jumps to its distant end.
	const want = `{"time":1,"entity":0,"data":1}` + "\n" + `{"time":70,"entity":0,"data":2}` + "\n" + `{"time":5000,"entity":0,"data":"deleted"}` + "\n"
	if got, summary := s.end(run); got != want || summary.State != node.Done || !slices.Equal(answers, []int64{11, 80}) {
		t.Errorf("the run gave %+v and\n%swith answers at %v", summary, got, answers)
	}
}

func TestARunFailsIfItsSenderDoesNotResume(t *testing.T) {
	s := startSingle(t)
	run := s.start("{until: 1e15, federation: {name: f, wait_for: [sender]}, federates: [{model: echo}]}")
	s.until(func(r node.RunStatus) bool { return strings.Contains(r.Reason, `it waits for federate "sender"`) })
	fed := must(s.RTI().Join(s.ctx, hla.Config{
		Federation: "f", Name: "sender", ReturnWithin: time.Millisecond,
		GetState: func() ([]byte, error) { return nil, nil }, SetState: func([]byte) error { return nil },
	}))
	cars := must(hla.ObjectsOf[vehicle](fed, "Vehicle"))
	check(t, fed.EnableTime(s.ctx, hla.Int(1)))
	must(fed.Advance(s.ctx, hla.Int(0)))
	check(t, errors.Join(cars.Update(s.ctx, must(cars.Register()), vehicle{Plate: 1, Heading: "East"}, hla.Int(5)), fed.Checkpoint(s.ctx)))
	fed.Close()
	if _, summary := s.end(run); summary.State != node.Failed || !strings.Contains(summary.Reason, `"sender", which sends to the run, was lost`) {
		t.Errorf("the run gave %+v", summary)
	}
}

func TestAFederateJoinsARunThatIsUnderWay(t *testing.T) {
	s := startSingle(t)
	run := s.start("{federation: {name: f}, " + endlessTraffic)
	s.until(func(r node.RunStatus) bool { return must(r.GVT.Int64()) > 5000 })

	var refused bool
	var resigned, seen int
	var object hla.ObjectHandle
	fed := s.join(s.RTI(), "f", "late", func(e hla.Event) error {
		switch e.(type) {
		case hla.Unavailable:
			refused = true
		case hla.MemberResigned:
			resigned++
		}
		return nil
	})
	cars, warnings := must(hla.ObjectsOf[vehicle](fed, "Vehicle")), must(hla.InteractionsOf[hazard](fed, "Hazard"))
	check(t, errors.Join(fed.EnableTime(s.ctx, hla.Int(1)), cars.Publish(), warnings.Publish()))
	check(t, cars.Subscribe(s.ctx, func(_ vehicle, r hla.Reflected) error { seen, object = seen+1, r.Object; return nil }))
	now := fed.Time()
	check(t, warnings.Send(s.ctx, hazard{}, now.Add(hla.Int(1))))
	must(fed.Advance(s.ctx, now.Add(hla.Int(2000))))
	seen = 0
	if must(fed.Advance(s.ctx, now.Add(hla.Int(5000)))); now.Int() < 5000 || seen != 3*4 {
		t.Errorf("it joined at %v, and saw %d updates in three seconds", now, seen)
	}

	if err := fed.Save(s.ctx, "half"); err == nil || !strings.Contains(err.Error(), "belongs to a run of models") {
		t.Errorf("a save gave %v", err)
	}
	check(t, errors.Join(fed.Acquire(s.ctx, hla.Lot{Object: object, Attributes: cars.Attributes}), fed.Until(s.ctx, func() bool { return refused })))

	_, second := s.end(s.start("{federation: {name: f}, " + endlessTraffic))
	if !strings.Contains(second.Reason, "and a run starts at 0") {
		t.Errorf("a second run gave %+v", second)
	}
	check(t, errors.Join(s.Stop(s.ctx, run), fed.Until(s.ctx, func() bool { return resigned == 4 })))
}

func TestARunNeedsItsKindOfTime(t *testing.T) {
	s := startSingle(t)
	check(t, s.RTI().Create(s.ctx, hla.Federation{Name: "f", Time: hla.FloatTime}))
	if _, summary := s.end(s.start("{federation: {name: f}, " + endlessTraffic)); !strings.Contains(summary.Reason, "it has HLAfloat64Time and the models have") {
		t.Errorf("the run gave %+v", summary)
	}
}

// idle has float time, and no events.
var idle = model.New(model.Spec[struct{}, struct{}, struct{}, float64]{
	Name: "idle", FOM: traffic.FOM, Classes: []model.Class{hazards},
	Entities:  func(struct{}) int { return 1 },
	Lookahead: func(struct{}) float64 { return 1 },
	Init:      func(*model.Entity[struct{}, struct{}, struct{}, float64]) {},
	Handle:    func(*model.Entity[struct{}, struct{}, struct{}, float64], struct{}) {},
})

func TestARunThatLeavesLastDestroysItsFederation(t *testing.T) {
	s := startSingle(t)
	for _, name := range []string{"echo", "idle"} { // which differ in their kind of time
		if _, summary := s.end(s.start("{until: 50, federation: {name: f}, federates: [{model: " + name + "}]}")); summary.State != node.Done {
			t.Errorf("%s gave %+v", name, summary)
		}
	}
	if left := must(s.Status(s.ctx)).Federations; len(left) > 0 {
		t.Errorf("%+v is left", left)
	}
}
