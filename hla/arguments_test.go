package hla_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
)

// samples makes arguments from values of their types, good and bad.
type samples struct {
	*rand.Rand
	values []any
}

func (s samples) make(t reflect.Type) reflect.Value {
	var fitting []reflect.Value
	for _, v := range s.values {
		if reflect.TypeOf(v).AssignableTo(t) {
			fitting = append(fitting, reflect.ValueOf(v))
		}
	}
	v := reflect.New(t).Elem()
	switch kind := t.Kind(); {
	case kind != reflect.Interface && kind != reflect.Func && s.IntN(8) == 0:
	case len(fitting) > 0:
		return fitting[s.IntN(len(fitting))]
	case kind == reflect.Slice:
		for range 1 + s.IntN(2) {
			v.Set(reflect.Append(v, s.make(t.Elem())))
		}
	case kind == reflect.Map:
		v.Set(reflect.MakeMap(t))
		v.SetMapIndex(s.make(t.Key()), s.make(t.Elem()))
	case kind == reflect.Struct:
		for i := range t.NumField() {
			v.Field(i).Set(s.make(t.Field(i).Type))
		}
	case v.CanUint():
		v.SetUint(uint64(s.IntN(4)))
	}
	return v
}

// call uses some method, and wants an exception of the standard if it fails.
func (s samples) call(t *testing.T, receiver reflect.Value) {
	i := s.IntN(receiver.NumMethod())
	name, method := receiver.Type().Method(i).Name, receiver.Method(i)
	if name == "Close" || name == "Resign" {
		return
	}
	var in []reflect.Value
	for parameter := range method.Type().Ins() {
		in = append(in, s.make(parameter))
	}
	defer func() {
		if t.Failed() {
			t.Log(name, in)
		}
	}()
	call := method.Call
	if method.Type().IsVariadic() {
		call = method.CallSlice
	}
	for _, out := range call(in) {
		err, _ := out.Interface().(error)
		if _, standard := errors.AsType[hla.Exception](err); err != nil && !standard && !errors.Is(err, context.Canceled) || errors.Is(err, hla.ErrNotConnected) {
			t.Fatal(err)
		}
	}
}

// No call waits here, since its context has ended, so they also overlap in every way.
func TestNoSequenceOfCallsWithBadArgumentsBreaksAFederate(t *testing.T) {
	t.Parallel()
	for seed := range testmode.Pick(2, 4, 300) {
		t.Run("", func(t *testing.T) {
			t.Parallel()
			a, b, c, car := market(t)
			ended, cancel := context.WithCancel(a.ctx)
			cancel()
			s := samples{rand.New(rand.NewPCG(uint64(seed), 0)), []any{
				ended, func() bool { return false }, true, false, 0, -1, 99, "a", "name", "Hourly", "HLA", "\xff", strings.Repeat("x", 2000), []byte("tag"), make([]byte, 1<<17),
				vehicle, vehicle, bus, fom.ObjectClassHandle(1), colour, colour, position, position, noise, passengers, privilege, signalClass, horn, order, value, volume,
				car, car, car + 1, car + 2, fom.Receive, fom.TimeStamp, fom.Reliable, fom.BestEffort, a.handle(), b.handle(), hla.FederateHandle(math.MaxUint32),
				hla.RegionHandle(1), hla.RegionHandle(2), hla.RegionHandle(3), along(0, 10), along(5, 1_000_000), along(9, 1), along(0, math.MaxUint64), hla.Range{Dimension: zAxis, Upper: 1},
				hla.Int(0), hla.Int(1), hla.Int(5), hla.Int(9), hla.Int(-1), hla.Float(math.NaN()), hla.Float(math.Inf(-1)), hla.Float(0.5), hla.Int(list[int64](20, math.MaxInt64)[seed%2]),
				hla.TimeAdvance, hla.TimeAdvanceAvailable, hla.NextMessage, hla.NextMessageAvailable, hla.FlushQueue, hla.DeleteObjects,
				hla.ScopeAdvisories, hla.AttributeAdvisories, hla.ClassAdvisories, hla.ConveyRegions, hla.AutoProvide, hla.Retraction{From: a.handle(), Count: 1},
			}}
			members := list(a, b, c)
			for n := range 3000 {
				m := members[s.IntN(len(members))]
				if s.call(t, reflect.ValueOf(m.Federate)); n%100 == 0 {
					_ = m.AbortSave(m.ctx) // also lets the calls so far finish
				}
				if s.IntN(4) == 0 {
					_, _ = m.Poll(ended)
				}
			}
			for _, m := range members {
				m.ok(m.Resign(m.ctx, hla.CancelThenDeleteThenDivest))
			}
		})
	}
}

func TestBadModulesAndConfigurationsAreRefused(t *testing.T) {
	t.Parallel()
	x, rti := newFederation(t, hla.IntegerTime), nodes[0].RTI()
	join := func(cfg hla.Config) error {
		cfg.Federation = x.name
		return failure(rti.Join(x.ctx, cfg))
	}
	for _, modules := range [][]*fom.Module{{nil}, {roads, {}}} {
		refused(t, hla.ErrInvalidFOM, rti.Create(x.ctx, hla.Federation{Name: "other", Modules: modules}), join(hla.Config{Modules: modules}))
	}
	get, set := func() ([]byte, error) { return nil, nil }, func([]byte) error { return nil }
	refused(t, hla.ErrIllegalName, join(hla.Config{Name: "\xff"}), join(hla.Config{Type: strings.Repeat("x", 2000)}), join(hla.Config{GetState: get, SetState: set}))
	refused(t, hla.ErrRTIinternalError, join(hla.Config{GetState: get}), join(hla.Config{OptimisticUntil: hla.Int(1)}), join(hla.Config{ReturnWithin: -time.Second}))
	refused(t, hla.ErrFederationExecutionDoesNotExist, failure(rti.Join(x.ctx, hla.Config{})), rti.Destroy(x.ctx, "\xff"))
	equal(t, len(must(rti.Members(x.ctx, x.name))), 0)
}
