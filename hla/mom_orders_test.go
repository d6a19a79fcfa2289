package hla_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

func TestMOMReportsTraffic(t *testing.T) {
	c := newMOMCast(t)
	w, ctx := c.worker, c.x.ctx
	check(t, c.Subscribe(ctx, c.vehicle, []fom.AttributeHandle{c.colour, c.noise}, hla.Subscription{}))
	check(t, c.SubscribeInteraction(ctx, c.horn, hla.Subscription{}))
	check(t, w.PublishInteraction(c.horn))
	for _, a := range []fom.AttributeHandle{c.colour, c.noise, c.noise} {
		must(w.Update(ctx, c.car, hla.Attributes{a: make([]byte, map[bool]int{true: 4, false: 8}[a == c.colour])}, nil, hla.Untimed))
	}
	check(t, w.SetInteractionTransport(c.horn, fom.BestEffort))
	must(w.Send(ctx, c.horn, nil, nil, hla.Untimed))
	c.gets("Horn", nil)

	vehicles := func(n int64) []any { return []any{momValues{"HLAobjectClass": momHandle(c.vehicle), "HLAcount": n}} }
	ask := func(f *monitor, what string) string {
		c.tell(f.Federate, "HLArequest.HLArequest"+what, nil)
		return "HLAreport" + what
	}
	for f, what := range map[*monitor][4]string{
		w:         {"UpdatesSent", "HLAupdateCounts", "InteractionsSent", "ObjectInstancesUpdated"},
		c.monitor: {"ReflectionsReceived", "HLAreflectCounts", "InteractionsReceived", "ObjectInstancesReflected"},
	} {
		report := ask(f, what[0])
		c.gets(report, momValues{"HLAfederate": momFederate(f.Federate), "HLAtransportation": "HLAreliable"})
		c.gets(report, momValues{"HLAtransportation": "HLAbestEffort", what[1]: vehicles(2)})
		c.gets(ask(f, what[2]), momValues{"HLAtransportation": "HLAreliable"})
		c.gets("HLAreport"+what[2], momValues{"HLAinteractionCounts": []any{momValues{"HLAinteractionClass": momHandle(c.horn), "HLAinteractionCount": int64(1)}}})
		if got := c.gets(ask(f, what[3]), nil); f == w && !momMatch(got, momValues{"HLAobjectInstanceCounts": vehicles(1)}) {
			t.Errorf("got %v", got)
		}
	}
	c.gets(ask(w, "ObjectInstancesThatCanBeDeleted"), momValues{"HLAobjectInstanceCounts": vehicles(1)})

	c.order("HLAservice.HLAdeleteObjectInstance", momValues{"HLAobjectInstance": momHandle(c.car)})
	c.await("the removal", func() bool { return c.objects[c.names[c.car]] == nil })
	c.requestAll()
	c.sees("HLAfederate.2", momValues{"HLAupdatesSent": int64(3), "HLAinteractionsSent": int64(1), "HLAobjectInstancesUpdated": int64(1), "HLAobjectInstancesDeleted": int64(1)})
	c.sees("HLAfederate.1", momValues{"HLAobjectInstancesDiscovered": int64(4), "HLAobjectInstancesRemoved": int64(1)})
}

func TestMOMDeclaresForAFederate(t *testing.T) {
	c := newMOMCast(t)
	ofVehicle := func(a fom.AttributeHandle) momValues {
		return momValues{"HLAobjectClass": momHandle(c.vehicle), "HLAattributeList": momList(a)}
	}
	horn := func() momValues { return momValues{"HLAinteractionClass": momHandle(c.horn)} }
	passively := func(v momValues) momValues { v["HLAactive"] = false; return v }
	position := must(must(c.Model().ObjectClass("Vehicle")).Attribute("Position")).Handle()
	c.order("HLAservice.HLApublishObjectClassAttributes", ofVehicle(position))
	c.order("HLAservice.HLAunpublishObjectClassAttributes", ofVehicle(c.noise))
	c.order("HLAservice.HLApublishInteractionClass", horn())
	c.order("HLAservice.HLAsubscribeObjectClassAttributes", passively(ofVehicle(c.colour)))
	c.order("HLAservice.HLAsubscribeInteractionClass", passively(horn()))
	c.order("HLArequest.HLArequestPublications", nil)
	c.order("HLArequest.HLArequestSubscriptions", nil)
	c.gets("HLAreportObjectClassPublication", momValues{"HLAnumberOfClasses": int64(1), "HLAattributeList": momList(c.privilege, c.colour, position)})
	c.gets("HLAreportInteractionPublication", momValues{"HLAinteractionClassList": momList(c.horn)})
	c.gets("HLAreportObjectClassSubscription", passively(ofVehicle(c.colour)))
	c.gets("HLAreportInteractionSubscription", momValues{"HLAinteractionClassList": []any{passively(horn())}})

	c.order("HLAservice.HLAunpublishInteractionClass", horn())
	c.order("HLAservice.HLAunsubscribeObjectClassAttributes", ofVehicle(c.colour))
	c.order("HLAservice.HLAunsubscribeInteractionClass", horn())
	c.order("HLArequest.HLArequestPublications", nil)
	c.order("HLArequest.HLArequestSubscriptions", nil)
	c.gets("HLAreportInteractionPublication", momValues{"HLAinteractionClassList": []any{}})
	c.gets("HLAreportObjectClassSubscription", momValues{"HLAnumberOfClasses": int64(0)})
	c.gets("HLAreportInteractionSubscription", momValues{"HLAinteractionClassList": []any{}})
}

