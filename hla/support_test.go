package hla_test

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

func TestGetFederateHandleAndName(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	a.catchUp()
	equal(t, must(a.FederateNamed("b")), b.handle())
	equal(t, must(b.FederateName(a.handle())), "a")
	refused(t, hla.ErrInvalidFederateHandle, failure(a.FederateName(0)), failure(a.FederateName(99)))
	b.ok(b.Resign(b.ctx, hla.NoAction))
	a.expect("MemberResigned b")
	refused(t, hla.ErrNameNotFound, failure(a.FederateNamed("b")))
	refused(t, hla.ErrFederateHandleNotKnown, failure(a.FederateName(b.handle())))
}

func TestGetOrderTypeAndName(t *testing.T) {
	equal(t, list(must(hla.OrderNamed("Receive")), must(hla.OrderNamed("TimeStamp"))), list(fom.Receive, fom.TimeStamp))
	refused(t, hla.ErrInvalidOrderName, failure(hla.OrderNamed("Random")))
}

func TestNormalizeHandle(t *testing.T) {
	z := must(roadsModel.Dimension("Z"))
	equal(t, list(hla.Normalize(hla.FederateHandle(7), z), hla.Normalize(hla.ObjectHandle(1007), z), hla.Normalize(vehicle, nil)), list[uint64](7, 7, 0))
}

func TestGetAndSetSwitches(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	module := must(fom.Parse("switches.xml", []byte(`<objectModel xmlns="http://standards.ieee.org/IEEE1516-2025"><switches>
		<attributeScopeAdvisory isEnabled="true"/><allowRelaxedDDM isEnabled="true"/><automaticResignAction resignAction="DeleteObjects"/>
		</switches></objectModel>`)))
	a, b := x.memberWith(hla.Config{Modules: list(module)}), x.member("b")
	equal(t, b.AutomaticResign(), hla.DeleteObjects)
	for _, s := range list(hla.ClassAdvisories, hla.AttributeAdvisories, hla.ScopeAdvisories, hla.InteractionAdvisories, hla.ConveyRegions, hla.ServiceReporting, hla.ExceptionReporting) {
		initial := s == hla.ScopeAdvisories
		a.ok(a.SetSwitch(a.ctx, s, !initial))
		equal(t, list(a.Switch(s), b.Switch(s)), list(!initial, initial))
	}
	for _, s := range list(hla.NonRegulatedGrant, hla.DelaySubscriptionEvaluation, hla.AllowRelaxedDDM, hla.AdvisoriesUseKnownClass, hla.SendServiceReportsToFile) {
		fixed := s == hla.NonRegulatedGrant
		a.ok(a.SetSwitch(a.ctx, s, fixed))
		refused(t, hla.ErrRTIinternalError, a.SetSwitch(a.ctx, s, !fixed))
		equal(t, a.Switch(s), fixed)
	}
	refused(t, hla.ErrNameNotFound, a.SetSwitch(a.ctx, "light", false))
}

func TestLogicalTime(t *testing.T) {
	for _, c := range [][3]hla.Time{
		{hla.Int(2), hla.Int(-3), hla.Int(-1)},
		{hla.Int(2), hla.Float(0.5), hla.Float(2.5)},
		{hla.Int(math.MaxInt64 - 1), hla.Int(2), hla.Int(math.MaxInt64)},
		{hla.Float(math.MaxFloat64), hla.Float(math.MaxFloat64), hla.Float(math.MaxFloat64)},
		{hla.Untimed, hla.Int(1), hla.Untimed},
	} {
		equal(t, c[0].Add(c[1]), c[2])
		var back [3]hla.Time
		check(t, json.Unmarshal(must(json.Marshal(c)), &back))
		equal(t, back, c)
	}
	equal(t, hla.Int(1<<60).Before(hla.Int(1<<60+1)), true)
	equal(t, hla.Float(1e30).Int(), math.MaxInt64)
	refused(t, hla.ErrInvalidLogicalTime, failure(json.Marshal(hla.Float(math.NaN()))), json.Unmarshal([]byte(`"noon"`), new(hla.Time)))
}

func TestATimeMustFitTheFederation(t *testing.T) {
	t.Parallel()
	bad := list(hla.Untimed, hla.Int(-1), hla.Float(-0.5), hla.Float(math.NaN()), hla.Float(math.Inf(1)))
	for timeType, c := range map[hla.TimeType]struct{ bad, given, granted []hla.Time }{
		hla.IntegerTime: {append(bad, hla.Float(0.5), hla.Float(1e19)), list(hla.Float(2), hla.Int(1<<60+1)), list(hla.Int(2), hla.Int(1<<60+1))},
		hla.FloatTime:   {append(bad, hla.Int(1<<60+1)), list(hla.Float(math.Copysign(0, -1)), hla.Int(2)), list(hla.Float(0), hla.Float(2))},
	} {
		a := newFederation(t, timeType).member("a")
		for _, at := range c.bad {
			refused(t, hla.ErrInvalidLogicalTime, a.RequestAdvance(hla.TimeAdvance, at))
			refused(t, hla.ErrInvalidLookahead, a.RequestRegulation(at))
		}
		for i, at := range c.given {
			equal(t, must(a.Advance(a.ctx, at)), c.granted[i])
		}
	}
}
