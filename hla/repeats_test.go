package hla_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
)

// resumed has a recoverable federate do something after its checkpoint, and starts it again.
func resumed(a, witness *member, do func(*member)) *member {
	a.t.Helper()
	a.ok(a.Checkpoint(a.ctx))
	do(a)
	witness.catchUp()
	a.lose(witness)
	return a.memberWith(stateless())
}

// loseAll closes members, and waits until the witness knows.
func loseAll(witness *member, lost ...*member) {
	for _, m := range lost {
		h := m.handle()
		for m.Close(); !slices.ContainsFunc(witness.Members(), func(m hla.Member) bool { return m.Handle == h && m.Lost }); {
			witness.catchUp()
		}
	}
}

func TestAReplayDeliversNothingTwice(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	a, viewer := x.memberWith(stateless()), x.member("viewer")
	viewer.listen(signalClass)
	viewer.subscribe(vehicle, position, colour, noise)
	a.subscribe(vehicle, position)
	theirs := viewer.register(vehicle, position)
	a.expect("Discovered Vehicle")
	a.regulate(1)
	tap := x.tap(node.Tap{Classes: list("Signal")})
	story := func(a *member) {
		car := a.register(vehicle, position, colour, noise)
		a.update(car, hla.Untimed, colour)
		a.update(car, hla.Untimed, noise)
		a.update(car, hla.Int(1), position)
		a.advance(1)
		a.send(horn, "beep", hla.Untimed)
		slip := a.send(signalClass, "slip", hla.Int(9))
		if !a.Resumed() { // which must not be withdrawn before it is delivered
			viewer.await("Discovered Vehicle", "Reflected Colour", "Reflected Noise", "Reflected Position stamped 1", "Received Signal beep", "Received Signal slip stamped 9")
		}
		a.ok(a.Retract(slip), a.RequestUpdate(theirs, list(position), nil), a.RegisterPoint(x.ctx, "go", nil, viewer.handle()))
		a.ok(failure(a.Delete(x.ctx, car, nil, hla.Untimed)))
	}
	a = resumed(a, viewer, story)
	viewer.expect("RetractionRequested 9", "UpdateRequested Position", "PointAnnounced go", "Removed")
	viewer.ok(viewer.AchievePoint(x.ctx, "go", true))
	viewer.expect("Synchronized go")

	story(a)
	a.send(horn, "new", hla.Untimed)
	viewer.expect("Received Signal new")
	tap.sees("interaction federate:a", "interaction time:9", "retract", "interaction federate:a class:Signal.Horn values:{} undecoded:{Value:{hex:6e6577")
	a.ok(a.Resign(x.ctx, hla.DeleteObjects))
}

func TestAReplayThatDiffersIsAnError(t *testing.T) {
	t.Parallel()
	// Each step sends its words, and advances.
	original := list("a b", "c", "", "")
	for name, replay := range map[string][]string{
		"other interactions by time 0": {"a x", "c", "", ""},
		"other interactions by time 1": {"b a", "c", "", ""},
		"fewer interactions by time 1": {"a b", "", "", ""},
		"more interactions by time 2":  {"a b", "c", "d", ""},
		"fewer messages by time 3":     {},
	} {
		for _, class := range list(horn, signalClass) {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				x := newFederation(t, hla.IntegerTime)
				a, b := x.memberWith(stateless()), x.member("b")
				b.listen(signalClass)
				b.constrain()
				a.regulate(1)
				a.ok(a.PublishInteraction(class))
				play := func(a *member, steps []string) (err error) {
					for i := 0; i < len(steps) && err == nil; i++ {
						for word := range strings.FieldsSeq(steps[i]) {
							_, _ = a.Send(x.ctx, class, hla.Parameters{value: []byte(word)}, nil, hla.Int(int64(i+1))) // an error lasts
						}
						_, err = a.Advance(x.ctx, hla.Int(int64(i+1)))
					}
					return err
				}
				a = resumed(a, b, func(a *member) {
					a.ok(play(a, original))
					b.advance(4)
				})
				_ = play(a, replay)
				err := a.Resign(x.ctx, hla.NoAction)
				refused(t, hla.ErrReplayDiffers, err)
				if lost := next[hla.MemberResigned](b).Lost; !strings.Contains(lost, `the federate "a"`) || !strings.Contains(err.Error(), lost) {
					t.Errorf("it gets %q, and the other is told %q", err, lost)
				}
				if how, _, _ := strings.Cut(name, " "); !strings.Contains(err.Error(), "has sent "+how) {
					t.Errorf("it gets %q", err)
				}
			})
		}
	}
}

