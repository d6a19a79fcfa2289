package hla_test

import (
	"fmt"
	"testing"

	"github.com/p2pfed/p2pfed/hla"
)

func TestRequestFederationRestoreStepByStep(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	ctx := a.ctx
	refused(t, hla.ErrRestoreNotRequested, a.CompleteRestore(ctx, true))
	refused(t, hla.ErrRestoreNotInProgress, a.AbortRestore(ctx))
	save(a, b)
	extra := a.member("extra")
	refused(t, hla.ErrFederationNotRestored, a.RequestRestore(ctx, "noon"), a.Restore(ctx, "dusk"))
	extra.ok(extra.Resign(ctx, hla.NoAction))
	a.drain()

	a.ok(a.RequestRestore(ctx, "noon"))
	equal(t, next[hla.RestoreInitiated](a), hla.RestoreInitiated{Label: "noon", Name: "a", Federate: a.handle(), State: []byte("of a")})
	refused(t, hla.ErrRestoreInProgress, a.tryJoin(), a.Publish(vehicle, colour), a.BeginSave(), a.CompleteSave(ctx, nil), failure(a.SaveStatus(ctx)),
		b.RequestSave(ctx, "other", hla.Untimed), b.RequestRestore(ctx, "noon"), nodes[0].RTI().RemoveSave(ctx, a.name, "noon"))
	a.ok(a.CompleteRestore(ctx, true))
	equal(t, must(b.RestoreStatus(ctx)), []hla.Progress{{Federate: 1, Restored: 1, Stage: hla.Complete}, {Federate: 2, Restored: 2, Stage: hla.Instructed}})
	equal(t, through[hla.RestoreEnded](a, b), make([]hla.RestoreEnded, 2))
	equal(t, stages(a.RestoreStatus(ctx)), list(hla.NotInProgress, hla.NotInProgress))
	a.ok(a.tryJoin())
}

func TestFederationNotRestoredLeavesAllAsItWas(t *testing.T) {
	t.Parallel()
	for want, spoil := range map[hla.Failure]func(*member) error{
		hla.FederateFailed:   func(m *member) error { return m.CompleteRestore(m.ctx, false) },
		hla.Aborted:          func(m *member) error { return m.AbortRestore(m.ctx) },
		hla.FederateResigned: func(m *member) error { return m.Resign(m.ctx, hla.NoAction) },
	} {
		t.Run(string(want), func(t *testing.T) {
			x, state := newFederation(t, hla.IntegerTime), "saved"
			a, b := x.memberWith(hla.Config{
				Name:     "a",
				GetState: func() ([]byte, error) { return []byte(state), nil },
				SetState: func(data []byte) error { state = string(data); return nil },
			}), x.member("b")
			b.comply()
			together(t, 2, func(i int) error {
				if i == 0 {
					return a.Save(a.ctx, "noon")
				}
				return b.Until(b.ctx, func() bool { return len(b.events) == 2 })
			})
			state, b.react = "later", nil
			car := a.register(vehicle, colour)
			a.ok(a.RequestRestore(a.ctx, "noon"))
			next[hla.RestoreInitiated](a)
			equal(t, state, "saved")
			next[hla.RestoreInitiated](b)
			b.ok(spoil(b))
			equal(t, next[hla.RestoreEnded](a).Failure, want)
			equal(t, state, "later")
			a.update(car, hla.Untimed, colour)
		})
	}
}

// scene has something of everything that a save keeps.
type scene struct {
	car, van hla.ObjectHandle
	near     hla.RegionHandle
	retract  hla.Retraction
}

func setScene(a, b *member) (s scene) {
	timed(1, a, b)
	s.near = must(b.CreateRegion(along(0, 100)))
	b.turnOn(hla.ScopeAdvisories)
	b.ok(b.Subscribe(b.ctx, vehicle, list(position, colour), hla.Subscription{Regions: list(s.near)}), b.Publish(vehicle, colour, noise))
	a.ok(a.Publish(vehicle, position, colour), a.ReserveNames(a.ctx, "taxi", "spare"))
	s.car = must(a.Register(vehicle, "taxi", hla.Association{Attributes: list(position, colour), Regions: list(must(a.CreateRegion(along(50, 60))))}))
	s.van = a.register(vehicle, position, colour)
	b.catchUp()
	b.ok(b.Acquire(b.ctx, lot(s.van, "", noise)), b.Acquire(b.ctx, lot(s.van, "", colour)), b.RegisterPoint(b.ctx, "open", nil))
	a.request(hla.TimeAdvance, 10)
	b.advance(10)
	next[hla.Granted](a)
	a.drain()
	b.drain()
	a.ok(a.AchievePoint(a.ctx, "open", true))
	a.update(s.car, hla.Int(15), position)
	a.send(horn, "waiting", hla.Untimed)
	s.retract = a.sendAt(16)
	return s
}

