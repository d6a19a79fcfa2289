package hla

import (
	"maps"
	"reflect"
	"strconv"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// This file keeps the objects of HLAfederate and HLAfederation, and updates them.

const rtiVersion = "p2pfed"

// mirror follows a change of members, subscriptions or switches. A federate
// that has never subscribed to the RTI's objects has no copies of them.
func (f *Federate) mirror() {
	m := &f.mom
	federates, federation := builtIn(f.model.ObjectClass(federateClass)), builtIn(f.model.ObjectClass(federationClass))
	watched := !f.hearers(func(c catalog) bool { return c[attributesOf(federates)] != nil }).empty()
	if !m.watched {
		m.told = f.conditions()
	}
	m.watched, m.reportsServices = watched, f.declared.Switches[ServiceReporting]
	if f.declared.catalog[attributesOf(federates)] != nil {
		for _, member := range f.x.Members {
			name := "HLAfederate." + strconv.Itoa(int(member.Handle))
			f.mirrorObject(objectOf(member.Handle), name, federates, area{f.placeOf(member.Handle)})
		}
	}
	old, oldSave := m.federation, m.lastSave
	if m.federation, m.lastSave = f.x, f.lastSave().CheckpointSet; f.declared.catalog[attributesOf(federation)] == nil {
		return
	} else if f.objects.All[federationObject] == nil || old == nil {
		f.mirrorObject(federationObject, "HLAfederation", federation, nil)
	} else if old != f.x {
		f.updateFederation(old, oldSave)
	}
}

func (f *Federate) mirrorObject(h ObjectHandle, name string, class *fom.ObjectClass, where area) {
	if f.objects.All[h] == nil && !f.objects.buried(h) {
		var all attributeSet
		for _, a := range class.Attributes()[1:] { // nobody has the privilege to delete it
			all = append(all, a.Handle())
		}
		f.objects.add(&object{Handle: h, Name: name, Class: class.Handle(), Shares: []share{{Attributes: setOf(all), Transport: fom.Reliable, Area: where}}})
	}
}

// memberLeft tells the federate, on behalf of an LRC that can no longer do so.
func (f *Federate) memberLeft(n *execution.Notice) {
	if n.Reason != "" {
		f.reportOn(n.By, "HLAreportFederateLost", nil, func(to *hearers) { to.peers = nil }, fields{
			"HLAfederateName": n.Label, "HLAtimeStamp": timeBytes(Untimed), "HLAfaultDescription": text(n.Reason),
		})
	}
	if o := f.objects.All[objectOf(n.By)]; o != nil {
		f.removeFor(0, o, nil)
	}
}

// conditions are the attributes of HLAfederate that are updated when they change.
type conditions struct {
	constrained, regulating, asynchronous, advancing, conveys bool
	pause                                                     pauseKind
}

func (f *Federate) conditions() conditions {
	c := &f.clock
	return conditions{c.Constrained, c.Regulating, c.Asynchronous, f.advancing(), f.declared.Switches[ConveyRegions], f.pause.kind}
}

func (f *Federate) advancing() bool {
	return f.clock.Request.Kind != idle && f.clock.Request.Kind != regulate
}

func (c conditions) fields() fields {
	return fields{
		"HLAtimeConstrained": c.constrained, "HLAtimeRegulating": c.regulating, "HLAasynchronousDelivery": c.asynchronous,
		"HLAtimeManagerState":           map[bool]string{false: "TimeGranted", true: "TimeAdvancing"}[c.advancing],
		"HLAfederateState":              [...]string{none: "ActiveFederate", saving: "FederateSaveInProgress", restoring: "FederateRestoreInProgress"}[c.pause],
		"HLAconveyRegionDesignatorSets": c.conveys,
	}
}

func changedFields(old, now fields) fields {
	maps.DeleteFunc(now, func(name string, value any) bool { return reflect.DeepEqual(value, old[name]) })
	return now
}

func (f *Federate) updateConditions() {
	if old, now := f.mom.told, f.conditions(); old != now {
		f.mom.told = now
		f.updateSelf(changedFields(old.fields(), now.fields()), nil)
	}
}

// measures are the attributes of HLAfederate that HLAsetTiming has updated.
func (f *Federate) measures() fields {
	lookahead, galt, lits := Untimed, Untimed, Untimed
	if f.clock.Regulating {
		lookahead = f.time(f.clock.Lookahead)
	}
	bound := vtime.Never // it is kept up only for those that take part in the rounds
	if f.timing.regulators && (f.clock.Regulating || f.clock.Constrained) {
		bound = f.timing.bound.Time
		galt = f.time(bound)
	}
	if least := min(bound, f.queues.earliest()); least != vtime.Never {
		lits = f.time(least)
	}
	l, tick := &f.objects.Ledger, uint64(actor.Tick.Milliseconds())
	objects, interactions := sum(l.Objects), sum(l.Interactions)
	return fields{
		"HLAlogicalTime": timeBytes(f.time(f.shownTime())), "HLAlookahead": timeBytes(lookahead), "HLAGALT": timeBytes(galt), "HLALITS": timeBytes(lits),
		"HLAROlength": f.queues.countReceived(), "HLATSOlength": len(f.queues.Timed),
		"HLAupdatesSent": count(objects.Sent.all()), "HLAreflectionsReceived": count(objects.Received.all()),
		"HLAinteractionsSent": count(interactions.Sent.all()), "HLAinteractionsReceived": count(interactions.Received.all()),
		"HLAobjectInstancesThatCanBeDeleted": count(sum(f.deletable()).Instances),
		"HLAobjectInstancesUpdated":          count(objects.Updated), "HLAobjectInstancesReflected": count(objects.Reflected),
		"HLAobjectInstancesDeleted": count(l.Deleted), "HLAobjectInstancesRemoved": count(l.Removed),
		"HLAobjectInstancesRegistered": count(f.objects.Registered), "HLAobjectInstancesDiscovered": count(l.Discovered),
		"HLAtimeGrantedTime": count(f.mom.granted * tick), "HLAtimeAdvancingTime": count(f.mom.advancing * tick),
	}
}

func (f *Federate) tickManagement() {
	m := &f.mom
	if f.advancing() {
		m.advancing++
	} else {
		m.granted++
	}
	if period := f.objects.Ledger.ReportTicks; period > 0 && m.watched && f.ticks >= m.reportAt {
		m.reportAt = f.ticks + period
		f.updateSelf(f.measures(), nil)
	}
}

func moduleNames(modules []*fom.Module) []string {
	names := make([]string, len(modules))
	for i, m := range modules {
		names[i] = text(m.Name())
	}
	return names
}

// provideSelf answers a request, if that concerns the federate's own object.
func (f *Federate) provideSelf(q updateRequest) {
	if !f.asksFor(q, objectOf(f.self.Handle), federateClass) || !overlap(q.area, area{f.placeOf(f.self.Handle)}) {
		return
	}
	values := fields{
		"HLAfederateHandle": federateBytes(f.self.Handle), "HLAfederateName": f.self.Name, "HLAfederateType": f.self.Type,
		"HLAfederateHost": text(f.state.Name(f.self.Host)), "HLARTIversion": rtiVersion,
		"HLAFOMmoduleDesignatorList": moduleNames(f.cfg.Modules), "HLAconveyProducingFederate": true,
	}
	maps.Copy(values, f.conditions().fields())
	maps.Copy(values, f.measures())
	f.updateSelf(values, &q)
}

func (f *Federate) asksFor(q updateRequest, o ObjectHandle, class string) bool {
	return q.object == o || q.object == 0 && builtIn(f.model.ObjectClass(class)).IsA(f.class(q.class))
}

func (f *Federate) updateSelf(values fields, q *updateRequest) {
	class, where := builtIn(f.model.ObjectClass(federateClass)), area{f.placeOf(f.self.Handle)}
	set := narrow(class, values, q)
	to := f.hearers(func(c catalog) bool { return len(c.wanted(class, where, set)) > 0 })
	if to.empty() {
		return
	}
	if values["HLAtimeGrantedTime"] != nil {
		f.mom.granted = 0
	}
	if values["HLAtimeAdvancingTime"] != nil {
		f.mom.advancing = 0
	}
	f.emitUpdate(to, envelope{object: objectOf(f.self.Handle), area: where}, class, values)
}

// narrow keeps the values that a request, if there is one, asks for. It returns their attributes.
func narrow(class *fom.ObjectClass, values fields, q *updateRequest) (set attributeSet) {
	for name := range values {
		if h := builtIn(class.Attribute(name)).Handle(); q == nil || has(q.attributes, h) {
			set = append(set, h)
		} else {
			delete(values, name)
		}
	}
	return setOf(set)
}

func (f *Federate) emitUpdate(to hearers, e envelope, class *fom.ObjectClass, values fields) {
	if len(values) > 0 {
		e.kind, e.transport = isUpdate, fom.Reliable
		encoded, err := class.Encode(values)
		f.emit(to, appendValues(e.append(nil), encoded), err)
	}
}

func (f *Federate) optionalTime(t *vtime.Time) []byte {
	if t == nil {
		return timeBytes(Untimed)
	}
	return timeBytes(f.time(*t))
}

// federationFields are the attributes of HLAfederation that follow from a version of it.
func (f *Federate) federationFields(x *execution.Execution) fields {
	members, next := [][]byte{}, execution.Saving{}
	for _, m := range x.Members {
		members = append(members, federateBytes(m.Handle))
	}
	if x.Saving != nil {
		next = *x.Saving
	}
	return fields{
		"HLAfederationName": x.Name, "HLAfederatesInFederation": members, "HLARTIversion": rtiVersion, "HLAMIMdesignator": "HLAstandardMIM",
		"HLAtimeImplementationName": string(typeOf(x.Time)), "HLAautoProvide": x.AutoProvide,
		"HLAnextSaveName": next.Label, "HLAnextSaveTime": f.optionalTime(next.Time),
	}
}

func (f *Federate) lastSave() *execution.Save {
	last := &execution.Save{}
	for _, s := range f.state.Registry.Saves {
		if s.Federation == f.x.Name && s.Time == f.x.Time {
			last = s
		}
	}
	return last
}

func (f *Federate) addLastSave(values fields) {
	last := f.lastSave()
	values["HLAlastSaveName"], values["HLAlastSaveTime"] = last.Label, f.optionalTime(last.At)
}

// tellFederation updates the federate's own copy of the federation's object.
// Modules says whether their attributes, which may be large, are due.
func (f *Federate) tellFederation(values fields, modules bool, q *updateRequest) {
	class := builtIn(f.model.ObjectClass(federationClass))
	if modules {
		values["HLAFOMmoduleDesignatorList"], values["HLAcurrentFDD"] = moduleNames(f.model.Modules()), ""
	}
	wanted := f.declared.catalog.wanted(class, nil, narrow(class, values, q))
	if narrow(class, values, &updateRequest{attributes: wanted}); values["HLAcurrentFDD"] != nil {
		values["HLAcurrentFDD"] = text(string(f.model.XML()))
	}
	f.emitUpdate(hearers{self: true}, envelope{object: federationObject}, class, values)
}

func (f *Federate) updateFederation(old *execution.Execution, oldSave uint64) {
	values := changedFields(f.federationFields(old), f.federationFields(f.x))
	if f.mom.lastSave != oldSave {
		f.addLastSave(values)
	}
	f.tellFederation(values, len(old.Modules) != len(f.x.Modules), nil)
}

// provideManaged answers the federate's own request for the RTI's objects.
func (f *Federate) provideManaged(q updateRequest) {
	if f.provideSelf(q); f.asksFor(q, federationObject, federationClass) {
		values := f.federationFields(f.x)
		f.addLastSave(values)
		f.tellFederation(values, true, &q)
	}
}
