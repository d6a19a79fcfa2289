package hla

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
)

// This file sends the HLAreport interactions.

const (
	federateReports = managerPrefix + "HLAfederate.HLAreport."
	serviceReport   = "HLAreportServiceInvocation"
)

// report sends a report on this federate.
func (f *Federate) report(name string, values fields) {
	f.reportOn(f.self.Handle, name, nil, nil, values)
}

// reportOn sends a report on a member, in more ranges than the member's own and
// to fewer than subscribe, if those are given.
func (f *Federate) reportOn(member FederateHandle, name string, more ddm.Region, limit func(*hearers), values fields) {
	values["HLAfederate"] = federateBytes(member)
	where := slices.SortedFunc(slices.Values(append(f.placeOf(member), more...)), byDimension)
	f.emitInteraction(federateReports+name, area{where}, limit, values)
}

func (f *Federate) reportFederation(name string, values fields) {
	f.emitInteraction(managerPrefix+"HLAfederation.HLAreport."+name, nil, nil, values)
}

func (f *Federate) emitInteraction(name string, where area, limit func(*hearers), values fields) {
	class := builtIn(f.model.InteractionClass(name))
	e := &envelope{kind: isInteraction, transport: fom.Reliable, class: class.Handle(), area: where}
	to := f.hearers(func(c catalog) bool { return receivedAs(c, e, class, anyInterest) != nil })
	if limit != nil {
		limit(&to)
	}
	if !to.empty() {
		encoded, err := class.Encode(values)
		f.emit(to, appendValues(e.append(nil), encoded), err)
	}
}

// served is told of each use of a service. One without a name is not the standard's.
func (f *Federate) served(service string, err error) {
	if err == nil && !f.mom.reportsServices || service == "" || errors.Is(err, errLater) {
		return
	}
	problem := ""
	if err != nil && !errors.Is(err, errUnderWay) {
		problem = text(err.Error())
	}
	if _, raised := errors.AsType[Exception](err); raised && f.declared.Switches[ExceptionReporting] {
		f.report("HLAreportException", fields{"HLAservice": text(service), "HLAexception": problem})
	}
	if !f.declared.Switches[ServiceReporting] {
		return
	}
	group, l := serviceGroup(service), &f.objects.Ledger
	where := ddm.Region{{Dimension: builtIn(f.model.Dimension("HLAserviceGroup")).Handle(), Lower: group, Upper: group + 1}}
	// A handler that heard of its own calls would never come to an end.
	f.reportOn(f.self.Handle, serviceReport, where, func(to *hearers) { to.self = false }, fields{
		"HLAservice": text(service), "HLAsuccessIndicator": problem == "", "HLAexception": problem,
		"HLAsuppliedArguments": []string{}, "HLAreturnedArguments": []string{}, "HLAserialNumber": count(l.Served),
	})
	l.Served++
}

// The service groups, numbered as HLAnormalizedServiceGroup has them.
const (
	federationManagement uint64 = iota
	declarationManagement
	objectManagement
	ownershipManagement
	timeManagement
	dataDistribution
	supportServices
)

// groupWords gives a service the group of the first row that has a part of its name.
var groupWords = []struct {
	group uint64
	words []string
}{
	{supportServices, []string{"Get", "Set"}},
	{federationManagement, []string{"Federation", "Save", "Restore", "Synchronization"}},
	{declarationManagement, []string{"Publish", "Unpublish", "Subscribe", "Unsubscribe"}},
	{ownershipManagement, []string{"Own", "Divestiture"}},
	{timeManagement, []string{"Time", "NextMessage", "FlushQueue", "Asynchronous", "GALT", "LITS", "Lookahead", "Retract", "OrderType"}},
	{dataDistribution, []string{"Region"}},
}

func serviceGroup(service string) uint64 {
	for _, row := range groupWords {
		if slices.ContainsFunc(row.words, func(word string) bool { return strings.Contains(service, word) }) {
			return row.group
		}
	}
	return objectManagement
}

func (f *Federate) reportPublications() {
	var classes []fields
	for _, h := range slices.Sorted(maps.Keys(f.declared.Objects)) {
		if published := f.declared.Objects[h].Published; len(published) > 0 {
			classes = append(classes, fields{"HLAobjectClass": handleBytes(h), "HLAattributeList": handleList(published)})
		}
	}
	f.reportClasses("HLAreportObjectClassPublication", classes)
	published := filter(slices.Sorted(maps.Keys(f.declared.Interactions)), func(h fom.InteractionClassHandle) bool {
		return f.declared.Interactions[h].Published
	})
	f.report("HLAreportInteractionPublication", fields{"HLAinteractionClassList": handleList(published)})
}

