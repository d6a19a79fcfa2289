package hla_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/p2pfed/p2pfed/hla"
)

// comply has a member take part in saves and restores, with its name as its state.
func (m *member) comply() {
	m.react = func(e hla.Event) error {
		switch e.(type) {
		case hla.SaveInitiated:
			return errors.Join(m.BeginSave(), m.CompleteSave(m.ctx, []byte("of "+m.Self().Name)))
		case hla.RestoreInitiated:
			return m.CompleteRestore(m.ctx, true)
		}
		return nil
	}
}

// through has all members evoke until a callback of a type, and forget those so far.
func through[E hla.Event](members ...*member) (last []E) {
	members[0].t.Helper()
	last = make([]E, len(members))
	together(members[0].t, len(members), func(i int) error {
		m := members[i]
		m.comply()
		m.events = nil
		defer func() { m.events, m.react = nil, nil }()
		return m.Until(m.ctx, func() (ok bool) {
			if n := len(m.events); n > 0 {
				last[i], ok = m.events[n-1].(E)
			}
			return ok
		})
	})
	return last
}

func save(members ...*member) {
	m := members[0]
	m.t.Helper()
	m.ok(m.RequestSave(m.ctx, "noon", hla.Untimed))
	equal(m.t, through[hla.SaveEnded](members...), make([]hla.SaveEnded, len(members)))
}

func restore(members ...*member) {
	m := members[0]
	m.t.Helper()
	m.ok(m.RequestRestore(m.ctx, "noon"))
	equal(m.t, through[hla.RestoreEnded](members...), make([]hla.RestoreEnded, len(members)))
}

func (x *federation) tryJoin() error {
	f, err := nodes[0].RTI().Join(x.ctx, hla.Config{Federation: x.name})
	if err != nil {
		return err
	}
	return f.Resign(x.ctx, hla.NoAction)
}

func stages(progress []hla.Progress, err error) (all []hla.Stage) {
	for _, p := range must(progress, err) {
		all = append(all, p.Stage)
	}
	return all
}

func TestRequestFederationSaveStepByStep(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	ctx := a.ctx
	refused(t, hla.ErrSaveNotInitiated, a.BeginSave())
	refused(t, hla.ErrFederateHasNotBegunSave, a.CompleteSave(ctx, nil), a.FailSave(ctx))
	refused(t, hla.ErrSaveNotInProgress, a.AbortSave(ctx))
	equal(t, stages(a.SaveStatus(ctx)), list(hla.NotInProgress, hla.NotInProgress))

	a.ok(a.RequestSave(ctx, "noon", hla.Untimed))
	a.await("SaveInitiated noon")
	refused(t, hla.ErrSaveInProgress, a.tryJoin(), a.Publish(vehicle, colour), a.trySendAt(hla.Untimed), a.RequestAdvance(hla.TimeAdvance, hla.Int(1)),
		b.RequestSave(ctx, "other", hla.Untimed), b.RequestRestore(ctx, "noon"), failure(a.RestoreStatus(ctx)), a.CompleteRestore(ctx, true))
	refused(t, hla.ErrFederateHasNotBegunSave, a.CompleteSave(ctx, nil))
	a.ok(a.BeginSave())
	equal(t, stages(a.SaveStatus(ctx)), list(hla.Begun, hla.Instructed))
	a.ok(a.CompleteSave(ctx, nil))
	equal(t, stages(b.SaveStatus(ctx)), list(hla.Complete, hla.Instructed))

	b.comply()
	b.await("SaveInitiated noon", "SaveEnded")
	a.await("SaveEnded")
	a.ok(a.tryJoin(), a.Publish(vehicle, colour))
	equal(t, must(nodes[0].RTI().Saves(ctx, a.name)), list("noon"))
	a.ok(nodes[0].RTI().RemoveSave(ctx, a.name, "noon"))
	refused(t, hla.ErrFederationNotRestored, a.RequestRestore(ctx, "noon"))
}

