package hla_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

func TestReserveAndReleaseObjectInstanceNames(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	refused(t, hla.ErrIllegalName, a.ReserveNames(a.ctx, "HLAmine"), a.ReserveNames(a.ctx, "x", ""), a.ReserveNames(a.ctx, strings.Repeat("x", 2000)))
	refused(t, hla.ErrNameSetWasEmpty, a.ReserveNames(a.ctx))
	a.ok(a.ReserveNames(a.ctx, "x", "y"))
	refused(t, hla.ErrNameReservationFailed, a.ReserveNames(a.ctx, "x"), b.ReserveNames(b.ctx, "y", "z"))
	refused(t, hla.ErrObjectInstanceNameNotReserved, b.ReleaseNames(b.ctx, "z"), b.ReleaseNames(b.ctx, "x"), a.ReleaseNames(a.ctx, "x", "z"))
	a.ok(a.ReleaseNames(a.ctx, "y"))
	b.ok(b.ReserveNames(b.ctx, "y", "z"))
	a.ok(a.Resign(a.ctx, hla.NoAction))
	b.ok(b.ReserveNames(b.ctx, "x"))
}

func TestOneOfThoseWhoReserveANameAtOnceGetsIt(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	for n := range 10 {
		var errs [3]error
		together(t, 3, func(i int) error { errs[i] = list(a, b, c)[i].ReserveNames(a.ctx, fmt.Sprint(n)); return nil })
		winners := 0
		for _, err := range errs {
			if err == nil {
				winners++
			} else {
				refused(t, hla.ErrNameReservationFailed, err)
			}
		}
		equal(t, winners, 1)
	}
}

func TestRegisterAndDiscoverObjectInstance(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.subscribe(vehicle, colour)
	refused(t, hla.ErrObjectClassNotDefined, failure(a.Register(0, "")))
	a.ok(a.Publish(vehicle, colour), a.ReserveNames(a.ctx, "taxi"), b.Publish(vehicle, colour))
	refused(t, hla.ErrObjectInstanceNameNotReserved, failure(a.Register(vehicle, "van")), failure(b.Register(vehicle, "taxi")))
	taxi := must(a.Register(vehicle, "taxi"))
	refused(t, hla.ErrObjectInstanceNameInUse, failure(a.Register(vehicle, "taxi")), a.ReleaseNames(a.ctx, "taxi"))
	equal(t, next[hla.Discovered](b), hla.Discovered{Object: taxi, Class: vehicle, Name: "taxi", Producer: a.handle()})

	// Get Object Instance Handle and Name, Get Known Object Class Handle
	equal(t, must(b.ObjectNamed("taxi")), hla.Object{Handle: taxi, Name: "taxi", Class: vehicle})
	equal(t, must(b.Object(taxi)), must(a.ObjectNamed("taxi")))
	refused(t, hla.ErrObjectInstanceNotKnown, failure(b.ObjectNamed("van")), failure(b.Object(0)))

	a.ok(failure(a.Delete(a.ctx, taxi, nil, hla.Untimed)))
	second := must(a.Register(vehicle, "taxi"))
	b.expect("Removed", "Discovered Vehicle")
	equal(t, must(b.ObjectNamed("taxi")).Handle, second)

	// The name of an object that outlives its registrar is free once that is deleted.
	a.ok(a.Resign(a.ctx, hla.UnconditionallyDivestAttributes))
	refused(t, hla.ErrNameReservationFailed, b.ReserveNames(b.ctx, "taxi"))
	b.ok(b.Acquire(b.ctx, lot(second, "", privilege)), failure(b.Delete(b.ctx, second, nil, hla.Untimed)))
	b.ok(b.ReserveNames(b.ctx, "taxi"))
}

func TestJoiningWhileAnotherRegistersDiscoversEachObjectOnce(t *testing.T) {
	t.Parallel()
	const objects = 1000
	a := newFederation(t, hla.IntegerTime).member("a")
	a.ok(a.Publish(vehicle, colour))
	started, joined := make(chan struct{}), make(chan struct{})
	registered := make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < objects && err == nil; i++ {
			switch _, err = a.Register(vehicle, ""); {
			case i == objects/4:
				close(started)
			case i == objects*3/4:
				<-joined
			case i%20 == 0 && err == nil:
				_, err = a.SaveStatus(a.ctx) // keeps it at the pace of the join
			}
		}
		registered <- err
	}()
	<-started
	b := a.member("b")
	close(joined)
	b.subscribe(vehicle, colour)
	b.ok(<-registered)
	events, distinct := b.drain(), map[hla.ObjectHandle]bool{}
	for _, e := range events {
		distinct[e.(hla.Discovered).Object] = true
	}
	equal(t, list(len(events), len(distinct)), list(objects, objects))
}

