package hla_test

import (
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

func TestAReplayBringsNoDeletedObjectBack(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	a, b := x.memberWith(stateless()), x.member("b")
	first := a.register(vehicle, colour)
	b.subscribe(vehicle, colour)
	a = resumed(a, b, func(a *member) {
		a.ok(failure(a.Delete(x.ctx, first, nil, hla.Untimed)))
		b.react = func(hla.Event) error { b.events = nil; return nil }
		for range 1 << 16 {
			a.ok(failure(a.Delete(x.ctx, must(a.Register(vehicle, "")), nil, hla.Untimed)))
		}
		b.drain()
		b.react = nil
	})
	a.catchUp()
	b.expect()
}

func TestTheLogRemembersADeletedObjectWhileAnybodyKnowsIt(t *testing.T) {
	t.Parallel()
	const n = 70
	a, b, c := trio(t)
	timed(1, a, b, c)
	c.subscribe(vehicle, position, colour)
	b.subscribe(vehicle, position, colour)
	a.ok(a.Publish(vehicle, colour), b.Publish(vehicle, position), c.Publish(vehicle, position))
	a.ok(a.SetDefaultOrder(vehicle, list(privilege), fom.TimeStamp))
	var cars []hla.ObjectHandle
	for range n {
		cars = append(cars, must(a.Register(vehicle, "")))
	}
	b.drain()
	c.drain()
	together(t, n, func(i int) error { return b.Acquire(b.ctx, lot(cars[i], "", position)) })
	a.catchUp()
	for _, car := range cars {
		a.ok(failure(a.Delete(a.ctx, car, nil, hla.Int(1))))
	}
	a.catchUp()
	c.drain()
	c.ok(c.Acquire(c.ctx, lot(cars[0], "", position)))
	c.expect("Unavailable Position")
	equal(t, a.Listed(), n)

	together(t, 3, func(i int) error { return failure(list(a, b, c)[i].Advance(a.ctx, hla.Int(5))) })
	for a.Listed() == n { // the log forgets them once nobody knows them
		a.catchUp()
	}
}
