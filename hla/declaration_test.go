package hla_test

import (
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

func TestPublishAndUnpublishObjectClassAttributes(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	refused(t, hla.ErrObjectClassNotDefined, a.Publish(0, colour), a.Unpublish(a.ctx, 0))
	refused(t, hla.ErrAttributeNotDefined, a.Publish(vehicle, passengers), a.Unpublish(a.ctx, vehicle, passengers))
	first := a.register(vehicle, colour)
	second := a.register(vehicle, position) // publications add up
	owned := func(o hla.ObjectHandle) (attributes []fom.AttributeHandle) {
		for _, h := range list(colour, position, privilege) {
			if must(a.Owns(o, h)) {
				attributes = append(attributes, h)
			}
		}
		return attributes
	}
	equal(t, owned(first), list(colour, privilege))
	equal(t, owned(second), list(colour, position, privilege))
	refused(t, hla.ErrObjectClassNotPublished, failure(a.Register(bus, "")))

	b.subscribe(vehicle, colour, position)
	a.ok(a.Unpublish(a.ctx, vehicle, colour))
	equal(t, owned(first), list(privilege))
	equal(t, owned(second), list(position, privilege))
	equal(t, must(b.Owner(b.ctx, second, colour)), 0)

	a.ok(a.Unpublish(a.ctx, vehicle))
	equal(t, owned(second), nil)
	refused(t, hla.ErrObjectClassNotPublished, failure(a.Register(vehicle, "")))
}

func TestUnpublishObjectClassWithManyObjects(t *testing.T) {
	t.Parallel()
	a := newFederation(t, hla.IntegerTime).member("a")
	var cars []hla.ObjectHandle
	for range 600 {
		cars = append(cars, a.register(vehicle, colour))
	}
	a.ok(a.Unpublish(a.ctx, vehicle, colour))
	for _, car := range cars {
		equal(t, must(a.Owns(car, colour)) || must(a.Owns(car, privilege)), false)
	}
	a.expect()
}

func TestSubscribeAndUnsubscribeObjectClassAttributes(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	var all hla.Subscription
	refused(t, hla.ErrObjectClassNotDefined, b.Subscribe(b.ctx, 0, list(colour), all), b.Unsubscribe(b.ctx, 0, nil))
	refused(t, hla.ErrAttributeNotDefined, b.Subscribe(b.ctx, vehicle, list(passengers), all), b.Unsubscribe(b.ctx, vehicle, list(passengers)))
	a.ok(a.Publish(vehicle, colour, position), a.SetDefaultOrder(vehicle, list(position), fom.Receive))
	car := must(a.Register(vehicle, ""))
	sees := func(want ...string) {
		t.Helper()
		a.update(car, hla.Untimed, colour, position)
		b.expect(want...)
	}
	b.subscribe(vehicle, noise)
	sees()
	b.subscribe(vehicle, colour)
	sees("Discovered Vehicle", "Reflected Colour")
	b.subscribe(vehicle, position)
	sees("Reflected Colour Position")
	b.ok(b.Unsubscribe(b.ctx, vehicle, list(colour)))
	sees("Reflected Position")
	a.update(car, hla.Untimed, position) // still waits to be evoked
	b.ok(b.Unsubscribe(b.ctx, vehicle, nil))
	sees()
	b.subscribe(vehicle, colour)
	sees("Reflected Colour")

	a.subscribe(vehicle, colour)
	sees("Reflected Colour")
	a.expect() // nothing of its own
}

func TestAnObjectIsKnownAsTheNearestSubscribedClass(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	b.subscribe(vehicle, position)
	c.subscribe(vehicle, position)
	c.subscribe(bus, passengers)
	coach := a.register(bus, position, passengers)
	a.update(coach, hla.Untimed, position, passengers)
	b.expect("Discovered Vehicle", "Reflected Position")
	c.expect("Discovered Bus", "Reflected Passengers")

	b.subscribe(bus, passengers) // a known class never changes
	a.update(coach, hla.Untimed, position, passengers)
	b.expect("Reflected Position")
	equal(t, must(b.Object(coach)).Class, vehicle)
	refused(t, hla.ErrAttributeNotDefined, failure(b.Owns(coach, passengers)))
}

func TestPublishAndSubscribeInteractionClass(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	refused(t, hla.ErrInteractionClassNotDefined, a.PublishInteraction(0), a.UnpublishInteraction(0),
		b.SubscribeInteraction(b.ctx, 0, hla.Subscription{}), b.UnsubscribeInteraction(b.ctx, 0))
	hoot := func() error {
		return failure(a.Send(a.ctx, horn, hla.Parameters{value: []byte("1"), volume: []byte("2")}, nil, hla.Untimed))
	}
	refused(t, hla.ErrInteractionClassNotPublished, hoot())
	a.ok(a.PublishInteraction(horn), hoot())
	b.expect()
	b.listen(signalClass)
	a.ok(hoot())
	b.expect("Received Signal 1")
	b.listen(horn)
	a.ok(hoot())
	b.expect("Received Horn 1 2")
	b.ok(b.UnsubscribeInteraction(b.ctx, signalClass))
	a.send(signalClass, "unheard", hla.Untimed)
	b.ok(b.UnsubscribeInteraction(b.ctx, horn), hoot(), a.UnpublishInteraction(horn))
	b.expect()
	refused(t, hla.ErrInteractionClassNotPublished, hoot())
}

func TestPublishSubscribeAndSendDirectedInteraction(t *testing.T) {
	t.Parallel()
	a, owner, watcher := trio(t)
	coach := owner.register(bus, colour)
	command := func() error {
		return failure(a.SendDirected(a.ctx, order, coach, hla.Parameters{parameter("Order", "Value"): []byte("stop")}, nil, hla.Untimed))
	}
	refused(t, hla.ErrObjectInstanceNotKnown, command())
	refused(t, hla.ErrInteractionClassNotDefined, a.PublishDirected(vehicle, horn), a.SubscribeDirected(a.ctx, vehicle, true, 0))
	refused(t, hla.ErrObjectClassNotDefined, a.UnpublishDirected(0), a.UnsubscribeDirected(a.ctx, 0))
	for _, m := range list(a, watcher) {
		m.subscribe(vehicle, colour)
		m.drain()
	}
	refused(t, hla.ErrInteractionClassNotPublished, command())

	watcher.listen(order) // which is not the directed one
	a.ok(a.PublishDirected(vehicle, order), owner.SubscribeDirected(a.ctx, vehicle, false, order), watcher.SubscribeDirected(a.ctx, vehicle, false, order), command())
	equal(t, next[hla.Received](owner).Object, coach)
	watcher.expect()

	a.ok(watcher.SubscribeDirected(a.ctx, vehicle, true, order), owner.UnsubscribeDirected(a.ctx, vehicle), command())
	watcher.expect("Received Order stop")
	owner.expect()

	a.regulate(1)
	watcher.constrain()
	a.ok(failure(a.SendDirected(a.ctx, order, coach, nil, nil, hla.Int(3))))
	a.advance(5)
	watcher.request(hla.TimeAdvance, 5)
	watcher.await("Received Order at 3", "Granted 5")

	a.ok(watcher.UnsubscribeDirected(a.ctx, vehicle, order), watcher.DisableConstraint(), command(), a.UnpublishDirected(vehicle, order))
	watcher.expect()
	refused(t, hla.ErrInteractionClassNotPublished, command())
	a.ok(a.PublishDirected(vehicle, order), a.UnpublishDirected(vehicle))
	refused(t, hla.ErrInteractionClassNotPublished, command())
}

func TestStartAndStopRegistrationForObjectClass(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	a.ok(a.Publish(bus, colour))
	a.turnOn(hla.ClassAdvisories)
	a.subscribe(bus, colour)
	b.subscribe(vehicle, position)
	b.ok(b.Subscribe(b.ctx, bus, list(colour), hla.Subscription{Passive: true}))
	a.expect()
	b.subscribe(vehicle, colour)
	equal(t, a.drain(), list[hla.Event](hla.ClassRelevance{Class: bus, Relevant: true}))
	c.subscribe(bus, colour)
	b.ok(b.Unsubscribe(b.ctx, vehicle, nil))
	a.expect()
	c.ok(c.Resign(c.ctx, hla.NoAction))
	a.expect("MemberResigned c", "ClassRelevance false")

	a.ok(a.SetSwitch(a.ctx, hla.ClassAdvisories, false))
	b.subscribe(vehicle, colour)
	a.expect()
	a.turnOn(hla.ClassAdvisories)
	a.expect("ClassRelevance true")
	a.ok(a.Unpublish(a.ctx, bus), a.Publish(bus, colour))
	a.expect("ClassRelevance true")
}

func TestTurnInteractionsOnAndOff(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	a.turnOn(hla.InteractionAdvisories)
	a.ok(a.PublishInteraction(horn), b.SubscribeInteraction(b.ctx, signalClass, hla.Subscription{Passive: true}))
	a.expect()
	a.send(horn, "passively", hla.Untimed)
	b.expect("Received Signal passively")
	b.listen(signalClass)
	equal(t, a.drain(), list[hla.Event](hla.InteractionRelevance{Class: horn, Relevant: true}))
	b.listen(signalClass)
	a.expect()
	b.ok(b.UnsubscribeInteraction(b.ctx, signalClass))
	a.expect("InteractionRelevance false")
}