func TestFederationNotSaved(t *testing.T) {
	t.Parallel()
	for want, spoil := range map[hla.Failure]func(*member) error{
		hla.FederateFailed:     func(m *member) error { return errors.Join(m.BeginSave(), m.FailSave(m.ctx)) },
		hla.Aborted:            func(m *member) error { return m.AbortSave(m.ctx) },
		hla.FederateResigned:   func(m *member) error { return m.Resign(m.ctx, hla.NoAction) },
		hla.RTIDetectedFailure: func(m *member) error { m.Close(); return nil },
	} {
		t.Run(string(want), func(t *testing.T) {
			a, b := pair(t)
			a.comply()
			together(t, 2, func(i int) error {
				if i == 1 {
					return errors.Join(b.Evoke(b.ctx), spoil(b))
				} else if err := a.Save(a.ctx, "noon"); !errors.Is(err, hla.ErrFederationNotSaved) {
					return fmt.Errorf("the save gave %w", err)
				}
				return nil
			})
			equal(t, next[hla.SaveEnded](a).Failure, want)
			equal(t, len(must(nodes[0].RTI().Saves(a.ctx, a.name))), 0)
			a.ok(a.Publish(vehicle, colour))
		})
	}
}

func TestAFederateThatCannotHearOfASaveOrARestoreFailsIt(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	save(a, b)
	b.ok(b.Resign(b.ctx, hla.NoAction))
	deaf := a.join(hla.Config{})
	refused(t, hla.ErrFederationNotSaved, deaf.Save(a.ctx, "dusk"))
	refused(t, hla.ErrFederationNotRestored, deaf.Restore(a.ctx, "noon"))
}

func TestASaveKeepsTheCallbacksThatWait(t *testing.T) {
	t.Parallel()
	a, b, c, car := market(t)
	b.turnOn(hla.ScopeAdvisories)
	b.drain()
	a.ok(a.RequestSave(a.ctx, "noon", hla.Untimed))
	b.await("SaveInitiated noon")
	van := a.register(vehicle, colour, position) // a has not heard yet
	a.update(van, hla.Int(3), colour)
	a.ok(a.Offer(a.ctx, lot(van, "cheap", colour)), a.RegisterPoint(a.ctx, "go", []byte("tag")), failure(a.Delete(a.ctx, car, nil, hla.Untimed)))
	b.ok(b.BeginSave(), b.CompleteSave(b.ctx, nil))
	through[hla.SaveEnded](a, b, c)
	waiting := b.drain()
	equal(t, len(waiting), 6)
	restore(a, b, c)
	equal(t, b.drain(), waiting)
}

func TestASaveWithTimeHoldsBackEveryKindOfRequest(t *testing.T) {
	t.Parallel()
	for how, c := range map[hla.Request]struct {
		last          int64 // that is granted before a save at 12
		before, after []string
	}{
		hla.TimeAdvance:          {11, list("Granted 11"), list("Granted 12")},
		hla.NextMessage:          {11, list("Granted 11"), list("Granted 12")},
		hla.TimeAdvanceAvailable: {12, list("Granted 12"), list("Received Signal at 13", "Granted 13")},
		hla.NextMessageAvailable: {12, list("Granted 12"), list("Received Signal at 13", "Granted 13")},
		hla.FlushQueue:           {12, list("Received Signal at 13", "Granted 12"), list("Granted 13")},
	} {
		t.Run(string(how), func(t *testing.T) {
			t.Parallel()
			a, b := audience(t, 1)
			a.ok(a.RequestSave(a.ctx, "noon", hla.Int(12)))
			a.sendAt(13)
			a.advance(30)
			b.catchUp()
			b.request(how, c.last)
			b.await(c.before...)
			b.request(how, c.last+1)
			a.comply()
			b.comply()
			a.await("SaveInitiated noon")
			b.await(append(list("SaveInitiated noon", "SaveEnded"), c.after...)...)
		})
	}
}

func TestRequestFederationSaveWithTime(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	timed(1, a, b)
	refused(t, hla.ErrLogicalTimeAlreadyPassed, a.RequestSave(a.ctx, "noon", hla.Int(0)))
	a.ok(a.RequestSave(a.ctx, "replaced", hla.Int(3)), a.RequestSave(a.ctx, "noon", hla.Int(12)), a.tryJoin())
	b.drain()
	a.drain()
	for _, at := range list[int64](5, 12, 13) {
		a.sendAt(at)
	}
	a.request(hla.TimeAdvance, 20)
	b.request(hla.TimeAdvance, 20)
	b.await("Received Signal at 5", "Received Signal at 12")
	b.react = func(e hla.Event) error {
		equal(t, e, hla.Event(hla.SaveInitiated{Label: "noon", Time: hla.Int(12)}))
		return errors.Join(b.BeginSave(), b.CompleteSave(b.ctx, nil))
	}
	b.await("SaveInitiated noon")
	equal(t, through[hla.SaveEnded](a, b), make([]hla.SaveEnded, 2))
	for range 2 {
		b.await("Received Signal at 13", "Granted 20")
		a.await("Granted 20")
		restore(a, b)
	}
}
