package hla_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

func TestMOMObjectsFollowTheMembers(t *testing.T) {
	c := newMOMCast(t)
	c.requestAll()
	c.sees("HLAfederate.1", momValues{"HLAfederateName": "monitor", "HLAfederateHost": "node-1"})
	c.sees("HLAfederate.2", momValues{
		"HLAfederateHandle": momFederate(c.worker.Federate), "HLAfederateName": "wörker", "HLAfederateType": "car", "HLAfederateHost": "node-2",
		"HLAFOMmoduleDesignatorList": []any{"testdata/roads.xml"}, "HLAfederateState": "ActiveFederate", "HLAtimeRegulating": false,
		"HLAlookahead": []byte{}, "HLAobjectInstancesRegistered": int64(1), "HLAobjectInstancesThatCanBeDeleted": int64(1),
	})
	c.sees("HLAfederation", momValues{"HLAfederationName": c.x.name, "HLAtimeImplementationName": "HLAinteger64Time", "HLAautoProvide": "Disabled"})
	for object, class := range map[string]string{"HLAfederate.2": "HLAfederate", "HLAfederation": "HLAfederation"} {
		if _, all := c.objectClass("HLAmanager." + class); len(c.objects[object]) != len(all)-1 {
			t.Errorf("%s has %d values for %d attributes besides the privilege", object, len(c.objects[object]), len(all)-1)
		}
	}
	if fdd := must(fom.Parse("fdd", []byte(c.objects["HLAfederation"]["HLAcurrentFDD"].(string)))); !strings.Contains(string(fdd.XML()), "Passengers") {
		t.Error("HLAcurrentFDD lacks the federation's classes")
	}

	lost := c.x.join(hla.Config{Name: "lost"})
	c.sees("HLAfederate.3", nil)
	check(t, c.worker.Resign(c.x.ctx, hla.DeleteObjects))
	lost.Close()
	c.gets("HLAreportFederateLost", momValues{"HLAfederate": momFederate(lost), "HLAfederateName": "lost", "HLAfaultDescription": "it disconnected without resigning"})
	c.sees("HLAfederation", momValues{"HLAfederatesInFederation": []any{momFederate(c.Federate)}})
	if len(c.objects) != 2 || len(c.reports["HLAreportFederateLost"]) > 0 {
		t.Errorf("there remain %d objects, and the reports %v", len(c.objects), c.reports)
	}
}

func TestMOMValuesAreLive(t *testing.T) {
	c := newMOMCast(t)
	w, ctx := c.worker, c.x.ctx
	check(t, w.EnableTime(ctx, hla.Int(3)))
	c.sees("HLAfederate.2", momValues{"HLAtimeRegulating": true, "HLAtimeConstrained": true})
	check(t, c.RequestRegulation(hla.Int(9)))
	c.sees("HLAfederate.1", momValues{"HLAtimeRegulating": true})
	c.order("HLAadjust.HLAsetTiming", momValues{"HLAreportPeriod": 1})
	c.sees("HLAfederate.2", momValues{"HLAlogicalTime": momTime(0), "HLAlookahead": momTime(3), "HLAupdatesSent": int64(0)})

	must(w.Advance(ctx, hla.Int(7)))
	must(w.Update(ctx, c.car, hla.Attributes{c.colour: make([]byte, 4)}, nil, hla.Untimed))
	check(t, w.RequestAdvance(hla.TimeAdvance, hla.Int(50)))
	c.sees("HLAfederate.2", momValues{
		"HLAtimeManagerState": "TimeAdvancing", "HLAlogicalTime": momTime(7), "HLAGALT": momTime(9), "HLALITS": momTime(9), "HLAupdatesSent": int64(1),
	})
	if got := c.objects["HLAfederate.2"]; got["HLAtimeGrantedTime"].(int64)+got["HLAtimeAdvancingTime"].(int64) != 1000 {
		t.Errorf("the period of one second is not accounted for: %v", got)
	}
}

func TestMOMFollowsRegionsAndAutoProvide(t *testing.T) {
	c := newMOMCast(t)
	check(t, c.try("HLAfederation.HLAadjust.HLAsetSwitches", momValues{"HLAautoProvide": true}))
	c.sees("HLAfederation", momValues{"HLAautoProvide": "Enabled"})
	m := newMonitor(c.x, hla.Config{})
	class, attributes := m.objectClass("HLAmanager.HLAfederate")
	d := must(m.Model().Dimension("HLAfederate"))
	at := hla.Normalize(c.worker.Self().Handle, d)
	region := must(m.CreateRegion(hla.Range{Dimension: d.Handle(), Lower: at, Upper: at + 1}))
	check(t, m.Subscribe(c.x.ctx, class, attributes[1:], hla.Subscription{Regions: []hla.RegionHandle{region}}))
	if m.sees("HLAfederate.2", momValues{"HLAfederateType": "car"}); len(m.objects) != 1 {
		t.Errorf("its region has one federate, and it has discovered %v", m.names)
	}
}