func TestUpdateAndReflectAttributeValues(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.subscribe(vehicle, colour, position)
	car := a.register(vehicle, colour, position)
	update := func(m *member, o hla.ObjectHandle, h fom.AttributeHandle, at hla.Time) error {
		return failure(m.Update(m.ctx, o, hla.Attributes{h: nil}, nil, at))
	}
	b.expect("Discovered Vehicle")
	refused(t, hla.ErrObjectInstanceNotKnown, update(a, car+1, colour, hla.Untimed))
	refused(t, hla.ErrAttributeNotDefined, update(a, car, passengers, hla.Untimed))
	refused(t, hla.ErrAttributeNotOwned, update(a, car, noise, hla.Untimed), update(b, car, colour, hla.Untimed))
	refused(t, hla.ErrInvalidLogicalTime, update(a, car, colour, hla.Float(0.5)))

	values, tag := hla.Attributes{colour: []byte("red")}, []byte("tag")
	equal(t, must(a.Update(a.ctx, car, values, tag, hla.Untimed)), hla.Retraction{})
	values[colour][0], tag[0] = '!', '!' // the caller keeps its bytes
	reflected := next[hla.Reflected](b)
	equal(t, reflected.Values.Map(), hla.Attributes{colour: []byte("red")})
	equal(t, reflected, hla.Reflected{Object: car, Class: vehicle, Values: reflected.Values, Delivery: hla.Delivery{
		Producer: a.handle(), Tag: []byte("tag"), SentOrder: fom.Receive, Order: fom.Receive, Transport: fom.Reliable,
	}})

	a.regulate(5)
	b.constrain()
	refused(t, hla.ErrInvalidLogicalTime, failure(a.Update(a.ctx, car, hla.Attributes{colour: nil, position: nil}, nil, hla.Int(4))))
	sent := a.update(car, hla.Int(6), colour, position)
	a.advance(10)
	b.request(hla.TimeAdvance, 10)
	b.await("Reflected Colour stamped 6")
	equal(t, next[hla.Reflected](b).Delivery, hla.Delivery{
		Producer: a.handle(), Time: hla.Int(6), SentOrder: fom.TimeStamp, Order: fom.TimeStamp, Transport: fom.Reliable, Retraction: sent,
	})
}

func TestSendAndReceiveInteraction(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	a.listen(horn)
	b.listen(horn)
	a.ok(a.PublishInteraction(horn), a.PublishInteraction(signalClass))
	refused(t, hla.ErrInteractionClassNotDefined, failure(a.Send(a.ctx, 0, nil, nil, hla.Untimed)))
	refused(t, hla.ErrInteractionParameterNotDefined, failure(a.Send(a.ctx, signalClass, hla.Parameters{volume: nil}, nil, hla.Untimed)))
	a.ok(failure(a.Send(a.ctx, horn, hla.Parameters{volume: []byte("loud")}, []byte("tag"), hla.Int(3))), failure(a.Send(a.ctx, horn, nil, nil, hla.Untimed)))
	received := next[hla.Received](b)
	equal(t, received.Values.Map(), hla.Parameters{volume: []byte("loud")})
	equal(t, received, hla.Received{Class: horn, Values: received.Values, Delivery: hla.Delivery{
		Producer: a.handle(), Tag: []byte("tag"), Time: hla.Int(3), SentOrder: fom.Receive, Order: fom.Receive, Transport: fom.Reliable,
	}})
	b.expect("Received Horn")
	a.expect()
}

func TestDeleteAndRemoveObjectInstance(t *testing.T) {
	t.Parallel()
	a, b, stranger := trio(t)
	b.subscribe(vehicle, position)
	first, second := a.register(vehicle, position), a.register(vehicle, position)
	b.drain()
	refused(t, hla.ErrDeletePrivilegeNotHeld, failure(b.Delete(b.ctx, first, nil, hla.Untimed)))
	a.update(first, hla.Untimed, position)
	a.ok(failure(a.Delete(a.ctx, first, []byte("tag"), hla.Untimed)))
	b.await("Reflected Position")
	if e := next[hla.Removed](b); e.Object != first || e.Class != vehicle || string(e.Tag) != "tag" || e.Producer != a.handle() {
		t.Errorf("the removal is %+v", e)
	}
	refused(t, hla.ErrObjectInstanceNotKnown, failure(a.Delete(a.ctx, first, nil, hla.Untimed)), failure(b.Object(first)))

	a.regulate(1)
	b.constrain()
	refused(t, hla.ErrInvalidLogicalTime, failure(a.Delete(a.ctx, second, nil, hla.Int(0))))
	a.update(second, hla.Int(3), position)
	a.update(second, hla.Int(7), position)
	a.ok(failure(a.Delete(a.ctx, second, nil, hla.Int(5))))
	a.advance(10)
	b.request(hla.TimeAdvance, 10)
	b.await("Reflected Position at 3", "Removed at 5", "Granted 10")
	stranger.subscribe(vehicle, position)
	stranger.expect()
}

