package mom

import (
	"maps"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// This file updates the federate's own object of HLAfederate.

// conditions are the attributes that are updated when they change.
type conditions struct {
	constrained, regulating, asynchronous, advancing, conveys bool
	pause                                                     service.Pause
}

func (m *Mirror) conditions() conditions {
	c := &m.time.Clock
	return conditions{c.Constrained, c.Regulating, c.Asynchronous, c.Advancing(), m.objects.Declarations.Switches[service.ConveyRegions], *m.pause}
}

func (c conditions) fields() fields {
	states := [...]string{service.Unpaused: "ActiveFederate", service.Saving: "FederateSaveInProgress", service.Restoring: "FederateRestoreInProgress"}
	return fields{
		"HLAtimeConstrained": c.constrained, "HLAtimeRegulating": c.regulating, "HLAasynchronousDelivery": c.asynchronous,
		"HLAtimeManagerState": map[bool]string{false: "TimeGranted", true: "TimeAdvancing"}[c.advancing],
		"HLAfederateState":    states[c.pause], "HLAconveyRegionDesignatorSets": c.conveys,
	}
}

// UpdateConditions sends those that have changed, if anybody subscribes.
func (m *Mirror) UpdateConditions() {
	if !m.watched {
		return
	}
	if old, now := m.told, m.conditions(); old != now {
		m.told = now
		m.updateSelf(changedFields(old.fields(), now.fields()), nil)
	}
}

// measures are the attributes that HLAsetTiming has updated.
func (m *Mirror) measures() fields {
	c, q, t := &m.time.Clock, &m.time.Queues, &m.objects.Table
	var lookahead, galt, lits service.Time
	if c.Regulating {
		lookahead = m.view.Time(c.Lookahead)
	}
	lbts := vtime.Never // it is kept up only for those that take part in the rounds
	if m.time.Others.Regulate && (c.Regulating || c.Constrained) {
		lbts = m.time.Others.LBTS.Time
		galt = m.view.Time(lbts)
	}
	if least := min(lbts, q.Earliest()); least != vtime.Never {
		lits = m.view.Time(least)
	}
	s, tick := &t.Statistics, uint64(actor.Tick.Milliseconds())
	updates, interactions := s.Objects.Sum(), s.Interactions.Sum()
	all := func(b objects.ByTransport) int32 { return count(b[0] + b[1]) }
	return fields{
		"HLAlogicalTime": timeBytes(m.view.Time(m.time.Shown())), "HLAlookahead": timeBytes(lookahead), "HLAGALT": timeBytes(galt), "HLALITS": timeBytes(lits),
		"HLAROlength": q.CountReceived(), "HLATSOlength": len(q.Timed),
		"HLAupdatesSent": all(updates.Sent), "HLAreflectionsReceived": all(updates.Received),
		"HLAinteractionsSent": all(interactions.Sent), "HLAinteractionsReceived": all(interactions.Received),
		"HLAobjectInstancesThatCanBeDeleted": count(t.Deletable().Sum().Instances),
		"HLAobjectInstancesUpdated":          count(updates.Updated), "HLAobjectInstancesReflected": count(updates.Reflected),
		"HLAobjectInstancesDeleted": count(s.Deleted), "HLAobjectInstancesRemoved": count(s.Removed),
		"HLAobjectInstancesRegistered": count(t.Registered), "HLAobjectInstancesDiscovered": count(s.Discovered),
		"HLAtimeGrantedTime": count(m.Timers.Granted * tick), "HLAtimeAdvancingTime": count(m.Timers.Advancing * tick),
	}
}

// Tick counts a tick, and sends the periodic update if that is due.
func (m *Mirror) Tick() {
	if m.time.Clock.Advancing() {
		m.Timers.Advancing++
	} else {
		m.Timers.Granted++
	}
	if period := m.objects.Table.Statistics.ReportTicks; period > 0 && m.watched && m.view.Ticks >= m.Timers.ReportAt {
		m.Timers.ReportAt = m.view.Ticks + period
		m.updateSelf(m.measures(), nil)
	}
}

// Provide answers a request, if that concerns the federate's own object.
func (m *Mirror) Provide(q message.UpdateRequest) {
	self := &m.view.Self
	if !m.asksFor(q, objects.FederateObject(self.Handle), objects.FederateClass) || !message.Overlap(q.Area, message.Area{m.reporter.placeOf(self.Handle)}) {
		return
	}
	values := fields{
		"HLAfederateHandle": federateBytes(self.Handle), "HLAfederateName": self.Name, "HLAfederateType": self.Type,
		"HLAfederateHost": text(m.view.Pool.Name(self.Host)), "HLARTIversion": rtiVersion,
		"HLAFOMmoduleDesignatorList": moduleNames(m.reporter.Modules), "HLAconveyProducingFederate": true,
	}
	maps.Copy(values, m.conditions().fields())
	maps.Copy(values, m.measures())
	m.updateSelf(values, &q)
}

func (m *Mirror) updateSelf(values fields, q *message.UpdateRequest) {
	self := m.view.Self.Handle
	class, where := builtIn(m.view.Model.ObjectClass(objects.FederateClass)), message.Area{m.reporter.placeOf(self)}
	set := narrow(class, values, q)
	to := m.reporter.audience(func(c objects.Catalog) bool { return len(c.Wanted(class, where, set)) > 0 })
	if to.empty() {
		return
	}
	if values["HLAtimeGrantedTime"] != nil {
		m.Timers.Granted = 0
	}
	if values["HLAtimeAdvancingTime"] != nil {
		m.Timers.Advancing = 0
	}
	m.reporter.emitUpdate(to, message.Envelope{Object: objects.FederateObject(self), Area: where}, class, values)
}
