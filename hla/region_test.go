package hla_test

import (
	"fmt"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
)

func along(lower, upper uint64) hla.Range {
	return hla.Range{Dimension: xAxis, Lower: lower, Upper: upper}
}

func (m *member) region(ranges ...hla.Range) hla.RegionHandle {
	m.t.Helper()
	h, err := m.CreateRegion(ranges...)
	m.ok(err)
	return h
}

func within(region hla.RegionHandle, attributes ...fom.AttributeHandle) hla.Association {
	return hla.Association{Attributes: attributes, Regions: list(region)}
}

func (m *member) watch(region hla.RegionHandle, attributes ...fom.AttributeHandle) {
	m.t.Helper()
	m.ok(m.Subscribe(m.ctx, vehicle, attributes, hla.Subscription{Regions: list(region)}))
}

func TestCreateCommitAndDeleteRegion(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	refused(t, hla.ErrInvalidDimensionHandle, failure(a.CreateRegion()), failure(a.CreateRegion(hla.Range{})), failure(a.CreateRegion(along(0, 1), along(2, 3))))
	refused(t, hla.ErrInvalidRangeBound, failure(a.CreateRegion(along(5, 5))), failure(a.CreateRegion(along(0, 1_000_001))))
	r := a.region(hla.Range{Dimension: xAxis})
	refused(t, hla.ErrInvalidRegion, a.CommitRegions(a.ctx, r), a.SubscribeInteraction(a.ctx, horn, hla.Subscription{Regions: list(r)}),
		a.CommitRegions(a.ctx, 0), a.SetRanges(0), failure(a.Ranges(0)), a.DeleteRegion(0))

	// Set and Get Range Bounds, Get Dimension Handle Set
	refused(t, hla.ErrRegionDoesNotContainSpecifiedDimension, a.SetRanges(r, hla.Range{Dimension: yAxis, Upper: 1}))
	refused(t, hla.ErrInvalidRangeBound, a.SetRanges(r, along(6, 5)))
	a.ok(a.MoveRegion(a.ctx, r, along(0, 10)), a.SetRanges(r, along(20, 30)))
	equal(t, must(a.Ranges(r)), list(along(20, 30)))
	a.listen(horn, r)
	here := b.region(along(25, 26))
	b.send(horn, "before the commit", hla.Untimed, here)
	a.expect()
	a.ok(a.CommitRegions(a.ctx, r))
	b.send(horn, "after", hla.Untimed, here)
	a.expect("Received Horn after")

	refused(t, hla.ErrRegionInUseForUpdateOrSubscription, a.DeleteRegion(r))
	a.ok(a.UnsubscribeInteraction(a.ctx, horn, r), a.Publish(vehicle, colour))
	car := must(a.Register(vehicle, "", within(r, colour)))
	refused(t, hla.ErrRegionInUseForUpdateOrSubscription, a.DeleteRegion(r))
	a.ok(a.Divest(a.ctx, lot(car, "", colour)), a.DeleteRegion(r))
	refused(t, hla.ErrInvalidRegion, a.DeleteRegion(r))
}

func TestARegionMustFitItsContext(t *testing.T) {
	t.Parallel()
	a := newFederation(t, hla.IntegerTime).member("a")
	car := a.register(vehicle, colour)
	a.ok(a.PublishInteraction(horn))
	for want, r := range map[hla.Exception]hla.RegionHandle{
		hla.ErrInvalidRegion:        99,
		hla.ErrInvalidRegionContext: a.region(along(0, 1), hla.Range{Dimension: unavailableAxis, Upper: 1}),
	} {
		in := hla.Subscription{Regions: list(r)}
		refused(t, want, a.Subscribe(a.ctx, vehicle, list(colour), in), a.SubscribeInteraction(a.ctx, horn, in),
			failure(a.Register(vehicle, "", within(r, colour))), a.Associate(car, within(r, colour)),
			failure(a.Send(a.ctx, horn, nil, nil, hla.Untimed, r)), a.RequestClassUpdate(vehicle, list(colour), nil, r))
	}
	refused(t, hla.ErrInvalidRegion, a.Unsubscribe(a.ctx, vehicle, nil, 99), a.UnsubscribeInteraction(a.ctx, horn, 99), a.Unassociate(car, within(99, colour)))
	refused(t, hla.ErrAttributeNotPublished, failure(a.Register(vehicle, "", within(a.region(along(0, 1)), noise))))
	refused(t, hla.ErrObjectInstanceNotKnown, a.Associate(0), a.Unassociate(0))
}

