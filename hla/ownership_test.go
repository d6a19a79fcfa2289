package hla_test

import (
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
)

func lot(object hla.ObjectHandle, tag string, attributes ...fom.AttributeHandle) hla.Lot {
	return hla.Lot{Object: object, Attributes: attributes, Tag: []byte(tag)}
}

// market has a car that a owns, and that b and c know and could own.
func market(t *testing.T) (a, b, c *member, car hla.ObjectHandle) {
	t.Helper()
	a, b, c = trio(t)
	car = a.register(vehicle, colour, position)
	for _, m := range list(a, b, c) {
		m.ok(m.Publish(vehicle, colour, position))
		m.subscribe(vehicle, colour, position)
		m.drain()
	}
	return a, b, c, car
}

// ownedBy covers Query Attribute Ownership and Is Attribute Owned By Federate. The owner may be nil.
func ownedBy(owner *member, object hla.ObjectHandle, h fom.AttributeHandle, all ...*member) {
	var want hla.FederateHandle
	if owner != nil {
		want = owner.handle()
	}
	for _, m := range all {
		m.t.Helper()
		equal(m.t, must(m.Owner(m.ctx, object, h)), want)
		equal(m.t, must(m.Owns(object, h)), m == owner)
	}
}

func TestPreconditionsOfTheOwnershipServices(t *testing.T) {
	t.Parallel()
	a, b, c, car := market(t)
	ctx := a.ctx
	push := func(m *member, l hla.Lot) []error {
		return list(m.Divest(ctx, l), m.Offer(ctx, l), m.CancelOffer(ctx, l), m.ConfirmDivestiture(ctx, l), failure(m.DivestIfWanted(ctx, l)), m.DenyRelease(ctx, l))
	}
	pull := func(m *member, l hla.Lot) []error { return list(m.Acquire(ctx, l), m.AcquireIfAvailable(ctx, l)) }
	for want, l := range map[hla.Exception]hla.Lot{hla.ErrObjectInstanceNotKnown: lot(car+1, "", colour), hla.ErrAttributeNotDefined: lot(car, "", passengers)} {
		refused(t, want, push(a, l)...)
		refused(t, want, pull(b, l)...)
		refused(t, want, b.CancelAcquisition(ctx, l), failure(b.Owner(ctx, l.Object, l.Attributes[0])), failure(b.Owns(l.Object, l.Attributes[0])))
	}
	refused(t, hla.ErrAttributeNotOwned, push(b, lot(car, "", colour))...)
	refused(t, hla.ErrAttributeNotOwned, push(a, lot(car, "", colour, noise))...)
	refused(t, hla.ErrFederateOwnsAttributes, pull(a, lot(car, "", colour))...)
	refused(t, hla.ErrAttributeNotPublished, pull(b, lot(car, "", colour, noise))...)
	c.ok(c.Unpublish(ctx, vehicle))
	refused(t, hla.ErrObjectClassNotPublished, pull(c, lot(car, "", colour))...)
	ownedBy(a, car, colour, a, b)
	ownedBy(nil, car, noise, a, b)
	a.expect()
}

func TestUnconditionalDivestitureAndAcquisitionIfAvailable(t *testing.T) {
	t.Parallel()
	a, b, c, car := market(t)
	b.ok(b.AcquireIfAvailable(b.ctx, lot(car, "", colour)))
	b.expect("Unavailable Colour")
	a.ok(a.Divest(a.ctx, lot(car, "free", colour)))
	ownedBy(nil, car, colour, a, b, c)
	a.expect()
	b.expect("Offered Colour free")
	c.expect("Offered Colour free")

	b.ok(b.AcquireIfAvailable(b.ctx, lot(car, "mine", colour, position)), c.AcquireIfAvailable(c.ctx, lot(car, "", colour)))
	b.expect("Acquired Colour mine", "Unavailable Position mine")
	c.expect("Unavailable Colour")
	ownedBy(b, car, colour, a, b, c)
	b.update(car, hla.Untimed, colour)
	a.expect("Reflected Colour")
	equal(t, next[hla.Reflected](c).Producer, b.handle())
}