// reportClasses sends a report for each class, or one that says that there are none.
func (f *Federate) reportClasses(name string, classes []fields) {
	if len(classes) == 0 {
		f.report(name, fields{"HLAnumberOfClasses": 0})
	}
	for _, values := range classes {
		values["HLAnumberOfClasses"] = len(classes)
		f.report(name, values)
	}
}

func (f *Federate) reportSubscriptions() {
	type kind struct {
		class        uint64
		active, rate string
	}
	attributes, active := map[kind]attributeSet{}, map[uint64]bool{}
	for _, list := range f.declared.Subscriptions {
		for _, s := range list {
			if k := (kind{s.Class, "HLAtrue", cmp.Or(s.Rate, "HLAdefault")}); s.Kind == ofAttributes {
				if s.Passive {
					k.active = "HLAfalse"
				}
				attributes[k] = union(attributes[k], s.Attributes)
			} else if s.Kind == ofInteraction {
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
	f.reportClasses("HLAreportObjectClassSubscription", classes)
	interactions := []fields{}
	for _, class := range slices.Sorted(maps.Keys(active)) {
		interactions = append(interactions, fields{"HLAinteractionClass": handleBytes(class), "HLAactive": active[class]})
	}
	f.report("HLAreportInteractionSubscription", fields{"HLAinteractionClassList": interactions})
}

// countList makes a list of the classes whose count is not 0.
func countList[H ~uint64](tallies map[H]*tally, classField, countField string, pick func(*tally) uint64) []fields {
	list := []fields{}
	for _, class := range slices.Sorted(maps.Keys(tallies)) {
		if n := pick(tallies[class]); n > 0 {
			list = append(list, fields{classField: handleBytes(class), countField: count(n)})
		}
	}
	return list
}

func (f *Federate) reportInstances(name string, tallies map[fom.ObjectClassHandle]*tally, pick func(*tally) uint64) {
	f.report(name, fields{"HLAobjectInstanceCounts": countList(tallies, "HLAobjectClass", "HLAcount", pick)})
}

// reportTraffic sends a report for each of the standard's two transportation types.
func (f *Federate) reportTraffic(name, parameter string, direction func(*tally) byTransport) {
	for i, transport := range []string{"HLAreliable", "HLAbestEffort"} {
		pick := func(t *tally) uint64 { return direction(t)[i] }
		list := countList(f.objects.Ledger.Objects, "HLAobjectClass", "HLAcount", pick)
		if parameter == "HLAinteractionCounts" {
			list = countList(f.objects.Ledger.Interactions, "HLAinteractionClass", "HLAinteractionCount", pick)
		}
		f.report(name, fields{"HLAtransportation": transport, parameter: list})
	}
}

func (f *Federate) reportInstance(h ObjectHandle) {
	values := fields{"HLAobjectInstance": handleBytes(h), "HLAownedInstanceAttributeList": [][]byte{}}
	if o := f.objects.All[h]; o != nil && o.Known != 0 {
		values["HLAownedInstanceAttributeList"] = handleList(o.owned())
		values["HLAregisteredClass"], values["HLAknownClass"] = handleBytes(o.Class), handleBytes(o.Known)
	}
	f.report("HLAreportObjectInstanceInformation", values)
}

func (f *Federate) reportPoints() {
	labels := []string{}
	for _, p := range f.x.Points {
		labels = append(labels, p.Label)
	}
	f.reportFederation("HLAreportSynchronizationPoints", fields{"HLAsyncPoints": labels})
}

func (f *Federate) reportPoint(label string) {
	list := []fields{}
	for _, p := range f.x.Points {
		for i := 0; i < len(f.x.Members) && p.Label == label; i++ {
			h, status := f.x.Members[i].Handle, "NoActivity"
			if slices.Contains(p.Waiting, h) {
				status = "MovingToSynchPoint"
			} else if slices.Contains(p.Set, h) {
				status = "WaitingForRestOfFederation"
			}
			list = append(list, fields{"HLAfederate": federateBytes(h), "HLAfederateSynchStatus": status})
		}
	}
	f.reportFederation("HLAreportSynchronizationPointStatus", fields{"HLAsyncPointName": text(label), "HLAsyncPointFederates": list})
}
