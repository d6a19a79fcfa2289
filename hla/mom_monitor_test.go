package hla_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

// momValues are attributes or parameters by name.
type momValues = map[string]any

// monitor is a federate that keeps what the MOM tells it, decoded.
type monitor struct {
	*hla.Federate
	x *federation
	// objects has the latest values by object name, and reports those not yet taken by short class name.
	objects   map[string]momValues
	names     map[hla.ObjectHandle]string
	reports   map[string][]momValues
	announced bool
}

func newMonitor(x *federation, cfg hla.Config) *monitor {
	m := &monitor{x: x, objects: map[string]momValues{}, names: map[hla.ObjectHandle]string{}, reports: map[string][]momValues{}}
	cfg.Handler = m.handle
	m.Federate = x.join(cfg)
	return m
}

func (m *monitor) handle(e hla.Event) error {
	values := momValues{}
	switch e := e.(type) {
	case hla.Discovered:
		m.names[e.Object], m.objects[e.Name] = e.Name, momValues{}
	case hla.PointAnnounced:
		m.announced = true
	case hla.Removed:
		delete(m.objects, m.names[e.Object])
	case hla.Reflected:
		class, _ := m.Model().ObjectClassOf(e.Class)
		values = m.objects[m.names[e.Object]]
		return class.Decode(e.Values.Map(), &values)
	case hla.Received:
		class, _ := m.Model().InteractionClassOf(e.Class)
		name := class.Name()[strings.LastIndex(class.Name(), ".")+1:]
		if strings.HasPrefix(name, "HLAreport") && e.Producer != 0 {
			m.x.t.Errorf("%s came from federate %d, and not from the RTI", name, e.Producer)
		}
		m.reports[name] = append(m.reports[name], values)
		return class.Decode(e.Values.Map(), &values)
	}
	return nil
}

func (m *monitor) objectClass(name string) (fom.ObjectClassHandle, []fom.AttributeHandle) {
	class := must(m.Model().ObjectClass(name))
	return class.Handle(), must(class.AttributesOf(momValues{}))
}

// watch subscribes to the RTI's objects.
func (m *monitor) watch() *monitor {
	for _, name := range []string{"HLAmanager.HLAfederate", "HLAmanager.HLAfederation"} {
		class, attributes := m.objectClass(name)
		check(m.x.t, m.Subscribe(m.x.ctx, class, attributes, hla.Subscription{}))
	}
	return m
}

// listen subscribes to all reports.
func (m *monitor) listen() *monitor {
	for _, class := range m.Model().InteractionClasses() {
		if strings.Contains(class.Name(), ".HLAreport.") {
			check(m.x.t, m.SubscribeInteraction(m.x.ctx, class.Handle(), hla.Subscription{}))
		}
	}
	return m
}

func (m *monitor) requestAll() {
	for _, name := range []string{"HLAmanager.HLAfederate", "HLAmanager.HLAfederation"} {
		class, attributes := m.objectClass(name)
		check(m.x.t, m.RequestClassUpdate(class, attributes, nil))
	}
}

func (m *monitor) try(name string, values momValues) error {
	class := must(m.Model().InteractionClass("HLAmanager." + name))
	check(m.x.t, m.PublishInteraction(class.Handle()))
	_, err := m.Send(m.x.ctx, class.Handle(), must(class.Encode(values)), nil, hla.Untimed)
	return err
}

// tell sends an interaction below HLAmanager.HLAfederate.
func (m *monitor) tell(to *hla.Federate, name string, values momValues) {
	m.x.t.Helper()
	if values == nil {
		values = momValues{}
	}
	values["HLAfederate"] = momFederate(to)
	check(m.x.t, m.try("HLAfederate."+name, values))
}

func (m *monitor) await(what string, condition func() bool) {
	m.x.t.Helper()
	ctx, cancel := context.WithTimeout(m.x.ctx, 20*time.Second)
	defer cancel()
	if err := m.Until(ctx, condition); err != nil {
		m.x.t.Fatalf("waiting for %s: %v\nobjects: %.3000s\nreports: %.3000s", what, err, fmt.Sprint(m.objects), fmt.Sprint(m.reports))
	}
}

func momMatch(got, want momValues) bool {
	for name, value := range want {
		if !reflect.DeepEqual(got[name], value) {
			return false
		}
	}
	return got != nil
}

// sees waits until an object has these values.
func (m *monitor) sees(object string, want momValues) {
	m.x.t.Helper()
	m.await(object, func() bool { return momMatch(m.objects[object], want) })
}

// gets takes the next report of a class, which must have these values.
func (m *monitor) gets(report string, want momValues) momValues {
	m.x.t.Helper()
	m.await(report, func() bool { return len(m.reports[report]) > 0 })
	got := m.reports[report][0]
	if m.reports[report] = m.reports[report][1:]; !momMatch(got, want) {
		m.x.t.Errorf("%s has\n%v, and should have\n%v", report, got, want)
	}
	return got
}

func momFederate(f *hla.Federate) []byte {
	return binary.BigEndian.AppendUint32(nil, uint32(f.Self().Handle))
}

func momHandle[H ~uint64](h H) []byte { return binary.BigEndian.AppendUint64(nil, uint64(h)) }
func momTime(t uint64) []byte         { return momHandle(t) }

func momList[H ~uint64](handles ...H) []any {
	list := []any{}
	for _, h := range slices.Sorted(slices.Values(handles)) {
		list = append(list, momHandle(h))
	}
	return list
}

// momCast is a federation with a monitor, and a worker on another node that has a car.
type momCast struct {
	*monitor
	worker  *monitor
	vehicle fom.ObjectClassHandle
	// colour and privilege are what the worker owns of the car, with noise.
	colour, noise, privilege fom.AttributeHandle
	horn                     fom.InteractionClassHandle
	car                      hla.ObjectHandle
}

func newMOMCast(t *testing.T) *momCast {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	c := &momCast{monitor: newMonitor(x, hla.Config{Name: "monitor"}).watch().listen()}
	c.worker = newMonitor(x, hla.Config{Name: "wörker", Type: "car", Modules: []*fom.Module{roads}})
	class := must(c.Model().ObjectClass("Vehicle"))
	c.vehicle, c.privilege = class.Handle(), class.Attributes()[0].Handle()
	c.colour, c.noise = must(class.Attribute("Colour")).Handle(), must(class.Attribute("Noise")).Handle()
	c.horn = must(c.Model().InteractionClass("Signal.Horn")).Handle()
	check(t, c.worker.Publish(c.vehicle, c.colour, c.noise))
	c.car = must(c.worker.Register(c.vehicle, ""))
	c.sees("HLAfederate.2", nil)
	return c
}

func (c *momCast) order(name string, values momValues) {
	c.x.t.Helper()
	c.tell(c.worker.Federate, name, values)
}