func TestMOMBelongsToTheRTI(t *testing.T) {
	c := newMOMCast(t)
	ctx := c.x.ctx
	class, attributes := c.objectClass("HLAmanager.HLAfederate")
	own := must(c.ObjectNamed("HLAfederate.1")).Handle
	lot := hla.Lot{Object: own, Attributes: attributes[:2]}
	second := func(_ any, err error) error { return err }
	for i, refusal := range []struct {
		got  error
		want hla.Exception
	}{
		{c.Publish(class, attributes...), hla.ErrRTIinternalError},
		{second(c.Register(class, "")), hla.ErrObjectClassNotPublished},
		{second(c.Update(ctx, own, hla.Attributes{attributes[1]: nil}, nil, hla.Untimed)), hla.ErrAttributeNotOwned},
		{second(c.Delete(ctx, own, nil, hla.Untimed)), hla.ErrDeletePrivilegeNotHeld},
		{c.Acquire(ctx, lot), hla.ErrObjectClassNotPublished},
		{c.Divest(ctx, lot), hla.ErrAttributeNotOwned},
		{c.CancelAcquisition(ctx, lot), hla.ErrAttributeAcquisitionWasNotRequested},
		{c.try("HLAfederate.HLAreport.HLAreportFederateLost", momValues{}), hla.ErrInteractionClassNotPublished},
		{c.Resign(ctx, hla.NoAction), ""},
	} {
		if refusal.want == "" && refusal.got != nil || refusal.want != "" && !errors.Is(refusal.got, refusal.want) {
			t.Errorf("call %d: got %v, want %q", i, refusal.got, refusal.want)
		}
	}
}

func TestMOMThroughSaveRestoreAndResume(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	cfg := hla.Config{Name: "monitor", GetState: func() ([]byte, error) { return nil, nil }, SetState: func([]byte) error { return nil }}
	m, w := newMonitor(x, cfg).watch().listen(), newMonitor(x, hla.Config{Name: "worker"})
	m.sees("HLAfederate.2", nil)

	// The worker only evokes. The monitor takes its part for it.
	pause := func(request func() error, answers ...string) {
		check(t, request())
		check(t, w.Until(x.ctx, func() bool { _, err := w.Lookahead(); return !errors.Is(err, hla.ErrTimeRegulationIsNotEnabled) }))
		for _, answer := range answers {
			values := momValues{"HLAsuccessIndicator": true}
			if strings.HasSuffix(answer, "Begun") {
				values = nil
			}
			m.tell(w.Federate, "HLAservice."+answer, values)
		}
	}
	finish := func() {
		together(t, 2, func(i int) error {
			f, was := []*monitor{m, w}[i], i == 1
			return f.Until(x.ctx, func() bool {
				_, err := f.Lookahead()
				paused := !errors.Is(err, hla.ErrTimeRegulationIsNotEnabled)
				was = was || paused
				return was && !paused
			})
		})
	}
	pause(func() error { return m.RequestSave(x.ctx, "noon", hla.Int(12)) }, "HLAfederateSaveBegun", "HLAfederateSaveComplete")
	finish()
	m.sees("HLAfederation", momValues{"HLAlastSaveName": "noon", "HLAlastSaveTime": momTime(12), "HLAnextSaveName": ""})
	pause(func() error { return m.RequestRestore(x.ctx, "noon") }, "HLAfederateRestoreComplete")
	finish()
	m.requestAll()
	m.sees("HLAfederate.2", momValues{"HLAfederateName": "worker", "HLAfederateState": "ActiveFederate"})

	check(t, m.Checkpoint(x.ctx))
	m.Close()
	x.join(hla.Config{Name: "late"})
	cfg.Handler = m.handle
	if m.Federate = x.join(cfg); !m.Resumed() {
		t.Fatal("the monitor has not resumed")
	}
	m.tell(w.Federate, "HLAservice.HLAresignFederationExecution", momValues{"HLAresignAction": "NoAction"})
	m.await("the removal", func() bool { return m.objects["HLAfederate.2"] == nil })
	m.requestAll()
	m.sees("HLAfederate.3", momValues{"HLAfederateName": "late"})
	if _, err := w.Lookahead(); !errors.Is(err, hla.ErrFederateNotExecutionMember) {
		t.Errorf("the worker gets %v", err)
	}
}
