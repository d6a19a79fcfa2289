package mom

import (
	"cmp"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/objects"
)

// This file answers the HLArequest interactions.

func (r *Reporter) reportPublications() {
	var classes []fields
	for _, h := range slices.Sorted(maps.Keys(r.Objects.Declarations.Objects)) {
		if published := r.Objects.Declarations.Objects[h].Published; len(published) > 0 {
			classes = append(classes, fields{"HLAobjectClass": handleBytes(h), "HLAattributeList": handleList(published)})
		}
	}
	r.reportClasses("HLAreportObjectClassPublication", classes)
	published := sets.Filter(slices.Sorted(maps.Keys(r.Objects.Declarations.Interactions)), func(h fom.InteractionClassHandle) bool {
		return r.Objects.Declarations.Interactions[h].Published
	})
	r.report("HLAreportInteractionPublication", fields{"HLAinteractionClassList": handleList(published)})
}

// reportClasses sends a report for each class, or one that says that there are none.
func (r *Reporter) reportClasses(name string, classes []fields) {
	if len(classes) == 0 {
		r.report(name, fields{"HLAnumberOfClasses": 0})
	}
	for _, values := range classes {
		values["HLAnumberOfClasses"] = len(classes)
		r.report(name, values)
	}
}

func (r *Reporter) reportSubscriptions() {
	type kind struct {
		class        uint64
		active, rate string
	}
	attributes, active := map[kind][]fom.AttributeHandle{}, map[uint64]bool{}
	for _, list := range r.Objects.Subscriptions.ByRegion {
		for _, s := range list {
			if k := (kind{s.Class, "HLAtrue", cmp.Or(s.Rate, "HLAdefault")}); s.Kind == objects.OfAttributes {
				if s.Passive {
					k.active = "HLAfalse"
				}
				attributes[k] = sets.Union(attributes[k], s.Attributes)
			} else if s.Kind == objects.OfInteraction {
				active[s.Class] = active[s.Class] || !s.Passive
			}
		}
	}
	var classes []fields
	for _, k := range slices.SortedFunc(maps.Keys(attributes), func(a, b kind) int {
		return cmp.Or(cmp.Compare(a.class, b.class), cmp.Compare(a.active, b.active), cmp.Compare(a.rate, b.rate))
	}) {
		classes = append(classes, fields{
			"HLAobjectClass": handleBytes(k.class), "HLAactive": k.active, "HLAmaxUpdateRate": k.rate, "HLAattributeList": handleList(attributes[k]),
		})
	}
	r.reportClasses("HLAreportObjectClassSubscription", classes)
	interactions := []fields{}
	for _, class := range slices.Sorted(maps.Keys(active)) {
		interactions = append(interactions, fields{"HLAinteractionClass": handleBytes(class), "HLAactive": active[class]})
	}
	r.report("HLAreportInteractionSubscription", fields{"HLAinteractionClassList": interactions})
}

// countList makes a list of the classes whose count is not 0.
func countList[H ~uint64](tallies map[H]*objects.Tally, classField, countField string, pick func(*objects.Tally) uint64) []fields {
	list := []fields{}
	for _, class := range slices.Sorted(maps.Keys(tallies)) {
		if n := pick(tallies[class]); n > 0 {
			list = append(list, fields{classField: handleBytes(class), countField: count(n)})
		}
	}
	return list
}

func (r *Reporter) reportInstances(name string, tallies map[fom.ObjectClassHandle]*objects.Tally, pick func(*objects.Tally) uint64) {
	r.report(name, fields{"HLAobjectInstanceCounts": countList(tallies, "HLAobjectClass", "HLAcount", pick)})
}

// reportTraffic sends a report for each of the standard's two transportation types.
func (r *Reporter) reportTraffic(name, parameter string, direction func(*objects.Tally) objects.ByTransport) {
	for i, transport := range []string{"HLAreliable", "HLAbestEffort"} {
		pick := func(t *objects.Tally) uint64 { return direction(t)[i] }
		list := countList(r.Objects.Table.Statistics.Objects, "HLAobjectClass", "HLAcount", pick)
		if parameter == "HLAinteractionCounts" {
			list = countList(r.Objects.Table.Statistics.Interactions, "HLAinteractionClass", "HLAinteractionCount", pick)
		}
		r.report(name, fields{"HLAtransportation": transport, parameter: list})
	}
}

func (r *Reporter) reportInstance(h execution.Object) {
	values := fields{"HLAobjectInstance": handleBytes(h), "HLAownedInstanceAttributeList": [][]byte{}}
	if o := r.Objects.Table.All[h]; o != nil && o.Known != 0 {
		values["HLAownedInstanceAttributeList"] = handleList(o.OwnedSet())
		values["HLAregisteredClass"], values["HLAknownClass"] = handleBytes(o.Class), handleBytes(o.Known)
	}
	r.report("HLAreportObjectInstanceInformation", values)
}

func (r *Reporter) reportPoints() {
	labels := []string{}
	for _, p := range r.View.Execution.Points {
		labels = append(labels, p.Label)
	}
	r.reportFederation("HLAreportSynchronizationPoints", fields{"HLAsyncPoints": labels})
}

func (r *Reporter) reportPoint(label string) {
	list := []fields{}
	for _, p := range r.View.Execution.Points {
		for i := 0; i < len(r.View.Execution.Members) && p.Label == label; i++ {
			h, status := r.View.Execution.Members[i].Handle, "NoActivity"
			if slices.Contains(p.Waiting, h) {
				status = "MovingToSynchPoint"
			} else if slices.Contains(p.Set, h) {
				status = "WaitingForRestOfFederation"
			}
			list = append(list, fields{"HLAfederate": federateBytes(h), "HLAfederateSynchStatus": status})
		}
	}
	r.reportFederation("HLAreportSynchronizationPointStatus", fields{"HLAsyncPointName": text(label), "HLAsyncPointFederates": list})
}