// play checks that all is as setScene left it, and changes it.
func (s scene) play(a, b *member) {
	t := a.t
	equal(t, list(a.Time(), b.Time(), must(a.Lookahead())), list(hla.Int(10), hla.Int(10), hla.Int(1)))
	equal(t, must(b.ObjectNamed("taxi")).Handle, s.car)
	equal(t, must(b.Ranges(s.near)), list(along(0, 100)))
	ownedBy(b, s.van, noise, a, b)
	a.expect()
	b.expect()

	a.ok(a.Retract(s.retract))
	a.update(s.car, hla.Int(17), position)
	a.request(hla.TimeAdvance, 20)
	b.request(hla.TimeAdvance, 20)
	b.await("Received Signal waiting", "Reflected Position at 15", "Reflected Position at 17", "Granted 20")
	a.await("Granted 20")

	equal(t, must(a.DivestIfWanted(a.ctx, lot(s.van, "", colour))), list(colour))
	b.ok(b.MoveRegion(b.ctx, s.near, along(500, 600)), b.AchievePoint(b.ctx, "open", true))
	next[hla.Synchronized](a)
	next[hla.Synchronized](b)
	if spare := must(a.Register(vehicle, "spare")); spare == s.car || spare == s.van {
		t.Errorf("the handle %d is used again", spare)
	}
	b.expect("Discovered Vehicle", "ScopeChanged Colour Position true")
	a.ok(failure(a.Delete(a.ctx, s.car, nil, hla.Untimed)))
	a.sendAt(25)
}

func TestARestoreBringsEverythingBack(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	s := setScene(a, b)
	save(a, b)
	for range 2 {
		s.play(a, b)
		restore(b, a)
	}
	s.play(a, b)
}

func TestARestoreInANewFederationOnOtherNodes(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	a, b := x.memberWith(hla.Config{Name: "a", Type: "driver"}), x.memberWith(hla.Config{Name: "b", Type: "watcher"})
	s := setScene(a, b)
	save(a, b)
	rti := nodes[0].RTI()
	a.ok(a.Resign(x.ctx, hla.CancelThenDeleteThenDivest), b.Resign(x.ctx, hla.CancelThenDeleteThenDivest), rti.Destroy(x.ctx, x.name))

	a.ok(rti.Create(x.ctx, hla.Federation{Name: x.name, Time: hla.IntegerTime}))
	watcher, wrong := x.memberWith(hla.Config{Type: "watcher"}), x.memberWith(hla.Config{Type: "watcher"})
	refused(t, hla.ErrFederationNotRestored, watcher.RequestRestore(x.ctx, "noon"))
	wrong.ok(wrong.Resign(x.ctx, hla.NoAction))
	driver := x.memberWith(hla.Config{Type: "driver", Modules: list(roads)})
	restore(watcher, driver)
	equal(t, list(driver.Self(), watcher.Self()), list(a.Self(), b.Self()))
	s.play(driver, watcher)
}

func TestARestoreRepeatsTheRunOfRecoverableFederates(t *testing.T) {
	t.Parallel()
	var ends [2][3]uint64
	x := newFederation(t, hla.IntegerTime)
	var all [3]chatter
	var signals [3]*hla.Interactions[signal]
	for i := range all {
		all[i].Hash = uint64(i) << 30
		signals[i] = must(all[i].enter(x, all[i].config(fmt.Sprint("chatter-", i))))
	}
	check(t, all[0].RequestSave(x.ctx, "noon", hla.Int(20)))
	for run := range ends {
		together(t, len(all), func(i int) error {
			c := &all[i]
			if run == 1 && i == 0 {
				if err := c.Restore(x.ctx, "noon"); err != nil {
					return err
				}
			} else if run == 1 {
				if err := c.Until(x.ctx, func() bool { return c.Time().Int() < 40 }); err != nil {
					return err
				} else if _, err := c.Advance(x.ctx, hla.Untimed); err != nil { // the one that it was saved in
					return err
				}
			}
			err := c.chat(x, signals[i], 40)
			ends[run][i] = c.Hash
			return err
		})
	}
	equal(t, ends[1], ends[0])
	equal(t, all[0].restores, 1)
}
