package hla_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

// timed makes members regulating and constrained, and has them listen to signals.
func timed(lookahead int64, members ...*member) {
	for _, m := range members {
		m.t.Helper()
		m.ok(m.EnableTime(m.ctx, hla.Int(lookahead)))
		m.listen(signalClass)
		m.events = nil
	}
}

// audience has a constrained member b that listens to a regulating one, a.
func audience(t *testing.T, lookahead int64) (a, b *member) {
	t.Helper()
	a, b = pair(t)
	a.regulate(lookahead)
	b.constrain()
	b.listen(signalClass)
	return a, b
}

func (m *member) sendAt(at int64) hla.Retraction {
	m.t.Helper()
	return m.send(signalClass, "", hla.Int(at))
}

func (m *member) trySendAt(at hla.Time) error {
	return errors.Join(m.PublishInteraction(signalClass), failure(m.Send(m.ctx, signalClass, nil, nil, at)))
}

func TestEnableAndDisableTimeRegulation(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	refused(t, hla.ErrTimeRegulationIsNotEnabled, a.DisableRegulation(), a.SetLookahead(a.ctx, hla.Int(1)), failure(a.Lookahead()), a.Retract(hla.Retraction{}))
	refused(t, hla.ErrInvalidLookahead, a.RequestRegulation(hla.Int(-1)), a.RequestRegulation(hla.Untimed), a.RequestRegulation(hla.Float(0.5)))
	a.request(hla.TimeAdvance, 2)
	refused(t, hla.ErrInTimeAdvancingState, a.RequestRegulation(hla.Int(1)), a.RequestConstraint(), a.RequestAdvance(hla.NextMessage, hla.Int(3)))
	a.await("Granted 2")
	a.ok(a.RequestRegulation(hla.Int(1)))
	refused(t, hla.ErrRequestForTimeRegulationPending, a.RequestRegulation(hla.Int(1)), a.RequestAdvance(hla.TimeAdvance, hla.Int(3)))
	a.await("RegulationEnabled 2")
	refused(t, hla.ErrTimeRegulationAlreadyEnabled, a.RequestRegulation(hla.Int(1)))

	b.constrain()
	b.listen(signalClass)
	b.request(hla.TimeAdvance, 10)
	a.sendAt(5)
	b.expect()
	a.ok(a.DisableRegulation())
	b.await("Received Signal at 5", "Granted 10")
	a.sendAt(4)
	b.request(hla.TimeAdvance, 11)
	b.await("Granted 11")

	a.ok(a.RequestRegulation(hla.Int(1))) // not in b's past
	a.await("RegulationEnabled 11")
	refused(t, hla.ErrInvalidLogicalTime, a.trySendAt(hla.Int(11)))
}

func TestEnableAndDisableTimeConstrained(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	a.regulate(1)
	b.listen(signalClass)
	refused(t, hla.ErrTimeConstrainedIsNotEnabled, b.DisableConstraint())
	a.sendAt(20)
	if d := next[hla.Received](b).Delivery; d.SentOrder != fom.TimeStamp || d.Order != fom.Receive || d.Time != hla.Int(20) {
		t.Errorf("an unconstrained federate got %+v", d)
	}
	b.advance(10)
	b.ok(b.RequestConstraint())
	refused(t, hla.ErrRequestForTimeConstrainedPending, b.RequestConstraint(), b.RequestAdvance(hla.TimeAdvance, hla.Int(11)))
	a.sendAt(5)
	a.sendAt(30)
	b.expect() // a could still send into its past
	a.advance(10)
	b.await("ConstraintEnabled 10")
	refused(t, hla.ErrTimeConstrainedAlreadyEnabled, b.RequestConstraint())

	b.request(hla.TimeAdvance, 40)
	b.expect("Received Signal stamped 5")
	b.ok(b.DisableConstraint())
	b.await("Received Signal stamped 30", "Granted 40")
}

func TestTimeAdvanceRequestWaitsForTheSlowestSender(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	timed(1, a, b, c)
	a.request(hla.TimeAdvance, 100)
	b.sendAt(50)
	b.request(hla.TimeAdvance, 100)
	a.expect()
	c.sendAt(10)
	c.request(hla.TimeAdvance, 100)
	a.await("Received Signal at 10", "Received Signal at 50", "Granted 100")
	equal(t, a.Time(), hla.Int(100)) // Query Logical Time
	refused(t, hla.ErrLogicalTimeAlreadyPassed, a.RequestAdvance(hla.TimeAdvance, hla.Int(99)))
	refused(t, hla.ErrInvalidLogicalTime, a.RequestAdvance(hla.TimeAdvance, hla.Untimed), a.trySendAt(hla.Int(100)))
	a.request(hla.TimeAdvance, 100)
	a.await("Granted 100")
	a.request(hla.TimeAdvance, 200)
	refused(t, hla.ErrInvalidLogicalTime, a.trySendAt(hla.Int(200)))
}

