package fom_test

import (
	"errors"
	"math"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
)

const (
	traffic  = "testdata/traffic.xml"
	dispatch = "testdata/dispatch-2025.xml"
	weather  = "testdata/weather-2000.xml"
	harbour  = "testdata/harbour.fed"
)

var fixtures = []string{traffic, dispatch, weather, harbour}

func TestObjectClasses(t *testing.T) {
	m := must(fom.Load(fixtures...))
	bus, vehicle := must(m.ObjectClass("Vehicle.Bus")), must(m.ObjectClass("HLAobjectRoot.Vehicle"))
	equal(t, "name", bus.Name(), "HLAobjectRoot.Vehicle.Bus")
	byHandle, _ := m.ObjectClassOf(bus.Handle())
	if byHandle != bus || bus.Parent() != vehicle || vehicle.Parent().Parent() != nil || !bus.IsA(vehicle) || vehicle.IsA(bus) || bus.IsA(nil) {
		t.Error("the hierarchy is wrong")
	}
	equal(t, "attributes", names(bus.Attributes()), "HLAprivilegeToDeleteObject Plate Position Towing Plätze")
	equal(t, "directed", names(bus.DirectedInteractions()), "HLAinteractionRoot.Recall")

	position, seats := must(bus.Attribute("Position")), must(bus.Attribute("Plätze"))
	if found, _ := bus.AttributeOf(position.Handle()); found != must(vehicle.Attribute("Position")) || position.Class() != vehicle {
		t.Error("an inherited attribute is not that of the superclass")
	}
	if _, found := vehicle.AttributeOf(seats.Handle()); found {
		t.Error("a class has an attribute of its subclass")
	}
	equal(t, "order", position.Order(), fom.TimeStamp)
	equal(t, "transportation", position.Transportation().Handle(), fom.BestEffort)
	equal(t, "own transportation", seats.Transportation().IsReliable(), false)
	equal(t, "default transportation", must(bus.Attribute("Towing")).Transportation().Handle(), fom.Reliable)
	equal(t, "dimensions", names(bus.Dimensions()), "Depot X Y")
	equal(t, "dimensions of one attribute", names(bus.AttributeDimensions(seats)), "Depot")
}

func TestInteractionClasses(t *testing.T) {
	m := must(fom.Load(fixtures...))
	signal := must(m.InteractionClass("Signal"))
	light := must(signal.Parameter("Light"))
	class, _ := m.InteractionClassOf(signal.Handle())
	if parameter, _ := signal.ParameterOf(light.Handle()); class != signal || parameter != light || !signal.IsA(signal.Parent()) {
		t.Error("handles lead elsewhere")
	}
	equal(t, "order", signal.Order().String(), "TimeStamp")
	equal(t, "dimensions", names(signal.Dimensions()), "X")
	equal(t, "added enumerator", must(light.DataType().Encode("Amber")), []byte{2})
}

func TestOtherTables(t *testing.T) {
	m := must(fom.Load(fixtures...))
	x, radio := must(m.Dimension("X")), must(m.Transportation("Radio"))
	dimension, _ := m.DimensionOf(x.Handle())
	if transportation, _ := m.TransportationOf(radio.Handle()); dimension != x || transportation != radio {
		t.Error("handles lead elsewhere")
	}
	lower, upper := x.DefaultRange()
	equal(t, "X", []uint64{lower, upper, x.UpperBound()}, []uint64{0, 500, 1000})
	equal(t, "a FED's bound", must(m.Dimension("North")).UpperBound(), math.MaxUint32)
	equal(t, "rates", []float64{must(m.UpdateRate("Slow")), must(m.UpdateRate("HLAdefault"))}, []float64{0.5, 0})
	for name, want := range map[string]bool{"autoProvide": true, "allowRelaxedDDM": true, "attributeScopeAdvisory": true, "serviceReporting": false} {
		equal(t, name, m.Switch(name), want)
	}
	equal(t, "resign action", m.AutomaticResignAction(), "DeleteObjects")
	equal(t, "time", m.TimeImplementation(), "HLAinteger64Time")
}

func TestBuiltIns(t *testing.T) {
	m := must(fom.Merge())
	equal(t, "classes", []int{len(m.ObjectClasses()), len(m.InteractionClasses())}, []int{4, 85})
	lost := must(m.InteractionClass("HLAmanager.HLAfederate.HLAreport.HLAreportFederateLost"))
	equal(t, "parameters", names(lost.Parameters()), "HLAfederate HLAfaultDescription HLAfederateName HLAtimeStamp")
	equal(t, "dimensions", names(lost.Dimensions()), "HLAfederate")
	equal(t, "time", m.TimeImplementation(), "")
	equal(t, "resign action", m.AutomaticResignAction(), "CancelThenDeleteThenDivest")
	checkRebuilds(t, m)
}

func TestUnknownNames(t *testing.T) {
	m := must(fom.Load(traffic))
	for advice, err := range map[string]error{
		"write HLAobjectRoot.Vehicle":     second(m.ObjectClass("Vehicel")),
		"write HLAinteractionRoot.Signal": second(m.InteractionClass("signal")),
		"write Plate":                     second(must(m.ObjectClass("Vehicle")).Attribute("plate")),
		"write one of Light":              second(must(m.InteractionClass("Signal")).Parameter("Colour")),
		"write Point":                     second(m.DataType("Pont")),
		"write Radio":                     second(m.Transportation("radio")),
		"write Slow":                      second(m.UpdateRate("slow")),
		"write X":                         second(m.Dimension("x")),
	} {
		refused(t, err, advice)
		if !errors.Is(err, fom.ErrNameNotFound) {
			t.Errorf("%v is not ErrNameNotFound", err)
		}
	}
}

func second[T any](_ T, err error) error { return err }

func TestStructsAsClasses(t *testing.T) {
	m := must(fom.Load(fixtures...))
	type Vehicle struct {
		Plate    string
		Position *struct{ X, Y float64 }
	}
	type Bus struct {
		Vehicle
		Seats int  `hla:"Plätze"`
		Late  bool `hla:"-"`
	}
	buses := must(m.ObjectClass("Vehicle.Bus"))
	values := must(buses.Encode(&Bus{Vehicle: Vehicle{Plate: "7"}, Seats: 40}))
	equal(t, "values", values, map[fom.AttributeHandle][]byte{
		must(buses.Attribute("Plate")).Handle():  {0, 0, 0, 1, 0, '7'},
		must(buses.Attribute("Plätze")).Handle(): {0, 40},
	})

	known := Vehicle{Position: &struct{ X, Y float64 }{1, 2}}
	equal(t, "error", must(m.ObjectClass("Vehicle")).Decode(values, &known), nil)
	equal(t, "as its superclass", known, Vehicle{"7", &struct{ X, Y float64 }{1, 2}})

	horn := must(m.InteractionClass("Horn"))
	var heard struct{ Blasts []byte }
	equal(t, "error", horn.Decode(must(horn.Encode(map[string]any{"Blasts": []byte{1, 0}})), &heard), nil)
	equal(t, "untyped bytes", heard.Blasts, []byte{1, 0})

	refused(t, second(buses.Encode(struct{ Plat string }{})), "field Plat", "write Plate")
	refused(t, second(buses.Encode(map[string]any{"Plätze": 1 << 20})), "Bus: Plätze", "outside the range")
	refused(t, second(buses.Encode(3)), "use a struct")
	refused(t, buses.Decode(values, known), "pass a pointer")
}
