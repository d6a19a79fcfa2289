package hla_test

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

// The handles of testdata/roads.xml, which are the same in every federation.
var (
	roadsModel = must(fom.Merge(roads))

	vehicle, bus           = must(roadsModel.ObjectClass("Vehicle")).Handle(), must(roadsModel.ObjectClass("Vehicle.Bus")).Handle()
	position, colour       = attribute("Position"), attribute("Colour")
	noise, passengers      = attribute("Noise"), attribute("Passengers")
	privilege              = attribute("HLAprivilegeToDeleteObject")
	signalClass, horn      = must(roadsModel.InteractionClass("Signal")).Handle(), must(roadsModel.InteractionClass("Signal.Horn")).Handle()
	order                  = must(roadsModel.InteractionClass("Order")).Handle()
	value, volume          = parameter("Signal", "Value"), parameter("Signal.Horn", "Volume")
	xAxis, yAxis           = must(roadsModel.Dimension("X")).Handle(), must(roadsModel.Dimension("Y")).Handle()
	zAxis, unavailableAxis = must(roadsModel.Dimension("Z")).Handle(), must(roadsModel.Dimension("Unused")).Handle()
)

func attribute(name string) fom.AttributeHandle {
	return must(must(roadsModel.ObjectClass("Vehicle.Bus")).Attribute(name)).Handle()
}

func parameter(class, name string) fom.ParameterHandle {
	return must(must(roadsModel.InteractionClass(class)).Parameter(name)).Handle()
}

func list[T any](items ...T) []T { return items }

func failure[T any](_ T, err error) error { return err }

func refused(t testing.TB, want hla.Exception, errs ...error) {
	t.Helper()
	for i, err := range errs {
		if !errors.Is(err, want) {
			t.Fatalf("call %d gave %v, and not %v", i+1, err, want)
		}
	}
}

