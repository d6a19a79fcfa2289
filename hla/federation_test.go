package hla_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
)

func TestCreateListAndDestroyFederationExecution(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	rti, ctx := nodes[2].RTI(), a.ctx
	listed := func() bool {
		return slices.ContainsFunc(must(rti.Federations(ctx)), func(f hla.Federation) bool { return f.Name == a.name && f.Time == hla.IntegerTime })
	}
	equal(t, listed(), true)
	refused(t, hla.ErrFederationExecutionAlreadyExists, rti.Create(ctx, hla.Federation{Name: a.name}))
	refused(t, hla.ErrCouldNotCreateLogicalTimeFactory, rti.Create(ctx, hla.Federation{Name: "other", Time: "sundial"}))
	refused(t, hla.ErrIllegalName, rti.Create(ctx, hla.Federation{}))

	a.ok(a.Resign(ctx, hla.NoAction))
	refused(t, hla.ErrFederatesCurrentlyJoined, rti.Destroy(ctx, a.name))
	b.ok(b.Resign(ctx, hla.NoAction), nodes[0].RTI().Destroy(ctx, a.name))
	equal(t, listed(), false)
	refused(t, hla.ErrFederationExecutionDoesNotExist,
		rti.Destroy(ctx, a.name), failure(rti.Members(ctx, a.name)), failure(rti.Join(ctx, hla.Config{Federation: a.name})))

	again := a.memberWith(hla.Config{Name: "a", Create: true})
	equal(t, again.Time(), hla.Float(0))
	equal(t, len(again.Members()), 1)
}

func TestJoinFederationExecutionAndListItsMembers(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	a, unnamed := x.memberWith(hla.Config{Name: "a", Type: "driver", Create: true}), x.member("")
	a.ok(a.AwaitMembers(x.ctx, 2))
	want := []hla.Member{{Handle: 1, Name: "a", Type: "driver"}, {Handle: 2, Name: "HLAfederate2"}}
	equal(t, must(nodes[0].RTI().Members(x.ctx, x.name)), want)
	equal(t, a.Members(), want)
	equal(t, unnamed.Self(), want[1])
	refused(t, hla.ErrFederateNameAlreadyInUse, failure(nodes[0].RTI().Join(x.ctx, hla.Config{Federation: x.name, Name: "a"})))
}

func TestFederatesThatCreateAtOnceShareOneFederation(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	check(t, nodes[0].RTI().Destroy(x.ctx, x.name))
	together(t, len(nodes), func(i int) error {
		f, err := nodes[i].RTI().Join(x.ctx, hla.Config{Federation: x.name, Create: true})
		if err != nil {
			return err
		}
		return errors.Join(f.AwaitMembers(x.ctx, len(nodes)), f.Synchronize(x.ctx, "all"), f.Resign(x.ctx, hla.NoAction))
	})
}

func TestCreatingJoinsOutlastThoseWhoDestroy(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	together(t, len(nodes), func(i int) error {
		for rti, n := nodes[i].RTI(), 0; n < 10; n++ {
			f, err := rti.Join(x.ctx, hla.Config{Federation: x.name, Create: true})
			if err != nil {
				return err
			}
			if err := f.Resign(x.ctx, hla.NoAction); err != nil {
				return err
			}
			if err := rti.Destroy(x.ctx, x.name); err != nil && !errors.Is(err, hla.ErrFederatesCurrentlyJoined) && !errors.Is(err, hla.ErrFederationExecutionDoesNotExist) {
				return err
			}
		}
		return nil
	})
}

func moduleWith(class, order string) *fom.Module {
	return must(fom.Parse(class+".xml", fmt.Appendf(nil, `<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010"><objects>
		<objectClass><name>HLAobjectRoot</name><objectClass><name>%s</name><attribute><name>Name</name><dataType>HLAunicodeString</dataType>
		<transportation>HLAreliable</transportation><order>%s</order></attribute></objectClass></objectClass></objects></objectModel>`, class, order)))
}

func TestJoinWithModulesInEveryOrder(t *testing.T) {
	t.Parallel()
	classes := list("Boat", "Plane", "Train")
	handles := map[string]string{}
	for _, starts := range [][3]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}} {
		x := newFederation(t, hla.IntegerTime)
		var members []*member
		for n, i := range starts {
			members = append(members, x.memberWith(hla.Config{Modules: list(moduleWith(classes[i], "Receive"))}))
			for _, m := range members {
				m.catchUp()
				for _, j := range starts[:n+1] {
					class := must(m.Model().ObjectClass(classes[j]))
					got := fmt.Sprint(class.Handle(), must(class.Attribute("Name")).Handle())
					if handles[classes[j]] == "" {
						handles[classes[j]] = got
					}
					equal(t, got, handles[classes[j]])
				}
			}
		}
	}
}