func TestLocalDeleteObjectInstance(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.subscribe(vehicle, colour)
	car := a.register(vehicle, colour)
	b.expect("Discovered Vehicle")
	b.ok(b.Publish(vehicle, colour), b.Acquire(b.ctx, lot(car, "", colour)))
	refused(t, hla.ErrFederateOwnsAttributes, a.LocalDelete(car))
	refused(t, hla.ErrOwnershipAcquisitionPending, b.LocalDelete(car))
	b.ok(b.CancelAcquisition(b.ctx, lot(car, "", colour)), b.LocalDelete(car))
	refused(t, hla.ErrObjectInstanceNotKnown, b.LocalDelete(car), failure(b.Object(car)))
	b.drain()
	a.update(car, hla.Untimed, colour)
	b.expect("Discovered Vehicle", "Reflected Colour")

	van := a.register(vehicle, colour)
	b.catchUp()
	b.ok(b.LocalDelete(van)) // while its discovery waits
	b.subscribe(vehicle, colour)
	b.expect("Discovered Vehicle")
}

func TestRequestAndProvideAttributeValueUpdate(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	car := a.register(vehicle, colour, position)
	b.register(bus, colour, passengers)
	c.subscribe(vehicle, colour)
	refused(t, hla.ErrObjectInstanceNotKnown, b.RequestUpdate(car, list(colour), nil))
	refused(t, hla.ErrAttributeNotDefined, c.RequestUpdate(car, list(passengers), nil), c.RequestClassUpdate(vehicle, list(passengers), nil))
	refused(t, hla.ErrObjectClassNotDefined, c.RequestClassUpdate(0, list(colour), nil))

	c.ok(c.RequestUpdate(car, list(position, noise), []byte("one")))
	equal(t, next[hla.UpdateRequested](a), hla.UpdateRequested{Object: car, Attributes: list(position), Tag: []byte("one")})
	c.ok(c.RequestClassUpdate(vehicle, list(colour), []byte("all")), c.RequestClassUpdate(bus, list(colour, passengers), nil))
	a.expect("UpdateRequested Colour all")
	b.expect("UpdateRequested Colour all", "UpdateRequested Colour Passengers")
}

func TestAutoProvideSwitch(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.turnOn(hla.AutoProvide)
	a.register(vehicle, colour, position)
	b.subscribe(vehicle, colour)
	a.expect("UpdateRequested Colour")
	equal(t, a.Switch(hla.AutoProvide), true)
}

func TestAttributesInAndOutOfScope(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.turnOn(hla.ScopeAdvisories)
	b.subscribe(vehicle, colour, position, noise)
	car := a.register(vehicle, colour, position)
	b.expect("Discovered Vehicle", "ScopeChanged Colour Position true")
	b.ok(b.Unsubscribe(b.ctx, vehicle, list(colour)))
	b.expect("ScopeChanged Colour false")
	a.ok(a.Divest(a.ctx, lot(car, "", position)))
	b.expect("ScopeChanged Position false")
	a.ok(a.Acquire(a.ctx, lot(car, "", position)))
	b.expect("ScopeChanged Position true")
}

func TestTurnUpdatesOnAndOffForObjectInstance(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	a.turnOn(hla.AttributeAdvisories)
	a.register(bus, colour, noise)
	b.ok(b.Subscribe(b.ctx, vehicle, list(colour), hla.Subscription{Passive: true}))
	a.expect()
	b.ok(b.Subscribe(b.ctx, vehicle, list(noise), hla.Subscription{Rate: "Hourly"}))
	a.expect("AttributeRelevance Noise true Hourly")
	c.subscribe(bus, colour, noise)
	a.expect("AttributeRelevance Colour Noise true")
	c.ok(c.Unsubscribe(c.ctx, bus, list(noise)))
	a.expect("AttributeRelevance Noise true Hourly")
	c.ok(c.Resign(c.ctx, hla.NoAction))
	a.expect("MemberResigned c", "AttributeRelevance Colour false")
}