func TestAReplayIsComparedWithWhatALostReceiverHad(t *testing.T) {
	t.Parallel()
	x, other := newFederation(t, hla.IntegerTime), stateless()
	other.Name = "b"
	a, b, witness := x.memberWith(stateless()), x.memberWith(other), x.member("witness")
	b.listen(horn)
	a = resumed(a, witness, func(a *member) {
		a.send(horn, "first", hla.Untimed)
		b.expect("Received Horn first")
		b.ok(b.Checkpoint(x.ctx))
		b.Close()
	})
	a.send(horn, "other", hla.Untimed)
	a.send(horn, "built on that", hla.Untimed)
	b = x.memberWith(other)
	b.await("MemberResigned a")
	b.expect()
	refused(t, hla.ErrReplayDiffers, failure(a.Poll(x.ctx)))
}

func TestAReplayGetsItsCallbacksWhereItHadThem(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	a, b, c := x.memberWith(stateless()), x.member("b"), x.member("c")
	car := a.register(vehicle, colour)
	b.subscribe(vehicle, colour)
	b.listen(signalClass)
	a.listen(horn)
	a.regulate(1)
	// Each step reports all that has come, so any other order would be a replay that differs.
	step := func(a *member, now int64, want ...string) {
		a.compare(a.drain(), want)
		a.send(signalClass, strings.Join(want, ", "), hla.Int(now+1))
	}
	story := func(a *member, others bool) {
		step(a, 0)
		if others {
			c.send(horn, "1", hla.Untimed)
			a.catchUp()
			b.send(horn, "2", hla.Untimed)
			b.ok(b.RequestUpdate(car, list(colour), nil))
			a.catchUp()
			c.send(horn, "3", hla.Untimed)
		}
		step(a, 0, "Received Horn 1", "Received Horn 2", "UpdateRequested Colour", "Received Horn 3")
		a.advance(1)
		if others {
			b.send(horn, "4", hla.Untimed)
		}
		step(a, 1, "Received Horn 4")
		if others {
			c.send(horn, "5", hla.Untimed)
		}
	}
	a = resumed(a, b, func(a *member) { story(a, true) })
	story(a, false)
	a.expect("Received Horn 5")
}

func TestACheckpointWithinAReplayKeepsTheOrderOfCallbacks(t *testing.T) {
	t.Parallel()
	x, other := newFederation(t, hla.IntegerTime), stateless()
	other.Name = "b"
	a, b, c := x.memberWith(stateless()), x.memberWith(other), x.member("c")
	a.listen(horn)
	b.listen(horn)
	b.ok(b.Checkpoint(x.ctx))
	a = resumed(a, b, func(a *member) {
		a.send(horn, "nothing yet", hla.Untimed)
		c.send(horn, "1", hla.Untimed)
		a.expect("Received Horn 1")
		a.send(horn, "got it", hla.Untimed)
	})
	a.catchUp()
	a.ok(a.Checkpoint(x.ctx))
	loseAll(c, b, a) // and b forgets that order
	x.memberWith(other)
	a = x.memberWith(stateless())
	a.expect()
	a.send(horn, "nothing yet", hla.Untimed)
	a.compare(a.drain(), list("Received Horn 1")) // without waiting, which would give the order up
	a.send(horn, "got it", hla.Untimed)
}

func TestAReplayDropsNoBestEffortForALostReceiver(t *testing.T) {
	t.Parallel()
	x, other := newFederation(t, hla.IntegerTime), stateless()
	other.Name = "b"
	a, b := x.memberWith(stateless()), x.memberWith(other)
	b.subscribe(vehicle, noise)
	car := a.register(vehicle, noise)
	b.expect("Discovered Vehicle")
	b.ok(b.Checkpoint(x.ctx))
	a = resumed(a, b, func(a *member) {
		a.update(car, hla.Untimed, noise)
		b.expect("Reflected Noise")
	})
	b.lose(a)
	a.update(car, hla.Untimed, noise)
	b = x.memberWith(other)
	b.compare(b.drain(), list("Reflected Noise")) // on which its own replay may depend
}

func TestAReplayIgnoresTheAnswerToAnEarlierRestart(t *testing.T) {
	t.Parallel()
	x, other := newFederation(t, hla.IntegerTime), stateless()
	other.Name = "b"
	a, b, c := x.memberWith(stateless()), x.memberWith(other), x.member("c")
	b.subscribe(vehicle, colour)
	car := a.register(vehicle, colour)
	a = resumed(a, b, func(a *member) {
		a.update(car, hla.Untimed, colour)
		b.expect("Discovered Vehicle", "Reflected Colour")
		b.ok(b.Checkpoint(x.ctx))
	})
	a.update(car, hla.Untimed, colour)
	a.ok(failure(a.Delete(x.ctx, car, nil, hla.Untimed)))
	a.catchUp()
	a.ok(a.Checkpoint(x.ctx)) // which forgets the marks of the car
	loseAll(c, b, a)
	a, b = x.memberWith(stateless()), x.memberWith(other)
	b.expect("Removed")
	a.catchUp()
	a.ok(a.Resign(x.ctx, hla.NoAction))
}

