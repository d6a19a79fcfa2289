package hla

import (
	"errors"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/actor"
)

// This file says what each order does. All its parameters are read before
// anything is done, so a bad one has no effect.

// action returns what is to be done under the lock, or nil if that is not supported.
func (a *arguments) action() func() error {
	path := strings.Split(standardName(a.class), ".")
	if len(path) != 3 {
		return nil
	}
	var service func() error
	switch name := path[2]; path[0] + "." + path[1] {
	case "HLAfederate.HLArequest":
		return reporting(a.federateRequest(name))
	case "HLAfederation.HLArequest":
		return reporting(a.federationRequest(name))
	case "HLAfederate.HLAadjust":
		if name == "HLAsetTiming" {
			return a.setTiming()
		}
		service = a.adjustment(name)
	case "HLAfederation.HLAadjust":
		if name == "HLAsetSwitches" {
			service = a.setSwitches()
		}
	case "HLAfederate.HLAservice":
		if service = a.federationService(name); service == nil {
			if service = a.objectService(name); service == nil {
				service = a.timeService(name)
			}
		}
	}
	if service == nil {
		return nil
	}
	return func() error { return a.f.unlocked(service) }
}

func reporting(report func()) func() error {
	if report == nil {
		return nil
	}
	return func() error { report(); return nil }
}

func (a *arguments) federateRequest(name string) func() {
	f, l := a.f, &a.f.objects.Ledger
	report := strings.Replace(name, "HLArequest", "HLAreport", 1)
	sent, received := func(t *tally) byTransport { return t.Sent }, func(t *tally) byTransport { return t.Received }
	switch name {
	case "HLArequestPublications":
		return f.reportPublications
	case "HLArequestSubscriptions":
		return f.reportSubscriptions
	case "HLArequestObjectInstancesThatCanBeDeleted":
		return func() { f.reportInstances(report, f.deletable(), func(t *tally) uint64 { return t.Instances }) }
	case "HLArequestObjectInstancesUpdated":
		return func() { f.reportInstances(report, l.Objects, func(t *tally) uint64 { return t.Updated }) }
	case "HLArequestObjectInstancesReflected":
		return func() { f.reportInstances(report, l.Objects, func(t *tally) uint64 { return t.Reflected }) }
	case "HLArequestUpdatesSent":
		return func() { f.reportTraffic(report, "HLAupdateCounts", sent) }
	case "HLArequestReflectionsReceived":
		return func() { f.reportTraffic(report, "HLAreflectCounts", received) }
	case "HLArequestInteractionsSent":
		return func() { f.reportTraffic(report, "HLAinteractionCounts", sent) }
	case "HLArequestInteractionsReceived":
		return func() { f.reportTraffic(report, "HLAinteractionCounts", received) }
	case "HLArequestObjectInstanceInformation":
		object := a.object()
		return func() { f.reportInstance(object) }
	case "HLArequestFOMmoduleData":
		values := a.module(f.cfg.Modules)
		return func() { f.report(report, values) }
	}
	return nil
}

func (a *arguments) federationRequest(name string) func() {
	switch f := a.f; name {
	case "HLArequestSynchronizationPoints":
		return f.reportPoints
	case "HLArequestSynchronizationPointStatus":
		label := argument[string](a, "HLAsyncPointName")
		return func() { f.reportPoint(label) }
	case "HLArequestFOMmoduleData":
		values := a.module(f.model.Modules())
		return func() { f.reportFederation("HLAreportFOMmoduleData", values) }
	case "HLArequestMIMdata":
		return func() {
			f.reportFederation("HLAreportMIMdata", fields{"HLAMIMdata": string(builtIn(fom.Merge()).XML())})
		}
	}
	return nil
}

func (a *arguments) setTiming() func() error {
	f, seconds := a.f, argument[int32](a, "HLAreportPeriod")
	if seconds < 0 {
		a.fail("HLAreportPeriod is %d; give seconds, or 0 to stop", seconds)
	}
	return func() error {
		f.objects.Ledger.ReportTicks, f.mom.reportAt = int(seconds)*actor.Ticks(time.Second), 0
		return nil
	}
}

func (a *arguments) adjustment(name string) func() error {
	switch f := a.f; name {
	case "HLAsetServiceReporting":
		on := a.flag("HLAreportingState")
		if class := builtIn(f.model.InteractionClass(federateReports + serviceReport)); on && f.declared.catalog[subject{ofInteraction, uint64(class.Handle())}] != nil {
			return func() error {
				return errors.New("the federate subscribes to " + serviceReport + "; have it unsubscribe first")
			}
		}
		return func() error { return f.SetSwitch(inBackground, ServiceReporting, on) }
	case "HLAsetExceptionReporting":
		on := a.flag("HLAreportingState")
		return func() error { return f.SetSwitch(inBackground, ExceptionReporting, on) }
	case "HLAsetSwitches":
		return a.setSwitches()
	case "HLAmodifyAttributeState":
		lot := Lot{Object: a.object(), Attributes: []fom.AttributeHandle{fom.AttributeHandle(a.handle("HLAattribute"))}}
		if owned := a.flag("HLAattributeState"); owned {
			return func() error { return f.AcquireIfAvailable(inBackground, lot) }
		}
		return func() error { return f.Divest(inBackground, lot) }
	}
	return nil
}

// setSwitches serves a federate's and the federation's, which have one switch each that can be set.
func (a *arguments) setSwitches() func() error {
	parameter, s := "HLAautoProvide", AutoProvide
	if a.given("HLAfederate") {
		parameter, s = "HLAconveyRegionDesignatorSets", ConveyRegions
	}
	if a.given("HLAconveyProducingFederate") {
		if !a.flag("HLAconveyProducingFederate") {
			return func() error { return errors.New("this RTI does not support disabling HLAconveyProducingFederate") }
		} else if !a.given(parameter) {
			return func() error { return nil }
		}
	}
	on := a.flag(parameter)
	return func() error { return a.f.SetSwitch(inBackground, s, on) }
}