func TestSubscribeWithAnUpdateRate(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	refused(t, hla.ErrInvalidUpdateRateDesignator, b.Subscribe(b.ctx, vehicle, list(noise), hla.Subscription{Rate: "Daily"}),
		b.SubscribeInteraction(b.ctx, horn, hla.Subscription{Rate: "Hourly"}))
	b.ok(b.Subscribe(b.ctx, vehicle, list(noise, colour), hla.Subscription{Rate: "Hourly"}))
	car := a.register(vehicle, noise, colour)
	b.expect("Discovered Vehicle")
	equal(t, list(must(b.UpdateRate(car, noise)), must(b.UpdateRate(car, position))), list(0.0003, 0))
	a.update(car, hla.Untimed, noise)
	b.expect("Reflected Noise")
	a.update(car, hla.Untimed, noise, colour)
	a.update(car, hla.Untimed, noise, colour)
	a.ok(a.ReserveNames(a.ctx, "after all that was sent"))
	b.expect("Reflected Colour", "Reflected Colour") // what is reliable is never thinned
	b.subscribe(vehicle, noise)
	a.update(car, hla.Untimed, noise)
	b.expect("Reflected Noise")
}

func TestChangeAndQueryAttributeTransportationType(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.subscribe(vehicle, noise)
	car := a.register(vehicle, noise)
	equal(t, must(b.Transport(b.ctx, car, noise)), fom.BestEffort)
	refused(t, hla.ErrAttributeNotOwned, b.SetTransport(car, list(noise), fom.Reliable))
	refused(t, hla.ErrInvalidTransportationTypeHandle, a.SetTransport(car, list(noise), 0), a.SetDefaultTransport(vehicle, list(noise), 99))
	refused(t, hla.ErrAttributeNotDefined, failure(b.Transport(b.ctx, car, passengers)))

	a.ok(a.SetDefaultTransport(vehicle, list(noise), fom.Reliable))
	van := a.register(vehicle, noise)
	equal(t, list(must(b.Transport(b.ctx, car, noise)), must(b.Transport(b.ctx, van, noise))), list(fom.BestEffort, fom.Reliable))
	a.ok(a.SetTransport(car, list(noise), fom.Reliable))
	a.update(car, hla.Untimed, noise)
	equal(t, list(must(a.Transport(a.ctx, car, noise)), must(b.Transport(b.ctx, car, noise))), list(fom.Reliable, fom.Reliable))
	equal(t, next[hla.Reflected](b).Transport, fom.Reliable)
}

func TestChangeAndQueryInteractionTransportationType(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.listen(horn)
	refused(t, hla.ErrInteractionClassNotPublished, a.SetInteractionTransport(horn, fom.BestEffort))
	refused(t, hla.ErrInvalidFederateHandle, failure(b.InteractionTransport(b.ctx, 99, horn)))
	equal(t, must(b.InteractionTransport(b.ctx, a.handle(), horn)), fom.Reliable)
	a.ok(a.PublishInteraction(horn), a.SetInteractionTransport(horn, fom.BestEffort))
	for _, m := range list(a, b, a.member("late")) {
		equal(t, must(m.InteractionTransport(m.ctx, a.handle(), horn)), fom.BestEffort)
	}
	a.send(horn, "", hla.Untimed)
	equal(t, next[hla.Received](b).Transport, fom.BestEffort)
}

func TestStructsAsClasses(t *testing.T) {
	t.Parallel()
	type car struct {
		Position *int64
		Colour   string
	}
	a, b := pair(t)
	refused(t, hla.ErrNameNotFound, failure(hla.ObjectsOf[car](a.Federate, "Boat")), failure(hla.InteractionsOf[signal](a.Federate, "Wave")))
	refused(t, hla.ErrAttributeNotDefined, failure(hla.ObjectsOf[signal](a.Federate, "Vehicle")), failure(hla.ObjectsOf[int](a.Federate, "Vehicle")))
	refused(t, hla.ErrInteractionParameterNotDefined, failure(hla.InteractionsOf[car](a.Federate, "Signal")))

	var seen []car
	mine, theirs := must(hla.ObjectsOf[car](a.Federate, "Vehicle")), must(hla.ObjectsOf[car](b.Federate, "Vehicle"))
	b.ok(theirs.Subscribe(b.ctx, func(c car, _ hla.Reflected) error { seen = append(seen, c); return nil }))
	refused(t, hla.ErrInvalidRegion, theirs.Subscribe(b.ctx, func(car, hla.Reflected) error { return errors.New("refused, yet called") }, 99))
	taxi := must(mine.Register())
	a.ok(mine.Update(a.ctx, taxi, car{Colour: "gül"}, hla.Untimed))
	b.expect("Discovered Vehicle")
	equal(t, seen, list(car{Colour: "gül"}))

	a.update(taxi, hla.Untimed, position, colour) // which is no encoding of a string
	b.catchUp()
	if err := errors.Join(b.Evoke(b.ctx), b.Evoke(b.ctx)); err == nil || !strings.Contains(err.Error(), "Colour") {
		t.Errorf("bad bytes gave %v", err)
	}

	b.ok(theirs.Subscribe(b.ctx, nil))
	a.update(taxi, hla.Untimed, colour)
	b.expect("Reflected Colour")
}