func TestTimeAdvanceRequestAvailable(t *testing.T) {
	t.Parallel()
	a, b := audience(t, 5)
	a.sendAt(5)
	b.catchUp()
	b.request(hla.TimeAdvanceAvailable, 5)
	b.await("Received Signal at 5", "Granted 5")
	b.request(hla.TimeAdvance, 5)
	a.sendAt(5)
	b.expect()
	a.advance(1)
	b.await("Received Signal at 5", "Granted 5")
}

func TestNextMessageRequestUpToTheFinalTime(t *testing.T) {
	t.Parallel()
	for timeType, final := range map[hla.TimeType]hla.Time{hla.IntegerTime: hla.Int(math.MaxInt64), hla.FloatTime: hla.Float(math.MaxFloat64)} {
		x := newFederation(t, timeType)
		a, b := x.member("a"), x.member("b")
		timed(1, a, b)
		a.ok(a.RequestAdvance(hla.NextMessage, final))
		a.expect()
		b.sendAt(5)
		b.sendAt(5)
		b.sendAt(6)
		b.ok(b.RequestAdvance(hla.NextMessage, final))
		a.await("Received Signal at 5", "Received Signal at 5", "Granted 5")
		a.sendAt(6)
		a.ok(a.RequestAdvance(hla.NextMessage, final))
		b.await("Received Signal at 6", "Granted 6")
		a.await("Received Signal at 6", "Granted 6")
		a.ok(a.RequestAdvance(hla.NextMessage, final), b.RequestAdvance(hla.TimeAdvance, final))
		a.await("Granted " + final.String())
		b.await("Granted " + final.String())
	}
}

func TestNextMessageRequestPassesOverWhatIsNotWanted(t *testing.T) {
	t.Parallel()
	a, b := audience(t, 1)
	b.listen(order)
	a.sendAt(3)
	a.ok(a.PublishInteraction(order), failure(a.Send(a.ctx, order, nil, nil, hla.Int(7))))
	a.advance(20)
	b.ok(b.UnsubscribeInteraction(b.ctx, signalClass))
	b.request(hla.NextMessage, 10)
	b.await("Received Order at 7", "Granted 7")
	b.request(hla.NextMessage, 10)
	b.await("Granted 10")
}

func TestZeroLookaheadRepliesAtTheSameTime(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	timed(0, a, b)
	a.sendAt(5)
	a.request(hla.NextMessageAvailable, 100)
	for range 3 {
		for _, m := range list(b, a) {
			if m == b && b.Time() == hla.Int(0) {
				b.request(hla.NextMessageAvailable, 100)
			}
			m.await("Received Signal at 5", "Granted 5")
			m.sendAt(5)
			m.request(hla.NextMessageAvailable, 100)
		}
	}
	b.await("Received Signal at 5", "Granted 5")
	b.request(hla.TimeAdvanceAvailable, 5)
	b.await("Granted 5")
	b.sendAt(5)
	a.await("Received Signal at 5", "Granted 5")

	a.request(hla.TimeAdvance, 5)
	b.request(hla.NextMessage, 5)
	a.await("Granted 5")
	b.await("Granted 5")
	refused(t, hla.ErrInvalidLogicalTime, a.trySendAt(hla.Int(5)), b.trySendAt(hla.Int(5)))
	a.request(hla.TimeAdvanceAvailable, 5) // which does not open that time again
	a.await("Granted 5")
	refused(t, hla.ErrInvalidLogicalTime, a.trySendAt(hla.Int(5)))
}

func TestFlushQueueRequest(t *testing.T) {
	t.Parallel()
	a, b := audience(t, 3)
	a.sendAt(50)
	a.sendAt(8)
	b.catchUp()
	b.request(hla.FlushQueue, 20)
	b.await("Received Signal at 8", "Received Signal at 50")
	equal(t, next[hla.Granted](b), hla.Granted{Time: hla.Int(3), Optimistic: hla.Int(8)})
	a.advance(100)
	b.request(hla.FlushQueue, 20)
	equal(t, next[hla.Granted](b), hla.Granted{Time: hla.Int(20), Optimistic: hla.Int(20)})
}

func TestFederatesThatOnlyFlushStillAdvance(t *testing.T) {
	t.Parallel()
	for _, lookahead := range list[int64](0, 2) {
		a, b := pair(t)
		timed(lookahead, a, b)
		together(t, 2, func(i int) (err error) {
			m := list(a, b)[i]
			for now := m.Time(); now.Int() < 20 && err == nil; {
				now, err = m.AdvanceBy(m.ctx, hla.FlushQueue, hla.Int(20))
			}
			return err
		})
	}
}