func TestAReplayWaitsForASenderThatWasLostWithIt(t *testing.T) {
	t.Parallel()
	x, other := newFederation(t, hla.IntegerTime), stateless()
	other.Name = "b"
	a, b, c := x.memberWith(stateless()), x.memberWith(other), x.member("c")
	a.listen(horn)
	b.listen(horn)
	b.send(horn, "1", hla.Untimed)
	a.expect("Received Horn 1")
	a.ok(a.Checkpoint(x.ctx))
	b.send(horn, "2", hla.Untimed)
	a.expect("Received Horn 2")
	a.send(horn, "got it", hla.Untimed)
	b.expect("Received Horn got it")
	b.ok(b.Checkpoint(x.ctx))
	loseAll(c, b, a)
	a = x.memberWith(stateless())
	impatient, cancel := context.WithTimeout(x.ctx, 50*time.Millisecond)
	defer cancel()
	if _, err := a.Poll(impatient); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("Poll returns %v while the sender is lost", err)
	}
	x.memberWith(other)
	equal(t, must(a.Poll(x.ctx)), true)
	a.expect("Received Horn 2")
}

func TestPollCheckpointsWhenNoCallbackIsLeft(t *testing.T) {
	t.Parallel()
	x, cfg, taken := newFederation(t, hla.IntegerTime), stateless(), 0
	cfg.CheckpointEvery = time.Millisecond
	cfg.GetState = func() ([]byte, error) { taken++; return nil, nil }
	a, b := x.memberWith(cfg), x.member("b")
	a.listen(horn)
	a.ok(a.Checkpoint(x.ctx))
	for taken < 4 {
		b.send(horn, "1", hla.Untimed)
		a.catchUp()
		before := taken
		if !must(a.Poll(x.ctx)) || taken != before {
			t.Fatal("Poll had no callback, or took a checkpoint although more might have been waiting")
		}
		a.drain()
	}
	// One that always has a callback is checkpointed all the same.
	for taken < 6 {
		b.send(horn, "1", hla.Untimed)
		a.catchUp()
		equal(t, must(a.Poll(x.ctx)), true)
	}
}

func TestAReplayThatWaitsForALaterMessageGetsIt(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	a, b := x.memberWith(stateless()), x.member("b")
	a.listen(horn)
	b.listen(horn)
	a = resumed(a, b, func(a *member) {
		a.send(horn, "hello", hla.Untimed)
		b.send(horn, "later", hla.Untimed)
	})
	a.await("Received Horn later")
	a.send(horn, "hello", hla.Untimed)
	b.expect("Received Horn hello")
}

func TestAReplayMayDifferInWhatHasChangedHands(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	a, b := x.memberWith(stateless()), x.member("b")
	car := a.register(vehicle, colour)
	b.subscribe(vehicle, colour)
	b.listen(horn)
	a = resumed(a, b, func(a *member) {
		a.update(car, hla.Untimed, colour)
		a.send(horn, "1", hla.Untimed)
		a.ok(a.Divest(x.ctx, lot(car, "", colour, privilege)))
	})
	b.expect("Discovered Vehicle", "Reflected Colour", "Received Horn 1")
	a.send(horn, "1", hla.Untimed)
	a.send(horn, "2", hla.Untimed)
	a.ok(a.Acquire(x.ctx, lot(car, "", colour)))
	a.update(car, hla.Untimed, colour)
	b.expect("Received Horn 2", "Reflected Colour")
	a.ok(a.Resign(x.ctx, hla.UnconditionallyDivestAttributes))
}

func TestAnUnconstrainedFederateGetsOnlyFinalMessages(t *testing.T) {
	t.Parallel()
	x, cfg := newFederation(t, hla.IntegerTime), stateless()
	cfg.OptimisticUntil = hla.Int(100)
	a, b, viewer := x.memberWith(cfg), x.member("b"), x.member("viewer")
	timed(1, a, b)
	viewer.listen(signalClass)
	a.ok(a.PublishInteraction(signalClass), a.Checkpoint(x.ctx), failure(a.Advance(x.ctx, hla.Int(10))))
	a.ok(failure(a.Send(x.ctx, signalClass, nil, nil, hla.Int(11))))
	viewer.expect()
	together(t, 2, func(i int) error { return failure(list(a, b)[i].Advance(x.ctx, hla.Int(100))) })
	viewer.expect("Received Signal stamped 11")
}
