package sim

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/simulations/traffic"
)

var trafficFOM = mustParse("traffic.xml", traffic.FOM)

// observer is a recoverable classic federate that watches a run of the traffic
// model. Every vehicle reports once a second, so it knows what it must see.
type observer struct {
	vehicles  int
	seconds   int64
	regulates bool
	every     time.Duration

	// runFailed ends its watch. Whether the run had the right to fail is checked with the run.
	runFailed                         func() bool
	startedAt                         time.Duration
	joining, constrained, ready, done bool
}

// RunShared is Run for a run that shares a federation with classic federates.
func RunShared(seed uint64, log io.Writer) Outcome { return run(seed, log, shared) }

// shared begins the faults when the observer has a checkpoint.
func shared(t trial) {
	w := t.w
	if w.chance(3) {
		sharedWithFeeder(t)
		return
	}
	o := &observer{vehicles: 4 + w.rand.IntN(12), seconds: 6, regulates: w.chance(2), every: pick[time.Duration](w, 1, 10, 600) * time.Second / 10}
	w.say("the observer: %d vehicles, regulates %t, a checkpoint every %v", o.vehicles, o.regulates, o.every)
	j := t.runs.newJob(fmt.Sprintf("{until: %d, federation: {name: city, wait_for: [observer]}, federates: [{name: f, model: traffic, count: %d, "+
		"sync: %s, params: {vehicles: %d, districts: 2, blocks: 2, report_every: 1, seed: %d}}]}",
		1000*o.seconds, 1+w.rand.IntN(4), pick(w, "conservative", "optimistic"), o.vehicles, w.rand.IntN(1e9)))
	t.runs.submit(j)
	check := checkClassic(w, "city")
	endIfRunWaits(t, j)
	o.runFailed = func() bool {
		run := check.state.Run(j.id)
		return run != nil && run.End != nil && run.End.Failure != ""
	}
	var watching, late, viewing *program
	var supervise func()
	supervise = func() {
		if live := w.live(); !o.done && !watching.running() && len(live) > 0 {
			o.startedAt, o.joining = w.now, true
			watching = w.launch(pick(w, live...), func(g *program) {
				err := o.watch(g)
				if check.explainsLoss("observer", err) { // the run may wait an hour for it
					w.reach(checkpointLost)
					w.ended, err = true, nil
				}
				w.report(g, "the observer", err)
			})
		}
		if o.joining && check.waitsForHolder("observer", o.startedAt) {
			w.reach(checkpointAbsent)
			w.ended = true
		}
		if live := w.live(); o.ready && !o.done && !late.running() && len(live) > 0 && w.chance(2) {
			late = w.launch(pick(w, live...), func(g *program) { w.report(g, "a latecomer", o.dropIn(g)) })
		}
		if live := w.live(); o.ready && !o.done && !viewing.running() && len(live) > 0 {
			viewing = w.launch(pick(w, live...), func(g *program) {
				w.report(g, "a viewer", view(g, "city", "Vehicle", func() bool { return o.done }, nil))
			})
		}
		checkShownTimes(w)
		w.after(w.upTo(time.Second), supervise)
	}
	supervise()
	w.await("the observer to be ready", func() bool { return o.ready }, func() {
		t.faults.startClassic()
		w.await("the observer and the faults to end", func() bool { return o.done && t.faults.over() }, t.runs.finish)
	})
}

// endIfRunWaits ends a seed whose run waits for a holder that is gone. Its classic federates would wait with it for ever.
func endIfRunWaits(t trial, j *job) {
	w := t.w
	if v := w.leader(); v != nil && t.faults.over() && t.runs.check.waitsForHolder(v.State, v.State.Run(j.id)) {
		w.reach(runWaits)
		w.ended = true
	}
	w.after(5*time.Second, func() { endIfRunWaits(t, j) })
}

// checkShownTimes checks that the status can be written. JSON has no number for a time that is not finite.
func checkShownTimes(w *world) {
	for _, p := range w.live() {
		for _, shown := range p.node.ClassicFederates() {
			if shown.Time == vtime.Never {
				w.fail("%s shows a federate at no finite time: %+v", p.m.name, shown)
			}
		}
	}
}

func (o *observer) watch(g *program) error {
	w := g.p.w
	var seen []hla.ObjectHandle
	f, err := g.rti.Join(background, hla.Config{
		Federation: "city", Create: true, Modules: []*fom.Module{trafficFOM}, Name: "observer", CheckpointEvery: o.every, ReturnWithin: time.Hour,
		Handler: func(e hla.Event) error {
			_, enabled := e.(hla.ConstraintEnabled)
			o.constrained = o.constrained || enabled
			return nil
		},
		GetState: func() ([]byte, error) { return json.Marshal(seen) }, SetState: func(data []byte) error { return json.Unmarshal(data, &seen) },
	})
	o.joining = false
	if err != nil {
		return err
	}
	defer f.Close()
	if o.ready && !f.Resumed() { // it had resigned
		o.done = true
		return f.Resign(background, hla.NoAction)
	}
	type vehicle struct{ Speed int }
	vehicles, _ := hla.ObjectsOf[vehicle](f, "Vehicle")
	err = vehicles.Subscribe(background, func(_ vehicle, r hla.Reflected) error {
		seen = append(seen, r.Object)
		return inOrder(f, r.Delivery)
	})
	if !o.ready {
		err = cmp.Or(err, f.AwaitRun(background), o.enterTime(f), f.Checkpoint(background))
		o.ready = true
	}
	for now := f.Time().Int(); err == nil && now < 1000*o.seconds && g.sleep(w.about(200*time.Millisecond)); now = f.Time().Int() {
		if o.runFailed() {
			break
		}
		if distinct := slices.Compact(slices.Sorted(slices.Values(seen))); now > 0 && (len(seen) != o.vehicles || len(distinct) != o.vehicles) {
			return fmt.Errorf("in the second before %d it sees %d updates of %d vehicles, and there are %d", now, len(seen), len(distinct), o.vehicles)
		}
		seen = nil
		_, err = f.Advance(background, hla.Int(now+1000))
	}
	if err == nil {
		err = f.Resign(background, hla.NoAction)
	}
	o.done = err == nil
	return err
}

// dropIn regulates for a moment, which may be while the run is ending.
func (o *observer) dropIn(g *program) error {
	f, err := g.rti.Join(background, hla.Config{Federation: "city"})
	if err != nil {
		return except(err, hla.ErrFederationExecutionDoesNotExist)
	}
	defer f.Close()
	if err := f.EnableTime(background, hla.Int(100)); err != nil {
		return err
	}
	if now := f.Time().Int(); now < 0 || now > 1000*o.seconds {
		return fmt.Errorf("it is taken to time %d, past the end of the run", now)
	}
	return f.Resign(background, hla.NoAction)
}

func (o *observer) enterTime(f *hla.Federate) error {
	if o.regulates {
		return f.EnableTime(background, hla.Int(100))
	}
	return cmp.Or(f.RequestConstraint(), f.Until(background, func() bool { return o.constrained }))
}