func TestMessagesWithOneStampComeBySenderName(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	c, b, a, listener := x.member("c"), x.member("b"), x.member("a"), x.member("listener")
	listener.constrain()
	listener.listen(signalClass)
	for _, m := range list(a, b, c) {
		m.regulate(1)
	}
	listener.request(hla.NextMessage, 10)
	for _, m := range list(b, c, a) {
		m.send(signalClass, m.Self().Name+"1", hla.Int(5))
		m.send(signalClass, m.Self().Name+"2", hla.Int(5))
		listener.expect()
		m.advance(5)
	}
	for _, text := range list("a1", "a2", "b1", "b2", "c1", "c2") {
		equal(t, brief(next[hla.Received](listener)), fmt.Sprintf("Received Signal %s at 5", text))
	}
}

func TestEnableAndDisableAsynchronousDelivery(t *testing.T) {
	t.Parallel()
	a, b := audience(t, 1)
	refused(t, hla.ErrAsynchronousDeliveryAlreadyDisabled, b.DisableAsynchronousDelivery())
	a.send(horn, "1", hla.Untimed)
	b.expect()
	b.ok(b.EnableAsynchronousDelivery())
	refused(t, hla.ErrAsynchronousDeliveryAlreadyEnabled, b.EnableAsynchronousDelivery())
	b.expect("Received Signal 1")
	b.ok(b.DisableAsynchronousDelivery())
	a.send(horn, "2", hla.Untimed)
	b.expect()
	b.request(hla.TimeAdvance, 0)
	b.await("Received Signal 2", "Granted 0")
}

func TestQueryGALTAndLITS(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	bounds := func(m *member) []hla.Time { return list(must(m.GALT(m.ctx)), must(m.LITS(m.ctx))) }
	b.constrain()
	b.listen(signalClass)
	equal(t, bounds(b), list(hla.Untimed, hla.Untimed))
	a.regulate(3)
	equal(t, bounds(a), list(hla.Untimed, hla.Untimed))
	equal(t, bounds(b), list(hla.Int(3), hla.Int(3)))
	a.sendAt(5)
	a.advance(10)
	equal(t, bounds(b), list(hla.Int(13), hla.Int(5)))
	a.ok(a.DisableRegulation())
	b.catchUp()
	equal(t, must(b.LITS(b.ctx)), hla.Int(5))
}

func TestAnUnconstrainedFederatesGALTCanFall(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	a.regulate(3)
	a.advance(10)
	c.advance(50)
	c.catchUp()
	equal(t, must(c.GALT(c.ctx)), hla.Int(13))
	b.regulate(1)
	equal(t, must(c.GALT(c.ctx)), hla.Int(1))
}

func TestModifyAndQueryLookahead(t *testing.T) {
	t.Parallel()
	a, b := audience(t, 5)
	refused(t, hla.ErrInvalidLookahead, a.SetLookahead(a.ctx, hla.Int(-1)))
	a.ok(a.SetLookahead(a.ctx, hla.Int(10)))
	equal(t, must(a.Lookahead()), hla.Int(10))
	b.advance(9)

	a.ok(a.SetLookahead(a.ctx, hla.Int(2)))
	equal(t, must(a.Lookahead()), hla.Int(10))
	a.request(hla.TimeAdvance, 3)
	equal(t, must(a.Lookahead()), hla.Int(10))
	refused(t, hla.ErrInTimeAdvancingState, a.SetLookahead(a.ctx, hla.Int(1)))
	a.await("Granted 3")
	equal(t, must(a.Lookahead()), hla.Int(7))
	refused(t, hla.ErrInvalidLogicalTime, a.trySendAt(hla.Int(9)))
	a.advance(20)
	equal(t, must(a.Lookahead()), hla.Int(2))
	a.sendAt(22)
}

func TestChangeOrderType(t *testing.T) {
	t.Parallel()
	a, b := audience(t, 1)
	b.subscribe(vehicle, colour)
	first := a.register(vehicle, colour)
	b.drain()
	refused(t, hla.ErrAttributeNotOwned, b.SetOrder(first, list(colour), fom.TimeStamp))
	refused(t, hla.ErrInteractionClassNotPublished, a.SetInteractionOrder(horn, fom.TimeStamp))
	refused(t, hla.ErrInvalidOrderType, a.SetOrder(first, list(colour), 0), a.SetDefaultOrder(vehicle, list(colour), 9), a.SetInteractionOrder(horn, 0))

	a.ok(a.SetDefaultOrder(vehicle, list(colour), fom.TimeStamp), a.PublishInteraction(horn), a.SetInteractionOrder(horn, fom.TimeStamp))
	second := a.register(vehicle, colour)
	a.update(first, hla.Int(9), colour)
	a.update(second, hla.Int(3), colour)
	a.send(horn, "", hla.Int(2))
	a.ok(a.SetOrder(first, list(colour), fom.TimeStamp))
	a.update(first, hla.Int(1), colour)
	a.advance(10)
	b.catchUp()
	b.request(hla.TimeAdvance, 10)
	b.await("Discovered Vehicle", "Reflected Colour stamped 9", "Reflected Colour at 1", "Received Signal at 2", "Reflected Colour at 3", "Granted 10")
}
