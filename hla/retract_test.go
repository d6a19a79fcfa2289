package hla_test

import (
	"testing"

	"github.com/p2pfed/p2pfed/hla"
)

func TestRetractAndRequestRetraction(t *testing.T) {
	t.Parallel()
	a, b := audience(t, 1)
	unconstrained := a.member("c")
	unconstrained.listen(signalClass)
	soon, delivered := a.sendAt(1), a.sendAt(8)
	unconstrained.expect("Received Signal stamped 1", "Received Signal stamped 8")
	b.catchUp()
	b.request(hla.FlushQueue, 0)
	b.await("Received Signal at 1", "Received Signal at 8", "Granted 0")
	waiting, kept := a.sendAt(5), a.sendAt(5)

	refused(t, hla.ErrInvalidMessageRetractionHandle, a.Retract(hla.Retraction{}), a.Retract(hla.Retraction{From: a.handle(), Count: 99}))
	a.ok(a.Retract(waiting), a.Retract(delivered))
	refused(t, hla.ErrMessageCanNoLongerBeRetracted, a.Retract(soon), a.Retract(waiting))
	equal(t, b.drain(), list[hla.Event](hla.RetractionRequested{Retraction: delivered}))
	unconstrained.expect("Received Signal stamped 5", "RetractionRequested 8")
	a.advance(10)
	refused(t, hla.ErrMessageCanNoLongerBeRetracted, a.Retract(kept))
	b.request(hla.TimeAdvance, 10)
	b.await("Received Signal at 5", "Granted 10")
}

func TestRetractWhatCameBeforeTheReceiverWasConstrained(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	a.regulate(1)
	b.listen(signalClass)
	delivered := a.sendAt(8)
	b.expect("Received Signal stamped 8")
	b.constrain()
	a.ok(a.Retract(delivered))
	b.expect("RetractionRequested 8")

	waiting := a.sendAt(9)
	b.catchUp()
	b.ok(b.DisableConstraint(), b.RequestConstraint())
	a.ok(a.Retract(waiting))
	b.catchUp()
	b.await("ConstraintEnabled 0")
	b.request(hla.TimeAdvance, 0)
	b.await("Granted 0")
}

func TestRetractWhatWasSentDuringANextMessageRequest(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	timed(1, a, b)
	a.request(hla.NextMessage, 100)
	sent := a.sendAt(101)
	b.sendAt(5)
	b.request(hla.TimeAdvance, 200)
	a.await("Received Signal at 5", "Granted 5")
	a.ok(a.Retract(sent))
	a.advance(200)
	b.await("Granted 200")
}

func TestRetractADeletion(t *testing.T) {
	t.Parallel()
	a, b := audience(t, 1)
	b.subscribe(vehicle, position)
	car := a.register(vehicle, position)
	deletion := must(a.Delete(a.ctx, car, nil, hla.Int(5)))
	b.expect("Discovered Vehicle")
	b.ok(b.Publish(vehicle, position), b.Acquire(b.ctx, lot(car, "", position)))
	a.expect()
	a.ok(a.Retract(deletion))
	a.expect("ReleaseWanted Position")
	a.update(car, hla.Int(6), position)
	deletion = must(a.Delete(a.ctx, car, nil, hla.Int(8)))
	a.advance(10)
	refused(t, hla.ErrMessageCanNoLongerBeRetracted, a.Retract(deletion))
	b.request(hla.TimeAdvance, 10)
	b.await("Reflected Position at 6", "Removed at 8", "Granted 10")
}