func TestNegotiatedDivestitureAndConfirmDivestiture(t *testing.T) {
	t.Parallel()
	a, b, c, car := market(t)
	refused(t, hla.ErrAttributeDivestitureWasNotRequested, a.ConfirmDivestiture(a.ctx, lot(car, "", colour)), a.CancelOffer(a.ctx, lot(car, "", colour)))
	a.ok(a.Offer(a.ctx, lot(car, "offer", colour)))
	refused(t, hla.ErrAttributeAlreadyBeingDivested, a.Offer(a.ctx, lot(car, "", colour, position)))
	refused(t, hla.ErrNoAcquisitionPending, a.ConfirmDivestiture(a.ctx, lot(car, "", colour)))
	b.expect("Offered Colour offer")
	b.ok(b.Acquire(b.ctx, lot(car, "bid", colour)), c.AcquireIfAvailable(c.ctx, lot(car, "", colour)))
	a.expect("DivestitureWanted Colour bid")
	ownedBy(a, car, colour, a, b)

	a.update(car, hla.Untimed, colour)
	a.ok(a.ConfirmDivestiture(a.ctx, lot(car, "sold", colour)))
	b.expect("Reflected Colour", "Acquired Colour sold")
	c.expect("Offered Colour offer", "Reflected Colour", "Unavailable Colour")
	ownedBy(b, car, colour, a, b, c)
	a.expect()
}

func TestCancelNegotiatedDivestiture(t *testing.T) {
	t.Parallel()
	a, b, c, car := market(t)
	b.ok(b.Acquire(b.ctx, lot(car, "bid", colour)))
	a.ok(a.Offer(a.ctx, lot(car, "", colour)), c.AcquireIfAvailable(c.ctx, lot(car, "", colour)))
	a.expect("ReleaseWanted Colour bid", "DivestitureWanted Colour bid")
	a.ok(a.CancelOffer(a.ctx, lot(car, "", colour)))
	a.expect("ReleaseWanted Colour bid")
	c.expect("Unavailable Colour")
	b.expect()
	ownedBy(a, car, colour, a, b)
}

func TestAcquisitionAndDivestitureIfWanted(t *testing.T) {
	t.Parallel()
	a, b, c, car := market(t)
	b.ok(b.Acquire(b.ctx, lot(car, "first", colour)), c.Acquire(c.ctx, lot(car, "second", colour)))
	refused(t, hla.ErrAttributeAlreadyBeingAcquired, b.AcquireIfAvailable(b.ctx, lot(car, "", colour)))
	refused(t, hla.ErrOwnershipAcquisitionPending, b.Unpublish(b.ctx, vehicle, colour), b.Unpublish(b.ctx, vehicle))
	a.expect("ReleaseWanted Colour first", "ReleaseWanted Colour second")
	equal(t, must(a.DivestIfWanted(a.ctx, lot(car, "yours", colour, position))), list(colour))
	b.expect("Acquired Colour yours", "ReleaseWanted Colour second")
	ownedBy(b, car, colour, a, b, c)
	ownedBy(a, car, position, a, b, c)

	b.ok(b.Resign(b.ctx, hla.UnconditionallyDivestAttributes))
	c.expect("MemberResigned b", "Acquired Colour")
}

func TestAttributeOwnershipReleaseDenied(t *testing.T) {
	t.Parallel()
	a, b, c, car := market(t)
	a.ok(b.Acquire(b.ctx, lot(car, "", colour)), c.Acquire(c.ctx, lot(car, "", colour)), a.DenyRelease(a.ctx, lot(car, "no", colour)))
	b.expect("Unavailable Colour no")
	c.expect("Unavailable Colour no")
	equal(t, len(must(a.DivestIfWanted(a.ctx, lot(car, "", colour)))), 0)
	ownedBy(a, car, colour, a, b)
}

