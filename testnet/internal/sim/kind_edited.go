package sim

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// This file has seeds in which the code of a model is what goes wrong.

const (
	awaitedAccept = "a run waits for its user after a rebuild"
	sampleFound   = "a sample finds a handler that is not deterministic"
)

// RunEdited is Run for a model whose program is rebuilt, or whose handler is not deterministic.
func RunEdited(seed uint64, log io.Writer) Outcome {
	return run(seed, log, func(t trial) { pick(t.w, rebuildProgram, drawAtRandom)(t) })
}

// restartAll kills each process at some time, and starts it again.
func restartAll(w *world, within time.Duration) {
	for _, p := range w.live() {
		w.after(w.upTo(within), func() { w.crash(p.m, false, w.upTo(within)) })
	}
}

// rebuildProgram gives every node another build of a run's model, which must not run until the user accepts it.
func rebuildProgram(t trial) {
	w := t.w
	j := t.runs.newJob(plainScenario(w))
	t.runs.submit(j)
	t.faults.start()
	t.runs.keepReading()
	g, accepted := j.plan.Groups[0], false
	w.after(w.upTo(3*time.Second), func() {
		j.edited = intercept(models[g.Model], func(populate populator) populator {
			return func(host modelabi.Host, at *modelabi.Cursor, first, count int) modelabi.Population {
				if !accepted {
					w.fail("the run uses a build that its user has not accepted")
				}
				return populate(host, at, first, count)
			}
		})
		j.edited.Build = modelabi.Arch + "+rebuilt-" + modelabi.Portable(g.Build)
		restartAll(w, time.Second)
		// A takeover may lose the run or its acceptance, so the user accepts again when asked.
		var accept func()
		accept = func() {
			w.after(5*time.Second, accept)
			v := w.leader()
			if v == nil {
				return
			}
			if run := v.State.Run(j.id); run != nil && run.End == nil && run.Plan.Accepted == nil {
				w.reach(awaitedAccept)
				accepted = true
				c := pool.Command{Accept: &pool.Accept{Target: pool.Target{Federation: run.Federation}, Builds: map[string]string{g.Model: j.edited.Build}}}
				w.ask(c, func(*core.View) {})
			}
		}
		w.after(5*time.Second+w.upTo(10*time.Second), accept)
		w.after(2*time.Second, func() { w.await("the faults to stop", t.faults.over, t.runs.finish) })
	})
}

// drawAtRandom has a handler put random numbers into its state alone, from some time on. Nothing else would notice that.
func drawAtRandom(t trial) {
	w := t.w
	form := pick(w, "sync: optimistic", "sync: conservative", "replicas: 3")
	j := t.runs.newJob(fmt.Sprintf("{until: 200, federates: [{model: fickle, count: %d, %s}]}", 1+w.rand.IntN(3), form))
	j.plan.Colocated = true
	from := w.rand.Int64N(190)
	j.edited = catalogOf(newFickle(func(now int64) uint64 {
		if now < from {
			return 0
		}
		return w.rand.Uint64()
	}))["fickle"]
	for _, p := range w.live() {
		w.crash(p.m, false, 0)
	}
	w.await("the nodes to come back", w.restored, func() {
		t.runs.submit(j)
		w.after(w.upTo(3*time.Second), func() { w.crash(pick(w, w.machines...), false, w.upTo(time.Second)) })
		end := func() *pool.End {
			if v := w.leader(); v != nil && v.State.Run(j.id) != nil {
				return v.State.Run(j.id).End
			}
			return nil
		}
		w.await("the run to end", func() bool { return end() != nil }, func() {
			// Replicas may also be the first to notice, as they compare their states.
			if reason := end().Failure; strings.Contains(reason, "is not deterministic") {
				w.reach(sampleFound)
			} else if !j.plan.Replicated() || !strings.Contains(reason, "agree") {
				w.fail("a run that is not deterministic from time %d ended with %q", from, reason)
			}
			w.ended = true
		})
	})
	// No sequential run says what these federates do, so the checks must leave them out. They need no other fault.
	j.faulty = map[int]bool{}
	for member := range j.plan.Federates {
		j.faulty[member] = true
	}
	j.faultyStarts = maxFaultyStarts
}