func TestRegisterAssociateAndSubscribeWithRegions(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	west, east := a.region(along(0, 10)), a.region(along(100, 110))
	near, far := b.region(along(9, 100)), b.region(along(105, 200))
	b.watch(near, colour)
	a.ok(a.Publish(vehicle, colour))
	car := must(a.Register(vehicle, "", within(east, colour)))
	sees := func(want ...string) {
		t.Helper()
		a.update(car, hla.Untimed, colour)
		b.expect(want...)
	}
	sees() // an upper bound is outside its range
	a.ok(a.Associate(car, within(west, colour)))
	sees("Discovered Vehicle", "Reflected Colour")
	b.watch(far, colour)
	sees("Reflected Colour")
	b.ok(b.Unsubscribe(b.ctx, vehicle, list(colour), far), b.Unsubscribe(b.ctx, vehicle, nil))
	sees("Reflected Colour")
	a.ok(a.Unassociate(car, within(west, colour)))
	sees()
	a.ok(a.Unassociate(car, within(east, colour))) // back to the default region
	sees("Reflected Colour")
}

func TestAssociateRegionsAheadOfAnAcquisition(t *testing.T) {
	t.Parallel()
	a, b, far := trio(t)
	far.watch(far.region(along(500, 600)), colour)
	here, undone := b.region(along(0, 10)), b.region(along(550, 560))
	b.watch(here, colour)
	a.ok(a.Publish(vehicle, colour), b.Publish(vehicle, colour))
	car := must(a.Register(vehicle, "", within(a.region(along(5, 6)), colour)))
	b.expect("Discovered Vehicle")
	b.ok(b.Associate(car, within(here, colour), within(undone, colour)), b.Unassociate(car, within(undone, colour)))
	a.ok(a.Divest(a.ctx, lot(car, "", colour)), b.Acquire(b.ctx, lot(car, "", colour)))
	b.update(car, hla.Untimed, colour)
	far.expect()

	b.ok(b.Divest(b.ctx, lot(car, "", colour)), b.Acquire(b.ctx, lot(car, "", colour))) // which ends the association
	far.expect("Discovered Vehicle")
}

func TestARegionHasTheDefaultRangeOfADimensionThatItLeavesOut(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	band, broadcast := must(roadsModel.Dimension("Band")).Handle(), must(roadsModel.InteractionClass("Broadcast")).Handle()
	low, high := hla.Range{Dimension: band, Upper: 3}, hla.Range{Dimension: band, Lower: 3, Upper: 10}
	b.listen(broadcast, b.region(along(0, 10)))
	a.ok(a.PublishInteraction(broadcast))
	for tag, r := range map[string]hla.Range{"low": low, "high": high} {
		a.ok(failure(a.Send(a.ctx, broadcast, nil, []byte(tag), hla.Untimed, a.region(along(0, 10), r))))
	}
	equal(t, string(next[hla.Received](b).Tag), "low")
	b.expect()
}

func TestSendInteractionWithRegionsAndConveyThem(t *testing.T) {
	t.Parallel()
	a, b, everywhere := trio(t)
	b.listen(signalClass, b.region(along(0, 10)), b.region(along(5, 20)))
	b.turnOn(hla.ConveyRegions)
	everywhere.listen(horn)
	inside, outside := a.region(along(7, 8)), a.region(along(20, 21))
	a.send(horn, "outside", hla.Untimed, outside)
	a.send(horn, "skew", hla.Untimed, a.region(hla.Range{Dimension: yAxis, Upper: 1_000_000}))
	a.send(horn, "both", hla.Untimed, inside, outside)
	a.send(horn, "default", hla.Untimed)
	equal(t, next[hla.Received](b).Regions, list(list(along(7, 8)), list(along(20, 21))))
	b.expect("Received Signal default")
	equal(t, next[hla.Received](everywhere).Regions, nil)
	everywhere.expect("Received Horn skew", "Received Horn both", "Received Horn default")
}