func TestMOMHandlesAFederatesObjects(t *testing.T) {
	c := newMOMCast(t)
	w, ctx := c.worker, c.x.ctx
	ofCar := func(more momValues) momValues { more["HLAobjectInstance"] = momHandle(c.car); return more }
	owns := func(attributes ...fom.AttributeHandle) {
		t.Helper()
		c.order("HLArequest.HLArequestObjectInstanceInformation", ofCar(momValues{}))
		c.gets("HLAreportObjectInstanceInformation", momValues{"HLAownedInstanceAttributeList": momList(attributes...), "HLAknownClass": momHandle(c.vehicle)})
	}
	c.order("HLAservice.HLArequestAttributeTransportationTypeChange", ofCar(momValues{"HLAattributeList": momList(c.noise), "HLAtransportation": "HLAreliable"}))
	owns(c.privilege, c.colour, c.noise)
	if got := must(w.Transport(ctx, c.car, c.noise)); got != fom.Reliable {
		t.Errorf("the transport is %d", got)
	}
	c.order("HLAservice.HLAunconditionalAttributeOwnershipDivestiture", ofCar(momValues{"HLAattributeList": momList(c.noise)}))
	c.order("HLAadjust.HLAmodifyAttributeState", ofCar(momValues{"HLAattribute": momHandle(c.colour), "HLAattributeState": "Unowned"}))
	owns(c.privilege)
	c.order("HLAadjust.HLAmodifyAttributeState", ofCar(momValues{"HLAattribute": momHandle(c.noise), "HLAattributeState": "Owned"}))
	check(t, w.Until(ctx, func() bool { return must(w.Owns(c.car, c.noise)) }))
	owns(c.privilege, c.noise)
}

func TestMOMDrivesAFederatesTime(t *testing.T) {
	c := newMOMCast(t)
	w, ctx := c.worker, c.x.ctx
	c.order("HLAservice.HLAenableTimeRegulation", momValues{"HLAlookahead": momTime(5)})
	c.order("HLAservice.HLAenableTimeConstrained", nil)
	c.order("HLAservice.HLAenableAsynchronousDelivery", nil)
	c.order("HLAadjust.HLAsetSwitches", momValues{"HLAconveyRegionDesignatorSets": true, "HLAconveyProducingFederate": true})
	check(t, w.Evoke(ctx))
	check(t, w.Evoke(ctx))
	c.sees("HLAfederate.2", momValues{"HLAtimeRegulating": true, "HLAtimeConstrained": true, "HLAasynchronousDelivery": true, "HLAconveyRegionDesignatorSets": "Enabled"})
	c.order("HLAservice.HLAmodifyLookahead", momValues{"HLAlookahead": momTime(2)}) // which waits for the log, as the next ones must
	for i, request := range []string{"timeAdvanceRequest", "timeAdvanceRequestAvailable", "nextMessageRequest", "nextMessageRequestAvailable", "flushQueueRequest"} {
		to := uint64(10 * (i + 1))
		c.order("HLAservice.HLA"+request, momValues{"HLAtimeStamp": momTime(to)})
		check(t, w.Until(ctx, func() bool { return w.Time() == hla.Int(int64(to)) }))
	}
	if got := must(w.Lookahead()); got != hla.Int(2) {
		t.Errorf("the lookahead is %v", got)
	}
	for _, what := range []string{"TimeRegulation", "TimeConstrained", "AsynchronousDelivery"} {
		c.order("HLAservice.HLAdisable"+what, nil)
	}
	c.sees("HLAfederate.2", momValues{"HLAtimeRegulating": false, "HLAtimeConstrained": false, "HLAasynchronousDelivery": false})
}

