package mom

import (
	"maps"
	"reflect"
	"strconv"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

const rtiVersion = "p2pfed"

// Mirror keeps an LRC's copies of the objects of HLAfederate and HLAfederation,
// and updates the two that it speaks for. A federate that has never subscribed to them has no copies.
type Mirror struct {
	Timers Timers

	reporter *Reporter
	view     *service.View
	objects  *objects.Manager
	time     *timing.Manager
	pause    *service.Pause

	// watched is set while anybody subscribes to HLAfederate, and told is then what they last heard.
	watched bool
	told    conditions
	// federation is the version that the federation's object was last updated from, and lastSave its checkpoint set.
	federation *execution.Execution
	lastSave   uint64
}

// Timers time the periodic updates of HLAfederate.
type Timers struct {
	// ReportAt is the tick of the next.
	ReportAt int
	// Granted and Advancing count ticks since their attributes were last updated.
	Granted, Advancing uint64
}

// NewMirror returns the mirror of a federate. It only reads the time manager and the pause.
func NewMirror(r *Reporter, t *timing.Manager, pause *service.Pause) *Mirror {
	return &Mirror{reporter: r, view: r.View, objects: r.Objects, time: t, pause: pause}
}

// Follow follows a change of members, subscriptions or switches.
func (m *Mirror) Follow() {
	federates, federation := builtIn(m.view.Model.ObjectClass(objects.FederateClass)), builtIn(m.view.Model.ObjectClass(objects.FederationClass))
	subscribed, x := m.objects.Subscriptions.Catalog, m.view.Execution
	if !m.watched {
		m.told = m.conditions()
	}
	m.watched = !m.reporter.audience(func(c objects.Catalog) bool { return c.Has(objects.AttributesOf(federates)) }).empty()
	m.reporter.reportsServices = m.objects.Declarations.Switches[service.ServiceReporting]
	if subscribed.Has(objects.AttributesOf(federates)) {
		for _, member := range x.Members {
			name := "HLAfederate." + strconv.Itoa(int(member.Handle))
			m.add(objects.FederateObject(member.Handle), name, federates, message.Area{m.reporter.placeOf(member.Handle)})
		}
	}
	old, oldSave := m.federation, m.lastSave
	m.federation, m.lastSave = x, m.findLastSave().CheckpointSet
	switch {
	case !subscribed.Has(objects.AttributesOf(federation)):
	case m.objects.Table.All[objects.FederationObject] == nil || old == nil:
		m.add(objects.FederationObject, "HLAfederation", federation, nil)
	case old != x:
		m.updateFederation(old, oldSave)
	}
}

func (m *Mirror) add(h execution.Object, name string, class *fom.ObjectClass, where message.Area) {
	if t := &m.objects.Table; t.All[h] == nil && !t.Deleted(h) {
		var all []fom.AttributeHandle
		for _, a := range class.Attributes()[1:] { // nobody has the privilege to delete it
			all = append(all, a.Handle())
		}
		share := objects.Share{Attributes: sets.Of(all), Transport: fom.Reliable, Area: where}
		t.Add(&objects.Object{Handle: h, Name: name, Class: class.Handle(), Shares: []objects.Share{share}})
	}
}

// MemberLeft tells the federate, on behalf of an LRC that can no longer do so.
func (m *Mirror) MemberLeft(n *execution.Notice) {
	if n.Reason != "" {
		m.reporter.reportOn(n.By, "HLAreportFederateLost", nil, func(to *audience) { to.peers = nil }, fields{
			"HLAfederateName": n.Label, "HLAtimeStamp": timeBytes(service.Untimed), "HLAfaultDescription": text(n.Reason),
		})
	}
	if o := m.objects.Table.All[objects.FederateObject(n.By)]; o != nil {
		m.objects.QueueRemoval(0, o, nil)
	}
}

// ProvideOwn answers the federate's own request for the RTI's objects.
func (m *Mirror) ProvideOwn(q message.UpdateRequest) {
	m.Provide(q)
	if m.asksFor(q, objects.FederationObject, objects.FederationClass) {
		values := m.federationFields(m.view.Execution)
		m.addLastSave(values)
		m.tellFederation(values, true, &q)
	}
}

func (m *Mirror) asksFor(q message.UpdateRequest, o execution.Object, class string) bool {
	return q.Object == o || q.Object == 0 && builtIn(m.view.Model.ObjectClass(class)).IsA(m.view.Class(q.Class))
}

func changedFields(old, now fields) fields {
	maps.DeleteFunc(now, func(name string, value any) bool { return reflect.DeepEqual(value, old[name]) })
	return now
}

// narrow keeps the values that a request, if there is one, asks for. It returns their attributes.
func narrow(class *fom.ObjectClass, values fields, q *message.UpdateRequest) (set []fom.AttributeHandle) {
	for name := range values {
		if h := builtIn(class.Attribute(name)).Handle(); q == nil || sets.Has(q.Attributes, h) {
			set = append(set, h)
		} else {
			delete(values, name)
		}
	}
	return sets.Of(set)
}

func moduleNames(modules []*fom.Module) []string {
	names := make([]string, len(modules))
	for i, m := range modules {
		names[i] = text(m.Name())
	}
	return names
}
