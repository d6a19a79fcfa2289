package fom_test

import (
	"bytes"
	"fmt"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/fom"
)

func handles(m *fom.Model) map[string]uint64 {
	all := map[string]uint64{}
	for _, c := range m.ObjectClasses() {
		all[c.Name()] = uint64(c.Handle())
		for _, a := range c.Attributes() {
			all[c.Name()+" "+a.Name()] = uint64(a.Handle())
		}
		for _, d := range c.Dimensions() {
			all[d.Name()] = uint64(d.Handle())
		}
	}
	for _, c := range m.InteractionClasses() {
		all[c.Name()] = uint64(c.Handle())
		for _, p := range c.Parameters() {
			all[c.Name()+" "+p.Name()] = uint64(p.Handle())
		}
	}
	return all
}

func TestHandlesAgreeInEveryStartOrder(t *testing.T) {
	federates := [3][]*fom.Module{
		{must(fom.ReadFile(traffic)), must(fom.ReadFile(harbour))},
		{must(fom.ReadFile(dispatch)), must(fom.ReadFile(traffic))},
		{must(fom.ReadFile(weather))},
	}
	want := must(fom.Load(fixtures...))
	final := handles(want)
	for _, order := range [][3]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}} {
		m := must(fom.Merge())
		for _, federate := range order {
			m = must(with(m, federates[federate]...))
			for name, handle := range handles(m) {
				equal(t, fmt.Sprint(order, name), handle, final[name])
			}
		}
		equal(t, "distinct modules", len(m.Modules()), len(fixtures))
		if !bytes.Equal(m.XML(), want.XML()) {
			t.Errorf("the order %v gives another model", order)
		}
	}
	checkRebuilds(t, want)
}

// Stored logs and checkpoints hold these numbers.
func TestHandlesAreTheSameInEveryVersion(t *testing.T) {
	root := must(must(fom.Merge()).ObjectClass("HLAobjectRoot"))
	equal(t, "class", root.Handle(), 0xafe15c27d075163d)
	equal(t, "attribute", root.Attributes()[0].Handle(), 0x7d25bcafd8d3bbce)
}

func TestConflicts(t *testing.T) {
	car := func(attributes ...string) string { return objects(class("Car", attributes...)) }
	speed := attribute("Speed", "HLAfloat32BE")
	dimension := func(bound string) string { return tag("dimensions", row("dimension", "X", "upperBound", bound)) }
	rate := func(rate string) string { return tag("updateRates", row("updateRate", "Low", "rate", rate)) }
	ping := func(order string) string { return interactions(row("interactionClass", "Ping", "order", order)) }
	time := func(dataType string) string { return tag("time", tag("timeStamp", tag("dataType", dataType))) }
	kinds := enumeration("E", "HLAoctet", "A:1", "B:2")
	for _, c := range []struct {
		edition            int
		first, then, cause string
	}{
		{2025, car(speed), car(attribute("Speed", "HLAfloat64BE")), "attribute Speed of HLAobjectRoot.Car has the data type HLAfloat64BE"},
		{2010, car(speed), car(speed, attribute("Fuel", "HLAoctet")), "has the attribute Fuel, which it lacks"},
		{2010, car(speed), car(class("Van", speed)), "already inherited"},
		{2025, ping("Receive"), ping("TimeStamp"), "has the order TimeStamp"},
		{2025, dimension("10"), dimension("20"), "upper bound 20"},
		{2025, rate("1"), rate("2"), "rate 2"},
		{2025, time("HLAfloat64Time"), time("HLAinteger64Time"), "time representation timeStamp"},
		{2025, simple("T", "HLAoctet"), record("T"), "kind fixedRecordData"},
		{2025, record("R", "a:HLAoctet", "b:HLAoctet"), record("R", "b:HLAoctet", "a:HLAoctet"), "another order"},
		{2025, record("R", "a:HLAoctet"), record("R", "a:HLAbyte"), "field a (HLAbyte)"},
		{2010, kinds, enumeration("E", "HLAoctet", "C:3"), "enumerator C (3)"},
		{2025, kinds, enumeration("E", "HLAoctet", "C:2"), "has C (2), but B (2)"},
		{2025, kinds + variant("V", "E", "HLAvariantRecord", "A:a:HLAoctet"), variant("V", "E", "HLAvariantRecord", "B:b:HLAoctet"), "alternative b"},
	} {
		t.Run(c.cause, func(t *testing.T) {
			first, then := must(fom.Parse("a.xml", document(c.edition, c.first))), must(fom.Parse("b.xml", document(c.edition, c.then)))
			m := must(fom.Merge(first))
			before := m.XML()
			refused(t, second(with(m, then)), "b.xml:2: ", "a.xml:2", c.cause)
			refused(t, second(fom.Merge(then, first)), "a.xml:2", "b.xml:2")
			if !bytes.Equal(m.XML(), before) || len(m.Modules()) != 1 {
				t.Error("a refused module has changed the model")
			}
		})
	}
}