func TestCancelAttributeOwnershipAcquisition(t *testing.T) {
	t.Parallel()
	a, b, _, car := market(t)
	refused(t, hla.ErrAttributeAcquisitionWasNotRequested, b.CancelAcquisition(b.ctx, lot(car, "", colour)))
	b.ok(b.Acquire(b.ctx, lot(car, "", colour, position)), b.CancelAcquisition(b.ctx, lot(car, "", colour)))
	equal(t, must(a.DivestIfWanted(a.ctx, lot(car, "", colour, position))), list(position))
	refused(t, hla.ErrAttributeAlreadyOwned, b.CancelAcquisition(b.ctx, lot(car, "", position)))
	b.expect("AcquisitionCanceled Colour", "Acquired Position")
}

func TestNoCallbackAsksForWhatTheFederateCanNoLongerDo(t *testing.T) {
	t.Parallel()
	a, b, c, car := market(t)
	both := lot(car, "", colour, position)
	a.ok(b.Acquire(b.ctx, lot(car, "", colour)), c.Acquire(c.ctx, both), c.RequestUpdate(car, both.Attributes, nil))
	a.await("ReleaseWanted Colour")
	a.catchUp()
	a.ok(a.Offer(a.ctx, both), a.ConfirmDivestiture(a.ctx, lot(car, "", colour)), a.CancelOffer(a.ctx, lot(car, "", position)), a.DenyRelease(a.ctx, lot(car, "", position)))
	a.expect("ReleaseWanted Position", "UpdateRequested Position", "ReleaseWanted Position")

	a.ok(a.Divest(a.ctx, lot(car, "", position)), c.Acquire(c.ctx, lot(car, "", position)))
	c.expect("Unavailable Position", "Acquired Position")
	b.ok(b.AcquireIfAvailable(b.ctx, lot(car, "", privilege)))
	b.drain()
	a.ok(failure(a.Delete(a.ctx, car, nil, hla.Untimed)))
	b.catchUp()
	b.ok(b.AcquireIfAvailable(b.ctx, lot(car, "", position)))
	b.expect("Removed")
}

func TestThePrivilegeToDeleteChangesHands(t *testing.T) {
	t.Parallel()
	a, b, c, car := market(t)
	a.ok(b.Acquire(b.ctx, lot(car, "", privilege)), failure(a.DivestIfWanted(a.ctx, lot(car, "", privilege))), c.Acquire(c.ctx, lot(car, "", colour)))
	a.drain()
	refused(t, hla.ErrDeletePrivilegeNotHeld, failure(a.Delete(a.ctx, car, nil, hla.Untimed)))
	refused(t, hla.ErrFederateOwnsAttributes, a.Resign(a.ctx, hla.DeleteObjects))
	b.expect("Acquired Privilege")
	b.ok(b.Resign(b.ctx, hla.DeleteObjects))
	for _, m := range list(a, c) {
		m.expect("MemberResigned b", "Removed")
	}
	a.ok(a.Resign(a.ctx, hla.NoAction), c.Resign(c.ctx, hla.NoAction)) // neither owns or acquires anything now
}

func TestADeletedObjectGetsNoSecondOwner(t *testing.T) {
	t.Parallel()
	for name, remove := range map[string]func(*member, hla.ObjectHandle) error{
		"resigned": func(a *member, _ hla.ObjectHandle) error { return a.Resign(a.ctx, hla.CancelThenDeleteThenDivest) },
		"deleted": func(a *member, car hla.ObjectHandle) error {
			return errors.Join(failure(a.Delete(a.ctx, car, nil, hla.Untimed)), a.Resign(a.ctx, hla.NoAction))
		},
	} {
		t.Run(name, func(t *testing.T) {
			a, b, c, car := market(t)
			a.ok(b.Acquire(b.ctx, lot(car, "", colour)), failure(a.DivestIfWanted(a.ctx, lot(car, "", colour))))
			b.expect("Acquired Colour")
			// Neither b nor c evokes, so both still know the object.
			a.ok(remove(a, car), c.Acquire(c.ctx, lot(car, "", colour)))
			equal(t, list(must(b.Owns(car, colour)), must(c.Owns(car, colour))), list(true, false))
			refused(t, hla.ErrAttributeNotOwned, b.Divest(b.ctx, lot(car, "", colour)))
		})
	}
}