func (a *arguments) federationService(name string) func() error {
	switch f := a.f; name {
	case "HLAresignFederationExecution":
		action := choice(a, "HLAresignAction", "", UnconditionallyDivestAttributes, DeleteObjects, CancelPendingOwnershipAcquisitions,
			DeleteObjectsThenDivest, CancelThenDeleteThenDivest, NoAction)
		return func() error { return f.Resign(inBackground, action) }
	case "HLAsynchronizationPointAchieved":
		label := argument[string](a, "HLAlabel")
		return func() error { return f.AchievePoint(inBackground, label, true) }
	case "HLAfederateSaveBegun":
		return f.BeginSave
	case "HLAfederateSaveComplete":
		if a.flag("HLAsuccessIndicator") {
			return func() error { return f.CompleteSave(inBackground, nil) }
		}
		return func() error { return f.FailSave(inBackground) }
	case "HLAfederateRestoreComplete":
		success := a.flag("HLAsuccessIndicator")
		return func() error { return f.CompleteRestore(inBackground, success) }
	}
	return nil
}

// objectService covers declarations and ownership too.
func (a *arguments) objectService(name string) func() error {
	switch f := a.f; name {
	case "HLApublishObjectClassAttributes":
		class, attributes := a.objectClass(), a.attributes()
		return func() error { return f.Publish(class, attributes...) }
	case "HLAunpublishObjectClassAttributes":
		class, attributes := a.objectClass(), a.attributes()
		return func() error { return f.Unpublish(inBackground, class, attributes...) }
	case "HLApublishInteractionClass":
		class := a.interactionClass()
		return func() error { return f.PublishInteraction(class) }
	case "HLAunpublishInteractionClass":
		class := a.interactionClass()
		return func() error { return f.UnpublishInteraction(class) }
	case "HLAsubscribeObjectClassAttributes":
		class, attributes, how := a.objectClass(), a.attributes(), Subscription{Passive: !a.flag("HLAactive")}
		return func() error { return f.Subscribe(inBackground, class, attributes, how) }
	case "HLAunsubscribeObjectClassAttributes":
		class, attributes := a.objectClass(), a.attributes()
		return func() error { return f.Unsubscribe(inBackground, class, attributes) }
	case "HLAsubscribeInteractionClass":
		class, how := a.interactionClass(), Subscription{Passive: !a.flag("HLAactive")}
		return func() error { return f.SubscribeInteraction(inBackground, class, how) }
	case "HLAunsubscribeInteractionClass":
		class := a.interactionClass()
		return func() error { return f.UnsubscribeInteraction(inBackground, class) }
	case "HLAdeleteObjectInstance":
		object, tag, at := a.object(), []byte(nil), Untimed
		if a.given("HLAtag") {
			tag = argument[[]byte](a, "HLAtag")
		}
		if a.given("HLAtimeStamp") {
			at = a.time("HLAtimeStamp")
		}
		return func() error { _, err := f.Delete(orLater, object, tag, at); return err }
	case "HLAlocalDeleteObjectInstance":
		object := a.object()
		return func() error { return f.LocalDelete(object) }
	case "HLArequestAttributeTransportationTypeChange":
		object, attributes, transport := a.object(), a.attributes(), a.transport()
		return func() error { return f.SetTransport(object, attributes, transport) }
	case "HLArequestInteractionTransportationTypeChange":
		class, transport := a.interactionClass(), a.transport()
		return func() error { return f.SetInteractionTransport(class, transport) }
	case "HLAunconditionalAttributeOwnershipDivestiture":
		lot := Lot{Object: a.object(), Attributes: a.attributes()}
		return func() error { return f.Divest(inBackground, lot) }
	}
	return nil
}

func (a *arguments) timeService(name string) func() error {
	switch f := a.f; name {
	case "HLAenableTimeRegulation":
		lookahead := a.time("HLAlookahead")
		return func() error { return f.RequestRegulation(lookahead) }
	case "HLAdisableTimeRegulation":
		return f.DisableRegulation
	case "HLAenableTimeConstrained":
		return f.RequestConstraint
	case "HLAdisableTimeConstrained":
		return f.DisableConstraint
	case "HLAtimeAdvanceRequest", "HLAtimeAdvanceRequestAvailable", "HLAnextMessageRequest", "HLAnextMessageRequestAvailable", "HLAflushQueueRequest":
		how, to := Request(strings.ToUpper(name[3:4])+name[4:]), a.time("HLAtimeStamp")
		return func() error { return f.RequestAdvance(how, to) }
	case "HLAenableAsynchronousDelivery":
		return f.EnableAsynchronousDelivery
	case "HLAdisableAsynchronousDelivery":
		return f.DisableAsynchronousDelivery
	case "HLAmodifyLookahead":
		lookahead := a.time("HLAlookahead")
		return func() error { return f.SetLookahead(orLater, lookahead) }
	case "HLAchangeAttributeOrderType":
		object, attributes, to := a.object(), a.attributes(), choice(a, "HLAsendOrder", fom.Receive, fom.TimeStamp)
		return func() error { return f.SetOrder(object, attributes, to) }
	case "HLAchangeInteractionOrderType":
		class, to := a.interactionClass(), choice(a, "HLAsendOrder", fom.Receive, fom.TimeStamp)
		return func() error { return f.SetInteractionOrder(class, to) }
	}
	return nil
}