func TestBuiltInsStay(t *testing.T) {
	refused(t, second(load(basic("HLAinteger32BE", "16"))), "a.xml:2: ", "size 16, but 32 in the standard")
	m := must(load(objects(class("HLAmanager", class("HLAfederate", attribute("HLAfederateName", "HLAASCIIstring"), attribute("Load", "HLAoctet"))))))
	federate := must(m.ObjectClass("HLAmanager.HLAfederate"))
	equal(t, "repeated attribute", must(federate.Attribute("HLAfederateName")).DataType().Name(), "HLAunicodeString")
	equal(t, "added attribute", must(federate.Attribute("Load")).DataType().Name(), "HLAoctet")
}

func TestExtendableVariantGrows(t *testing.T) {
	old := must(load(enumeration("E", "HLAoctet", "A:1"), variant("V", "E", "HLAextendableVariantRecord", "A:a:HLAoctet")))
	grown := must(with(old, must(fom.Parse("b.xml", document(2025, enumeration("E", "", "B:2"), variant("V", "", "", "B:b:HLAASCIIstring"))))))
	data := must(must(grown.DataType("V")).Encode(map[string]any{"Kind": "B", "b": "new"}))
	var seen any
	equal(t, "error", must(old.DataType("V")).Decode(data, &seen), nil)
	equal[any](t, "what an old federate sees", seen, map[string]any{"Kind": uint64(2)})
}

// Few names, so that modules overlap and often conflict.
func TestOrderOfModulesNeverMatters(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pick := func(choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "choice") }
		var modules []*fom.Module
		for i := range 3 {
			attributes := pick("", attribute("a", "HLAoctet"), attribute("a", "NA", "order", "TimeStamp"), attribute("b", "E"))
			modules = append(modules, must(fom.Parse(fmt.Sprint(i), document(rapid.SampledFrom([]int{2025, 2025, 2010}).Draw(t, "edition"),
				objects(class(pick("A", "B"), attributes, pick("", class("C"), class("C", attribute("c", "NA"))))),
				enumeration("E", pick("HLAoctet", ""), strings.Fields(pick("x:1", "x:1 y:2", "y:2 x:1", "z:3", "x:1 z:3", "w:3"))...),
				tag("switches", tag("autoProvide", pick("true", "false")), tag("automaticResignAction", pick("NoAction", "DeleteObjects"))),
			))))
		}
		want, wantErr := fom.Merge(modules...)
		got, err := fom.Merge(rapid.Permutation(modules).Draw(t, "order")...)
		if (err == nil) != (wantErr == nil) || err == nil && !bytes.Equal(got.XML(), want.XML()) {
			t.Fatalf("the models differ; errors: %v, %v", err, wantErr)
		}
	})
}

// The race detector judges this one.
func TestModelsAreShared(*testing.T) {
	m, extension := must(fom.Load(traffic)), must(fom.ReadFile(dispatch))
	var federates sync.WaitGroup
	for range 4 {
		federates.Go(func() {
			must(must(with(m, extension)).Modules()[0].MarshalBinary())
			must(must(m.ObjectClass("Vehicle")).Encode(struct{ Position struct{ X, Y int } }{}))
		})
	}
	federates.Wait()
}