func TestMOMReportsOnTheFederation(t *testing.T) {
	c := newMOMCast(t)
	ask := func(what string, values momValues) {
		check(t, c.try("HLAfederation.HLArequest.HLArequest"+what, values))
	}
	check(t, c.RegisterPoint(c.x.ctx, "ready", nil))
	for _, m := range []*monitor{c.monitor, c.worker} {
		m.await("the point", func() bool { return m.announced })
	}
	check(t, c.worker.AchievePoint(c.x.ctx, "ready", true))
	must(c.SaveStatus(c.x.ctx)) // so that its node has caught up
	ask("SynchronizationPoints", momValues{})
	c.gets("HLAreportSynchronizationPoints", momValues{"HLAsyncPoints": []any{"ready"}})
	ask("SynchronizationPointStatus", momValues{"HLAsyncPointName": "ready"})
	c.gets("HLAreportSynchronizationPointStatus", momValues{"HLAsyncPointFederates": []any{
		momValues{"HLAfederate": momFederate(c.Federate), "HLAfederateSynchStatus": "MovingToSynchPoint"},
		momValues{"HLAfederate": momFederate(c.worker.Federate), "HLAfederateSynchStatus": "WaitingForRestOfFederation"},
	}})
	c.tell(c.Federate, "HLAservice.HLAsynchronizationPointAchieved", momValues{"HLAlabel": "ready"})
	must(c.SaveStatus(c.x.ctx))
	ask("SynchronizationPoints", momValues{})
	c.gets("HLAreportSynchronizationPoints", momValues{"HLAsyncPoints": []any{}})

	ask("FOMmoduleData", momValues{"HLAFOMmoduleIndicator": 0})
	c.order("HLArequest.HLArequestFOMmoduleData", momValues{"HLAFOMmoduleIndicator": 0})
	for range 2 {
		c.gets("HLAreportFOMmoduleData", momValues{"HLAFOMmoduleData": string(roads.XML())})
	}
	ask("MIMdata", momValues{})
	if mim := c.gets("HLAreportMIMdata", nil)["HLAMIMdata"].(string); !strings.Contains(mim, "HLAsetTiming") || strings.Contains(mim, "Vehicle") {
		t.Error("HLAMIMdata is not the MIM")
	}
}

func TestMOMReportsServicesAndExceptions(t *testing.T) {
	c := newMOMCast(t)
	w := c.worker
	set := func(what string, on bool) {
		c.order("HLAadjust.HLAset"+what+"Reporting", momValues{"HLAreportingState": on})
		c.order("HLArequest.HLArequestObjectInstancesUpdated", nil)
		c.gets("HLAreportObjectInstancesUpdated", nil)
	}
	fail := func(want hla.Exception, err error) {
		if !errors.Is(err, want) {
			t.Fatalf("got %v, want %v", err, want)
		}
	}
	fail(hla.ErrTimeConstrainedIsNotEnabled, w.DisableConstraint()) // not reported
	set("Exception", true)
	fail(hla.ErrTimeRegulationIsNotEnabled, w.DisableRegulation())
	if got := c.gets("HLAreportException", momValues{"HLAservice": "DisableTimeRegulation"}); !strings.HasPrefix(got["HLAexception"].(string), "TimeRegulationIsNotEnabled") {
		t.Errorf("got %v", got)
	}

	timeOnly := newMonitor(c.x, hla.Config{})
	region := must(timeOnly.CreateRegion(hla.Range{Dimension: must(c.Model().Dimension("HLAserviceGroup")).Handle(), Lower: 4, Upper: 5}))
	class := must(c.Model().InteractionClass("HLAmanager.HLAfederate.HLAreport.HLAreportServiceInvocation")).Handle()
	check(t, timeOnly.SubscribeInteraction(c.x.ctx, class, hla.Subscription{Regions: []hla.RegionHandle{region}}))
	set("Service", true)
	must(w.Poll(c.x.ctx)) // no service of the standard's
	check(t, w.PublishInteraction(c.horn))
	fail(hla.ErrTimeRegulationIsNotEnabled, w.DisableRegulation())
	c.gets("HLAreportServiceInvocation", momValues{"HLAservice": "PublishInteractionClass", "HLAsuccessIndicator": true, "HLAserialNumber": int64(0)})
	for _, m := range []*monitor{c.monitor, timeOnly} {
		m.gets("HLAreportServiceInvocation", momValues{"HLAservice": "DisableTimeRegulation", "HLAsuccessIndicator": false, "HLAserialNumber": int64(1)})
	}
	set("Service", false)
	check(t, w.PublishInteraction(c.horn))
	if set("Service", false); len(c.reports["HLAreportServiceInvocation"]) > 0 {
		t.Errorf("still reported: %v", c.reports["HLAreportServiceInvocation"])
	}
}