func equal[T any](t testing.TB, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

// member is a federate that keeps its callbacks for the test to look at.
type member struct {
	*hla.Federate
	*federation
	events []hla.Event
	// react, if set, runs within each callback.
	react func(hla.Event) error
}

func (x *federation) memberWith(cfg hla.Config) *member {
	x.t.Helper()
	m := &member{federation: x}
	cfg.Handler = func(e hla.Event) error {
		if m.events = append(m.events, e); m.react != nil {
			return m.react(e)
		}
		return nil
	}
	m.Federate = x.join(cfg)
	return m
}

func (x *federation) member(name string) *member {
	x.t.Helper()
	return x.memberWith(hla.Config{Name: name})
}

// pair and trio make a federation with integer time, whose members are on different nodes.
func pair(t *testing.T) (a, b *member) {
	t.Helper()
	x := newFederation(t, hla.IntegerTime)
	return x.member("a"), x.member("b")
}

func trio(t *testing.T) (a, b, c *member) {
	t.Helper()
	a, b = pair(t)
	return a, b, a.member("c")
}

func (m *member) handle() hla.FederateHandle { return m.Self().Handle }

func (m *member) ok(errs ...error) {
	m.t.Helper()
	check(m.t, errors.Join(errs...))
}

// flush returns once the member has all that the others have sent.
func (m *member) flush() error { return failure(m.InteractionTransport(m.ctx, m.handle(), horn)) }

// catchUp returns once the member has all that the log has agreed and the others have sent.
func (m *member) catchUp() {
	m.t.Helper()
	m.ok(failure(m.SaveStatus(m.ctx)), m.flush())
}

// drain returns all the callbacks that are due, and forgets them.
func (m *member) drain() (events []hla.Event) {
	m.t.Helper()
	m.catchUp()
	for more := true; more; {
		more = must(m.Poll(m.ctx))
	}
	events, m.events = m.events, nil
	return events
}

// expect wants exactly these callbacks to be due, as brief puts them.
func (m *member) expect(want ...string) {
	m.t.Helper()
	m.ok(m.Until(m.ctx, func() bool { return len(m.events) > 0 || len(want) == 0 }))
	m.compare(m.drain(), want)
}

// await wants these callbacks next, and waits for them.
func (m *member) await(want ...string) {
	m.t.Helper()
	for m.compare(m.events, want[:min(len(want), len(m.events))]); len(m.events) < len(want); {
		if err := m.Evoke(m.ctx); err != nil {
			m.t.Fatalf("%s waits for %q: %v", m.Self().Name, want[len(m.events)], err)
		}
		m.compare(m.events, want[:len(m.events)])
	}
	m.events = nil
}

func (m *member) compare(events []hla.Event, want []string) {
	m.t.Helper()
	var got []string
	for _, e := range events {
		got = append(got, brief(e))
	}
	if !slices.Equal(got, want) {
		m.t.Fatalf("%s got %q, want %q", m.Self().Name, got, want)
	}
}

// next waits for a callback of a type, and forgets it and those before it.
func next[E hla.Event](m *member) E {
	m.t.Helper()
	for {
		m.ok(m.Until(m.ctx, func() bool { return len(m.events) > 0 }))
		e, ok := m.events[0].(E)
		if m.events = m.events[1:]; ok {
			return e
		}
	}
}

// brief gives a callback's type and what most tests care about.
func brief(event hla.Event) string {
	words := []string{reflect.TypeOf(event).Name()}
	say := func(items ...any) { words = append(words, strings.Fields(fmt.Sprintln(items...))...) }
	switch e := event.(type) {
	case hla.Discovered:
		say(lastName(must(found(roadsModel.ObjectClassOf(e.Class))).Name()))
	case hla.Reflected:
		for _, a := range slices.SortedFunc(maps.Keys(e.Values.Map()), byName) {
			say(string(e.Values.Get(a)))
		}
		say(stamp(e.Delivery))
	case hla.Received:
		say(lastName(must(found(roadsModel.InteractionClassOf(e.Class))).Name()))
		for _, v := range slices.SortedFunc(maps.Values(e.Values.Map()), slices.Compare) {
			say(string(v))
		}
		say(stamp(e.Delivery))
	case hla.Removed:
		say(stamp(e.Delivery))
	case hla.ScopeChanged:
		say(names(e.Attributes), e.InScope)
	case hla.AttributeRelevance:
		say(names(e.Attributes), e.Relevant, e.Rate)
	case hla.ClassRelevance:
		say(e.Relevant)
	case hla.InteractionRelevance:
		say(e.Relevant)
	case hla.MemberResigned:
		say(e.Name)
	case hla.PointAnnounced:
		say(e.Label, string(e.Tag))
	case hla.Synchronized:
		say(e.Label)
	case hla.SaveInitiated:
		say(e.Label)
	case hla.RestoreInitiated:
		say(e.Label, e.Name, string(e.State))
	case hla.SaveEnded:
		say(e.Failure)
	case hla.RestoreEnded:
		say(e.Failure)
	case hla.RegulationEnabled:
		say(e.Time)
	case hla.ConstraintEnabled:
		say(e.Time)
	case hla.Granted:
		say(e.Time)
	case hla.RetractionRequested:
		say(e.Retraction.Time)
	default:
		lot := reflect.ValueOf(e).Convert(reflect.TypeFor[hla.Lot]()).Interface().(hla.Lot)
		say(names(lot.Attributes), string(lot.Tag))
	}
	return strings.Join(words, " ")
}

func found[T any](v T, ok bool) (T, error) {
	if !ok {
		return v, errors.New("testdata/roads.xml has no such handle")
	}
	return v, nil
}

func lastName(qualified string) string { return qualified[strings.LastIndex(qualified, ".")+1:] }

// stamp is "at 5" in time stamp order, and "stamped 5" in receive order.
func stamp(d hla.Delivery) string {
	switch {
	case d.Time == hla.Untimed:
		return ""
	case d.Order == fom.TimeStamp:
		return "at " + d.Time.String()
	}
	return "stamped " + d.Time.String()
}

var attributeNames = map[fom.AttributeHandle]string{position: "Position", colour: "Colour", noise: "Noise", passengers: "Passengers", privilege: "Privilege"}

func byName(a, b fom.AttributeHandle) int {
	return strings.Compare(attributeNames[a], attributeNames[b])
}

func names(attributes []fom.AttributeHandle) (text string) {
	for _, a := range slices.SortedFunc(slices.Values(attributes), byName) {
		text += " " + attributeNames[a]
	}
	return text
}

// The rest are services that must succeed, with the usual arguments.

func (m *member) subscribe(class fom.ObjectClassHandle, attributes ...fom.AttributeHandle) {
	m.t.Helper()
	m.ok(m.Subscribe(m.ctx, class, attributes, hla.Subscription{}))
}

func (m *member) listen(class fom.InteractionClassHandle, regions ...hla.RegionHandle) {
	m.t.Helper()
	m.ok(m.SubscribeInteraction(m.ctx, class, hla.Subscription{Regions: regions}))
}

func (m *member) register(class fom.ObjectClassHandle, attributes ...fom.AttributeHandle) hla.ObjectHandle {
	m.t.Helper()
	m.ok(m.Publish(class, attributes...))
	return must(m.Register(class, ""))
}

// update gives each attribute its name as its value.
func (m *member) update(object hla.ObjectHandle, at hla.Time, attributes ...fom.AttributeHandle) hla.Retraction {
	m.t.Helper()
	values := hla.Attributes{}
	for _, a := range attributes {
		values[a] = []byte(attributeNames[a])
	}
	r, err := m.Update(m.ctx, object, values, nil, at)
	m.ok(err)
	return r
}

func (m *member) send(class fom.InteractionClassHandle, text string, at hla.Time, regions ...hla.RegionHandle) hla.Retraction {
	m.t.Helper()
	m.ok(m.PublishInteraction(class))
	r, err := m.Send(m.ctx, class, hla.Parameters{value: []byte(text)}, nil, at, regions...)
	m.ok(err)
	return r
}

func (m *member) turnOn(switches ...hla.Switch) {
	m.t.Helper()
	for _, s := range switches {
		m.ok(m.SetSwitch(m.ctx, s, true))
	}
}

func (m *member) regulate(lookahead int64) {
	m.t.Helper()
	m.ok(m.RequestRegulation(hla.Int(lookahead)))
	next[hla.RegulationEnabled](m)
}

func (m *member) constrain() {
	m.t.Helper()
	m.ok(m.RequestConstraint())
	next[hla.ConstraintEnabled](m)
}

func (m *member) request(how hla.Request, to int64) {
	m.t.Helper()
	m.ok(m.RequestAdvance(how, hla.Int(to)))
}

// advance is for a member that nobody holds back.
func (m *member) advance(to int64) {
	m.t.Helper()
	m.request(hla.TimeAdvance, to)
	next[hla.Granted](m)
}