func TestJoinWithModulesAtOnce(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	together(t, len(nodes), func(i int) error {
		f, err := nodes[i].RTI().Join(x.ctx, hla.Config{Federation: x.name, Modules: list(moduleWith(fmt.Sprint("Boat", i), "Receive"))})
		if err != nil {
			return err
		}
		return f.Resign(x.ctx, hla.NoAction)
	})
	equal(t, len(x.member("last").Model().Modules()), 1+len(nodes))
}

func TestJoinWithAConflictingModuleChangesNothing(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	a := x.memberWith(hla.Config{Modules: list(moduleWith("Boat", "Receive"))})
	before := a.Model().XML()
	conflicting := list(moduleWith("Plane", "Receive"), moduleWith("Boat", "TimeStamp"))
	refused(t, hla.ErrInconsistentFOM,
		failure(nodes[0].RTI().Join(x.ctx, hla.Config{Federation: x.name, Modules: conflicting})),
		nodes[0].RTI().Create(x.ctx, hla.Federation{Name: "other", Modules: append(conflicting, a.Model().Modules()...)}))
	a.expect()
	equal(t, len(a.Members()), 1)
	equal(t, string(x.member("late").Model().XML()), string(before))
}

func TestResignFederationExecution(t *testing.T) {
	t.Parallel()
	const resigned = "MemberResigned a"
	for _, c := range []struct {
		action hla.ResignAction
		// The federate has an object, an attribute of another, and is acquiring one more.
		refusals []hla.Exception
		seen     []string
	}{
		{hla.NoAction, list(hla.ErrOwnershipAcquisitionPending, hla.ErrFederateOwnsAttributes), nil},
		{hla.CancelPendingOwnershipAcquisitions, list(hla.ErrFederateOwnsAttributes, hla.ErrFederateOwnsAttributes), nil},
		{hla.DeleteObjects, list(hla.ErrOwnershipAcquisitionPending, hla.ErrFederateOwnsAttributes), nil},
		{hla.UnconditionallyDivestAttributes, list(hla.ErrOwnershipAcquisitionPending), list(resigned, "Offered Colour Privilege", "Offered Noise")},
		{hla.DeleteObjectsThenDivest, list(hla.ErrOwnershipAcquisitionPending), list(resigned, "Removed", "Offered Noise")},
		{hla.CancelThenDeleteThenDivest, nil, list(resigned, "Removed", "Offered Noise")},
	} {
		t.Run(string(c.action), func(t *testing.T) {
			a, b := pair(t)
			a.register(vehicle, colour)
			other := b.register(vehicle, colour)
			a.subscribe(vehicle, colour)
			b.subscribe(vehicle, colour)
			a.ok(a.Publish(vehicle, noise), b.Publish(vehicle, noise),
				a.Acquire(a.ctx, lot(other, "", noise)), a.Acquire(a.ctx, lot(other, "", colour)))
			b.drain()
			for i, refusal := range c.refusals {
				if refused(t, refusal, a.Resign(a.ctx, c.action)); i == 0 {
					a.ok(a.CancelAcquisition(a.ctx, lot(other, "", colour)))
				}
			}
			if c.seen != nil {
				a.ok(a.Resign(a.ctx, c.action))
				b.expect(c.seen...)
				equal(t, len(must(b.DivestIfWanted(b.ctx, lot(other, "", colour)))), 0)
				refused(t, hla.ErrFederateNotExecutionMember, a.Resign(a.ctx, c.action), a.Publish(vehicle, colour), a.Evoke(a.ctx))
			}
		})
	}
	t.Run("invalid", func(t *testing.T) {
		a := newFederation(t, hla.IntegerTime).member("a")
		refused(t, hla.ErrInvalidResignAction, a.Resign(a.ctx, "Flee"), a.SetAutomaticResign(a.ctx, ""))
	})
}

func TestResignFollowsAllThatWasSent(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	a.regulate(1)
	b.constrain()
	b.subscribe(vehicle, position, colour)
	car := a.register(vehicle, position, colour)
	a.update(car, hla.Untimed, colour)
	a.update(car, hla.Int(7), position)
	a.ok(a.Resign(a.ctx, hla.DeleteObjects))
	b.request(hla.TimeAdvance, 10)
	b.await("Discovered Vehicle", "Reflected Colour", "MemberResigned a", "Reflected Position at 7", "Removed", "Granted 10")
}

func TestAutomaticResignDirective(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	equal(t, a.AutomaticResign(), hla.CancelThenDeleteThenDivest)
	b.ok(b.SetAutomaticResign(b.ctx, hla.UnconditionallyDivestAttributes))
	equal(t, b.AutomaticResign(), hla.UnconditionallyDivestAttributes)
	a.register(vehicle, colour)
	b.register(vehicle, colour)
	c.subscribe(vehicle, colour)
	c.ok(c.Publish(vehicle, colour))
	c.drain()

	a.Close()
	refused(t, hla.ErrNotConnected, a.Evoke(a.ctx), a.Publish(vehicle, colour))
	if e := next[hla.MemberResigned](c); e.Federate != a.handle() || e.Lost == "" {
		t.Errorf("the loss is told as %+v", e)
	}
	c.expect("Removed")
	b.Close()
	c.expect("MemberResigned b", "Offered Colour Privilege")
}