func TestRequestAttributeValueUpdateWithRegions(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	a.ok(a.Publish(vehicle, colour, noise))
	must(a.Register(vehicle, "", within(a.region(along(0, 10)), colour), within(a.region(along(50, 60)), noise)))
	b.ok(b.RequestClassUpdate(vehicle, list(colour, noise), nil, b.region(along(10, 50))), b.RequestClassUpdate(vehicle, list(colour, noise), nil, b.region(along(9, 50))))
	a.expect("UpdateRequested Colour")
}

func TestAMovingRegionLosesAndRepeatsNoReliableUpdate(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	const centre = 500_000
	mine, theirs := a.region(along(centre, centre+1)), b.region(along(centre, centre+1))
	// Both always hold the centre, on grids of every size.
	around := func(n int) hla.Range { return along(centre-uint64(n*n*n%9973), centre+1+1<<(n%18)) }
	b.watch(theirs, colour)
	a.ok(a.Publish(vehicle, colour))
	car, updates := must(a.Register(vehicle, "", within(mine, colour))), testmode.Pick(300, 3000, 100_000)
	b.turnOn(hla.ScopeAdvisories)
	b.expect("Discovered Vehicle", "ScopeChanged Colour true")
	moves := make(chan struct{}, 1)
	together(t, 2, func(i int) (err error) {
		if i == 1 {
			for n := 0; len(b.events) < updates && err == nil; n++ {
				select {
				case moves <- struct{}{}:
				default:
				}
				err = b.MoveRegion(b.ctx, theirs, around(n))
				for more := true; more && err == nil; {
					more, err = b.Poll(b.ctx)
				}
			}
			return err
		}
		for n := 0; n < updates && err == nil; n++ {
			if n%20 == 0 {
				select { // so that the moves keep pace
				case <-moves:
				case <-a.ctx.Done():
				}
			}
			if err = a.MoveRegion(a.ctx, mine, around(n)); err == nil {
				_, err = a.Update(a.ctx, car, hla.Attributes{colour: fmt.Append(nil, n)}, nil, hla.Untimed)
			}
		}
		return err
	})
	want := make([]string, updates)
	for n := range want {
		want[n] = fmt.Sprint("Reflected ", n)
	}
	b.expect(want...)
}

func TestACallThatRaisesHasChangedNothing(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	near, template := must(a.CreateRegion(hla.Range{Dimension: xAxis, Upper: 10})), must(a.CreateRegion(hla.Range{Dimension: xAxis}, hla.Range{Dimension: yAxis}))
	good, bad := hla.Association{Attributes: list(colour), Regions: list(near)}, hla.Association{Attributes: list(noise), Regions: list(template + 1)}
	b.register(vehicle, colour, noise)

	refused(t, hla.ErrInvalidRegion, a.SubscribeAssociations(a.ctx, vehicle, hla.Subscription{}, good, bad), a.RequestAssociationsUpdate(vehicle, nil, good, bad))
	a.expect()
	b.expect()
	a.ok(a.SubscribeAssociations(a.ctx, vehicle, hla.Subscription{}, good))
	refused(t, hla.ErrInvalidRegion, a.UnsubscribeAssociations(a.ctx, vehicle, good, bad))
	refused(t, hla.ErrRegionInUseForUpdateOrSubscription, a.DeleteRegion(near))

	refused(t, hla.ErrInvalidRegion, a.MoveRegion(a.ctx, template, hla.Range{Dimension: xAxis, Upper: 5}))
	equal(t, list(must(a.Ranges(template))[0].Upper, must(a.Ranges(template))[1].Upper), list[uint64](0, 0))
	refused(t, hla.ErrInvalidRegion, failure(must(hla.ObjectsOf[struct{ Colour string }](a.Federate, "Vehicle")).Register(template)))
	refused(t, hla.ErrObjectClassNotPublished, failure(a.Register(vehicle, "")))
}
