package sim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/simulations/traffic"
)

const inputLost = "a run fails because its input is lost"

type (
	warning   struct{ Position struct{ X, Y int64 } }
	gateState struct{ Inputs int64 }
	gateway   = model.Entity[struct{}, gateState, struct{}, int64]
)

var warnings = model.Interactions[warning]("Hazard")

// gate has two entities that count their inputs. The first answers each with that number.
var gate = model.New(model.Spec[struct{}, gateState, struct{}, int64]{
	Name: "gate", FOM: traffic.FOM, Classes: []model.Class{warnings},
	Entities:  func(struct{}) int { return 2 },
	Lookahead: func(struct{}) int64 { return 1 },
	Init:      func(e *gateway) { warnings.Subscribe(e, nil) },
	Handle:    func(*gateway, struct{}) {},
	Callbacks: []model.Callback{model.OnInteraction(warnings, func(e *gateway, w warning) {
		if w.Position.Y != 0 { // it is the first one's answer
			return
		}
		e.State.Inputs++
		if e.ID() == 0 {
			w.Position.Y = e.State.Inputs
			warnings.Send(e, w, nil)
		}
	})},
})

// feeder is a classic federate that cannot resume, and sends a run its input.
type feeder struct {
	// answered counts the inputs that the run has shown it to have handled.
	answered        int64
	ready, resigned bool
	// lastStep, unless it is 0, is where it vanishes.
	lastStep int64
}

// sharedWithFeeder expects a run to keep every input that it has answered, or else to fail.
func sharedWithFeeder(t trial) {
	w := t.w
	j := t.runs.newJob(fmt.Sprintf("{until: 1000, sync: %s, federation: {name: city, wait_for: [feeder]}, federates: [{model: gate, count: %d}]}",
		pick(w, "conservative", "optimistic"), 1+w.rand.IntN(2)))
	t.runs.submit(j)
	f := &feeder{lastStep: pick[int64](w, 0, 0, 3)}
	g := w.launch(pick(w, w.live()...), func(g *program) { w.report(g, "the feeder", f.main(g)) })
	w.await("the feeder to be ready", func() bool { return f.ready || !g.running() }, func() {
		if !f.ready { // its node was wrongly declared down, and the run waits for it for ever
			w.ended = true
			return
		}
		t.faults.startClassic()
		endIfRunWaits(t, j)
		w.await("the run and the faults to end", func() bool {
			return t.faults.over() && !g.running() && w.leader() != nil && (t.runs.over(w.leader(), j) || f.missed(w))
		}, func() {
			switch run := w.leader().State.Run(j.id); {
			case f.missed(w):
				w.reach("a run waits for a sender that was lost before the run began")
				w.ended = true
				return
			case run.End == nil:
			case strings.Contains(run.End.Failure, `"feeder", which sends to the run, was lost`):
				w.reach(inputLost)
				if f.resigned {
					w.fail("the run fails for the loss of a sender that has resigned")
				}
				if strings.Contains(run.End.Failure, "only a part") {
					w.reach("a lost sender has reached only a part of a run")
				}
				w.ended = true
				return
			case run.End.Failure == "":
				f.check(w, run.Line.Checkpoints)
			}
			t.runs.finish()
		})
	})
}

// missed reports whether the run, long after the faults, still waits for the feeder to join. It may, if it has answered nothing.
func (d *feeder) missed(w *world) bool {
	x := w.leader().State.Registry.Execution("city")
	return d.answered == 0 && w.now > w.mendedAt+20*time.Second && x != nil && x.Named("feeder") == nil &&
		slices.ContainsFunc(x.Members, func(m execution.Member) bool { return len(m.Awaits) > 0 })
}

// check knows that each input makes one event at the first entity, and with its answer two at the second.
func (d *feeder) check(w *world, final []pool.Checkpoint) {
	var events uint64
	for _, c := range final {
		events += c.Committed
	}
	if events < 3*uint64(d.answered) || events%3 != 0 {
		w.fail("the run is done with %d events, and had answered %d inputs", events, d.answered)
	}
}

// sendToSome sends while the way to one other node is slow, so that the feeder's loss may overtake the message there.
func (d *feeder) sendToSome(g *program, send func() error) error {
	w := g.p.w
	w.delays[route{g.p.m, pick(w, w.live()...).m}] = w.now + time.Second
	err := send()
	g.sleep(20 * w.latency)
	return err
}

func (d *feeder) main(g *program) error {
	f, err := g.rti.Join(background, hla.Config{Federation: "city", Create: true, Modules: []*fom.Module{trafficFOM}, Name: "feeder", Time: hla.IntegerTime})
	if err != nil {
		return err
	}
	defer f.Close()
	class, _ := hla.InteractionsOf[warning](f, "Hazard")
	err = cmp.Or(class.Publish(), class.Subscribe(background, func(w warning, _ hla.Received) error {
		d.answered++
		if w.Position.X != d.answered || w.Position.Y != d.answered {
			return fmt.Errorf("its answer %d is %+v", d.answered, w.Position)
		}
		return nil
	}), f.AwaitRun(background), f.EnableTime(background, hla.Int(1)))
	d.ready = err == nil
	for step := int64(0); step <= 40 && err == nil && g.sleep(g.p.w.about(100*time.Millisecond)); step++ {
		if step > 0 {
			var w warning
			w.Position.X = step
			if step == d.lastStep {
				return d.sendToSome(g, func() error { return class.Send(background, w, hla.Int(10*step)) })
			}
			err = class.Send(background, w, hla.Int(10*step))
		}
		if err == nil {
			_, err = f.Advance(background, hla.Int(10*step+5))
		}
	}
	err = cmp.Or(err, f.Resign(background, hla.NoAction))
	d.resigned = err == nil
	return err
}