func TestConnectionLost(t *testing.T) {
	t.Parallel()
	n := must(node.Start(t.Context(), node.Config{Dir: t.TempDir(), Listen: list("/ip4/127.0.0.1/tcp/0"), API: "127.0.0.1:0"}))
	rti := n.RTI()
	f := must(rti.Join(t.Context(), hla.Config{Federation: "roads", Create: true}))
	waiting := make(chan error)
	go func() { waiting <- f.Evoke(t.Context()) }()
	check(t, n.Close())
	refused(t, hla.ErrNotConnected, <-waiting, f.Resign(t.Context(), hla.NoAction), failure(rti.Federations(t.Context())),
		failure(rti.Join(t.Context(), hla.Config{Federation: "roads"})))
}

func TestRegisterAndAchieveASynchronizationPoint(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.listen(horn)
	refused(t, hla.ErrSynchronizationPointLabelNotAnnounced, a.AchievePoint(a.ctx, "go", true))
	for range 2 { // a label is free again afterwards
		a.ok(a.RegisterPoint(a.ctx, "go", []byte("tag")))
		refused(t, hla.ErrSynchronizationPointLabelNotUnique, b.RegisterPoint(b.ctx, "go", nil))
		a.expect("PointAnnounced go tag")
		b.expect("PointAnnounced go tag")
		b.ok(b.AchievePoint(b.ctx, "go", false))
		refused(t, hla.ErrSynchronizationPointLabelNotAnnounced, b.AchievePoint(b.ctx, "go", true))
		b.expect()
		a.send(horn, "before", hla.Untimed)
		a.ok(a.AchievePoint(a.ctx, "go", true))
		b.expect("Received Horn before", "Synchronized go")
		equal(t, next[hla.Synchronized](a), hla.Synchronized{Label: "go", Failed: list(b.handle())})
	}
}

func TestASynchronizationPointWithASet(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	refused(t, hla.ErrSynchronizationSetMemberNotJoined, a.RegisterPoint(a.ctx, "go", nil, b.handle(), 99))
	refused(t, hla.ErrInvalidFederateHandle, a.RegisterPoint(a.ctx, "go", nil, 0))
	a.ok(a.RegisterPoint(a.ctx, "go", nil, b.handle(), c.handle()))
	late := a.member("late")
	together(t, 2, func(i int) error { return list(b, c)[i].Synchronize(a.ctx, "go") })
	b.expect("PointAnnounced go", "Synchronized go")
	a.expect()
	late.expect()
}

func TestASynchronizationPointTakesInJoinersAndLetsGoOfResigners(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	a.ok(a.RegisterPoint(a.ctx, "go", nil))
	a.await("PointAnnounced go")
	late := a.member("late")
	a.ok(a.AchievePoint(a.ctx, "go", true), b.Resign(b.ctx, hla.NoAction))
	a.expect("MemberResigned b")
	late.expect("PointAnnounced go", "MemberResigned b")
	late.ok(late.Resign(late.ctx, hla.NoAction))
	a.expect("MemberResigned late", "Synchronized go")
}

func TestSynchronizeAgainAndAgain(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	together(t, 3, func(i int) (err error) {
		for n := 0; n < 10 && err == nil; n++ {
			err = list(a, b, c)[i].Synchronize(a.ctx, "barrier")
		}
		return err
	})
	c.expect(slices.Repeat(list("PointAnnounced barrier", "Synchronized barrier"), 10)...)
}

func TestEvokeCallback(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.listen(horn)
	ended, cancel := context.WithCancel(b.ctx)
	cancel()
	equal(t, errors.Is(b.Evoke(ended), context.Canceled), true)
	equal(t, must(b.Poll(b.ctx)), false)

	broken := errors.New("the handler's own")
	b.react = func(hla.Event) error {
		refused(t, hla.ErrCallNotAllowedFromWithinCallback, b.Evoke(b.ctx), failure(b.Poll(b.ctx)), failure(b.Advance(b.ctx, hla.Int(1))),
			b.EnableTime(b.ctx, hla.Int(1)), b.Synchronize(b.ctx, "go"), b.Save(b.ctx, "s"), b.Restore(b.ctx, "s"), b.AwaitMembers(b.ctx, 1))
		return errors.Join(b.ReserveNames(b.ctx, "from within"), broken)
	}
	a.send(horn, "1", hla.Untimed)
	a.send(horn, "2", hla.Untimed)
	equal(t, b.Evoke(b.ctx).Error(), broken.Error())
	b.react = nil
	b.expect("Received Horn 1", "Received Horn 2")
	a.expect()
}
