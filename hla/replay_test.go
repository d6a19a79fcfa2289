package hla_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/hla"
)

// These tests hold docs/hla.md to what it says of replays and rollbacks.

// stateless is recoverable, and takes only its first checkpoint by itself.
func stateless() hla.Config {
	return hla.Config{
		Name: "a", CheckpointEvery: time.Hour,
		GetState: func() ([]byte, error) { return nil, nil }, SetState: func([]byte) error { return nil },
	}
}

// lose closes a member, and waits until another knows.
func (m *member) lose(witness *member) {
	m.t.Helper()
	for m.Close(); !slices.ContainsFunc(witness.Members(), func(m hla.Member) bool { return m.Lost }); {
		witness.catchUp()
	}
}

func TestReceiveOrderOnReplay(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	a, b := x.memberWith(stateless()), x.member("b")
	a.listen(horn)
	b.listen(horn)
	b.send(horn, "0", hla.Untimed)
	a.expect("Received Horn 0")
	a.ok(a.Checkpoint(x.ctx))
	b.send(horn, "1", hla.Untimed)
	a.expect("Received Horn 1")
	a.send(horn, "once", hla.Untimed)
	b.catchUp()

	a.lose(b)
	refused(t, hla.ErrFederateNameAlreadyInUse, failure(nodes[0].RTI().Join(x.ctx, hla.Config{Federation: x.name, Name: "a"})))
	b.send(horn, "2", hla.Untimed)
	again := x.memberWith(stateless())
	equal(t, list(a.Resumed(), again.Resumed()), list(false, true))
	equal(t, again.Self(), a.Self())
	again.expect("Received Horn 1")
	again.send(horn, "once", hla.Untimed)
	again.expect("Received Horn 2")
	b.expect("Received Horn once")
	again.send(horn, "once", hla.Untimed) // which is new, though it is the same
	b.expect("Received Horn once")
}

func TestOwnershipDoesNotGoBackOnReplay(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	a, b := x.memberWith(stateless()), x.member("b")
	car := a.register(vehicle, colour)
	b.subscribe(vehicle, colour)
	a.ok(a.Publish(vehicle, position), b.Publish(vehicle, colour), a.Checkpoint(x.ctx))
	a.ok(a.Divest(x.ctx, lot(car, "", colour)), b.Acquire(x.ctx, lot(car, "", colour)), a.Acquire(x.ctx, lot(car, "", position)), a.ReserveNames(x.ctx, "taxi"))

	a.lose(b)
	a = x.memberWith(stateless())
	ownedBy(b, car, colour, a, b)
	ownedBy(a, car, position, a, b)
	a.expect("Divested Colour", "Acquired Position")
	refused(t, hla.ErrAttributeNotOwned, failure(a.Update(x.ctx, car, hla.Attributes{colour: nil}, nil, hla.Untimed)), a.Divest(x.ctx, lot(car, "", colour)))
	refused(t, hla.ErrFederateOwnsAttributes, a.Acquire(x.ctx, lot(car, "", position)))
	a.ok(a.ReserveNames(x.ctx, "taxi"))
}

func TestAFederateThatDoesNotReturnIsResigned(t *testing.T) {
	t.Parallel()
	x, cfg := newFederation(t, hla.IntegerTime), stateless()
	cfg.ReturnWithin = time.Millisecond
	a, b := x.memberWith(cfg), x.member("b")
	timed(1, a, b)
	a.ok(a.Checkpoint(x.ctx))
	b.request(hla.TimeAdvance, 10)
	a.Close()
	b.await("MemberResigned a", "Granted 10")
}

func TestManagedRollbackStepByStep(t *testing.T) {
	t.Parallel()
	x, cfg := newFederation(t, hla.IntegerTime), stateless()
	cfg.OptimisticUntil = hla.Int(100)
	a, b := x.memberWith(cfg), x.member("b")
	timed(1, a, b)
	a.ok(a.PublishInteraction(signalClass), a.PublishInteraction(horn), a.Checkpoint(x.ctx))
	equal(t, list(must(a.Advance(x.ctx, hla.Int(10))), must(a.Advance(x.ctx, hla.Int(20)))), list(hla.Int(10), hla.Int(20)))
	a.ok(failure(a.Send(x.ctx, signalClass, nil, nil, hla.Int(21))))
	refused(t, hla.ErrSpeculating, failure(a.Send(x.ctx, horn, nil, nil, hla.Untimed)), a.Publish(vehicle, colour), a.Resign(x.ctx, hla.NoAction))

	b.sendAt(15)
	a.catchUp()
	a.events = nil
	equal(t, must(a.Advance(x.ctx, hla.Int(30))), hla.Int(20))
	a.await("Received Signal at 15", "Granted 20")
	together(t, 2, func(i int) error { return failure(list(a, b)[i].Advance(x.ctx, hla.Int(100))) })
	b.expect("Granted 100")
	a.ok(a.Publish(vehicle, colour))
}

func TestAMessageThatComesDuringASnapshotGoesFirst(t *testing.T) {
	t.Parallel()
	x, cfg, duringSnapshot := newFederation(t, hla.IntegerTime), stateless(), func() error { return nil }
	cfg.OptimisticUntil, cfg.CheckpointEvery = hla.Int(100), time.Hour
	cfg.GetState = func() ([]byte, error) { return nil, duringSnapshot() }
	a, b := x.memberWith(cfg), x.member("b")
	timed(1, a, b)
	a.listen(horn)
	a.ok(a.Checkpoint(x.ctx))
	snapshots := 0
	duringSnapshot = func() error {
		if snapshots++; snapshots > 2 {
			return errors.New("it takes one snapshot after another")
		} else if snapshots == 1 {
			b.send(horn, "now", hla.Untimed)
		}
		return a.flush()
	}
	a.events = nil
	a.ok(failure(a.Advance(x.ctx, hla.Int(10))))
	a.await("Received Horn now", "Granted 10")
}