func TestMOMExceptions(t *testing.T) {
	c := newMOMCast(t)
	worker := momFederate(c.worker.Federate)
	for _, bad := range []struct {
		class, says string
		values      momValues
		ofParameter bool
	}{
		{"HLArequest.HLArequestPublications", "HLAfederate is missing", momValues{}, true},
		{"HLArequest.HLArequestPublications", "no member has the handle 99", momValues{"HLAfederate": []byte{99}}, true},
		{"HLArequest.HLArequestPublications", "handle of 9 bytes", momValues{"HLAfederate": make([]byte, 9)}, true},
		{"HLArequest", "does not support", momValues{"HLAfederate": worker}, false},
		{"HLArequest.HLArequestFOMmoduleData", "no module 1", momValues{"HLAfederate": worker, "HLAFOMmoduleIndicator": 1}, true},
		{"HLAadjust.HLAsetTiming", "is -1", momValues{"HLAfederate": worker, "HLAreportPeriod": -1}, true},
		{"HLAadjust.HLAsetSwitches", "does not support", momValues{"HLAfederate": worker, "HLAconveyProducingFederate": false}, false},
		{"HLAadjust.HLAsetServiceReporting", "subscribes to", momValues{"HLAfederate": momFederate(c.Federate), "HLAreportingState": true}, false},
		{"HLAservice.HLAtimeAdvanceRequest", "has 1 bytes", momValues{"HLAfederate": worker, "HLAtimeStamp": []byte{1}}, true},
		{"HLAservice.HLAresignFederationExecution", "FederateOwnsAttributes", momValues{"HLAfederate": worker, "HLAresignAction": "NoAction"}, false},
		{"HLAservice.HLAlocalDeleteObjectInstance", "FederateOwnsAttributes", momValues{"HLAfederate": worker, "HLAobjectInstance": momHandle(c.car)}, false},
	} {
		check(t, c.try("HLAfederate."+bad.class, bad.values))
		got := c.gets("HLAreportMOMexception", momValues{"HLAservice": "HLAinteractionRoot.HLAmanager.HLAfederate." + bad.class, "HLAparameterError": bad.ofParameter})
		if !strings.Contains(got["HLAexception"].(string), bad.says) {
			t.Errorf("%s: got %q, want %q", bad.class, got["HLAexception"], bad.says)
		}
	}
}

// Every interaction of the standard's is known, and survives bytes that mean nothing.
func TestMOMKnowsEveryInteraction(t *testing.T) {
	c := newMOMCast(t)
	for _, class := range c.Model().InteractionClasses() {
		if strings.Count(class.Name(), ".") != 4 || strings.Contains(class.Name(), "HLAreport.") {
			continue
		}
		values := hla.Parameters{}
		for _, p := range class.Parameters() {
			if values[p.Handle()] = []byte{0xff, 0xff, 0xff}; p.Name() == "HLAfederate" {
				values[p.Handle()] = must(p.DataType().Encode(momFederate(c.worker.Federate)))
			}
		}
		check(t, c.PublishInteraction(class.Handle()))
		must(c.Send(c.x.ctx, class.Handle(), values, nil, hla.Untimed))
	}
	c.order("HLArequest.HLArequestObjectInstanceInformation", momValues{"HLAobjectInstance": momHandle(c.car)})
	c.gets("HLAreportObjectInstanceInformation", momValues{"HLAregisteredClass": momHandle(c.vehicle)})
	if len(c.reports["HLAreportMOMexception"]) < 30 {
		t.Errorf("only %d were refused", len(c.reports["HLAreportMOMexception"]))
	}
	for _, refusal := range c.reports["HLAreportMOMexception"] {
		if strings.Contains(refusal["HLAexception"].(string), "does not support") {
			t.Error(refusal)
		}
	}
}