func TestAssumptionIsRequestedOfThoseWhoComeLater(t *testing.T) {
	t.Parallel()
	for name, giveUp := range map[string]func(*member, hla.ObjectHandle) error{
		"divested": func(m *member, car hla.ObjectHandle) error { return m.Divest(m.ctx, lot(car, "", colour)) },
		"offered":  func(m *member, car hla.ObjectHandle) error { return m.Offer(m.ctx, lot(car, "", colour)) },
		"resigned": func(m *member, _ hla.ObjectHandle) error { return m.Resign(m.ctx, hla.UnconditionallyDivestAttributes) },
	} {
		t.Run(name, func(t *testing.T) {
			a, b := pair(t)
			car := a.register(vehicle, colour, position)
			b.subscribe(vehicle, position)
			b.ok(b.Publish(vehicle, noise), giveUp(a, car))
			b.drain()
			b.ok(b.Publish(vehicle, colour), b.Publish(vehicle, colour))
			b.expect("Offered Colour")
			if name != "resigned" {
				late := a.member("late")
				late.ok(late.Publish(vehicle, colour))
				late.subscribe(vehicle, position)
				late.expect("Discovered Vehicle", "Offered Colour")
			}
		})
	}
}

func TestALateJoinerDiscoversFromAnyOwner(t *testing.T) {
	t.Parallel()
	a, b, _, car := market(t)
	a.ok(b.Acquire(b.ctx, lot(car, "", colour)), a.Resign(a.ctx, hla.UnconditionallyDivestAttributes))
	late := a.member("late")
	late.subscribe(vehicle, colour)
	equal(t, next[hla.Discovered](late).Object, car)
	ownedBy(b, car, colour, b, late)
	ownedBy(nil, car, privilege, b, late)
}

func TestPassingAnAttributeBackAndForth(t *testing.T) {
	t.Parallel()
	passes := int64(testmode.Pick(10, 50, 1000))
	a, b, watcher, car := market(t)
	var count atomic.Int64
	together(t, 2, func(i int) error {
		m, other, done := list(a, b)[i], list(b, a)[i], false
		m.react = func(e hla.Event) error {
			switch e.(type) {
			case hla.Acquired:
				if both, _ := other.Owns(car, colour); both {
					return errors.New("there are two owners")
				}
				n := count.Add(1)
				done = n == passes
				return failure(m.Update(m.ctx, car, hla.Attributes{colour: fmt.Append(nil, n)}, nil, hla.Untimed))
			case hla.ReleaseWanted:
				last := count.Load() == passes-1
				if moved, err := m.DivestIfWanted(m.ctx, lot(car, "", colour)); len(moved) != 1 {
					return fmt.Errorf("a request was not answered: %w", err)
				}
				if done = last; !done {
					return m.Acquire(m.ctx, lot(car, "", colour))
				}
			}
			return nil
		}
		if m == b {
			if err := m.Acquire(m.ctx, lot(car, "", colour)); err != nil {
				return err
			}
		}
		return m.Until(m.ctx, func() bool { return done })
	})
	for n := int64(1); n <= passes; n++ {
		watcher.await(fmt.Sprint("Reflected ", n))
	}
}

// The removal itself may be stamped later than the claimant ever advances.
func TestAClaimIsRefusedWhenItsObjectIsDeleted(t *testing.T) {
	t.Parallel()
	a, b, _, car := market(t)
	a.ok(a.EnableTime(a.ctx, hla.Int(1)), b.EnableTime(b.ctx, hla.Int(1)), b.Acquire(b.ctx, lot(car, "", colour)))
	a.drain()
	b.drain()
	a.ok(failure(a.Delete(a.ctx, car, nil, hla.Int(5))), a.Resign(a.ctx, hla.CancelThenDeleteThenDivest))
	b.expect("MemberResigned a", "Unavailable Colour")
}
