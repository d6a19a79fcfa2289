package sim

import (
	"fmt"
	"io"
	"time"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// RunCloned is Run for a run that explores its decisions, while an operator adds triggers and stops scenarios.
func RunCloned(seed uint64, log io.Writer) Outcome { return run(seed, log, cloned) }

func cloned(t trial) {
	w := t.w
	if w.chance(6) {
		clonedWithAuditor(t)
		return
	}
	j := t.runs.newJob(clonedScenario(w))
	t.runs.submit(j)
	t.faults.start()
	t.runs.keepReading()
	if j.plan.Cloning == nil { // such a run is soon over
		w.after(w.upTo(500*time.Millisecond), func() { interfere(w, j) })
	} else if w.chance(5) {
		w.after(w.upTo(4*time.Second), func() { interfere(w, j) })
	}
	w.await("the faults to stop", t.faults.over, t.runs.finish)
}

func clonedScenario(w *world) string {
	cloning := fmt.Sprintf("cloning: {mode: %s, live: %d", pick(w, plan.Entire, plan.Incremental, plan.Incremental), pick(w, 1, 3, 6, 16))
	sync := pick(w, "optimistic", "optimistic", "conservative", "conservative", "sequential")
	seed := w.rand.IntN(1e9)
	switch w.rand.IntN(10) {
	case 0:
		return fmt.Sprintf("{until: 50, sync: %s, %s}, federates: [{model: mixer, count: %d, params: "+
			"{entities: 6, tokens: 1, seed: %d, min_delay: %d, spread: 5, emit_every: 2, choices: 3, decide_at: 20}}]}", sync, cloning, 2+w.rand.IntN(3), seed, w.rand.IntN(2))
	case 1:
		return fmt.Sprintf("{until: 40, sync: %s, %s}, federates: [{model: supply-agent, params: {large_from: 5, seed: %d}}, {model: supply-factory}, {model: supply-transport}]}",
			sync, cloning, seed)
	case 2:
		cloning = "decisions: {d1: plain"
	case 3:
		cloning = "decisions: {d0: {when: 'state.Ticks % 4 == 3', explore: [restless, outspoken]}, d1: {when: time > 30}"
	case 4:
		cloning += fmt.Sprintf(", search: {minimize: score, keep: %d, every: %d}", 1+w.rand.IntN(3), pick(w, 7, 20))
	}
	return fmt.Sprintf("{until: 50, sync: %s, %s}, federates: [{model: crossroads, count: %d, params: "+
		"{entities: %d, decisions: %d, lookahead: %d, leak: %d, fatal: %t, seed: %d}}]}",
		sync, cloning, 2+w.rand.IntN(3), 3+w.rand.IntN(4), pick(w, 1, 2, 2, 3), pick(w, 0, 1, 3), pick(w, 2, 10, 1000), w.chance(6), seed)
}

// interfere adds a trigger, or stops some scenarios.
func interfere(w *world, j *job) {
	v := w.leader()
	if v == nil || v.State.Run(j.id) == nil {
		w.after(200*time.Millisecond, func() { interfere(w, j) })
		return
	}
	run := v.State.Run(j.id)
	target, decision := pool.Target{Federation: run.Federation}, pick(w, "d0", "d1")
	c := pool.Command{StopScenario: &pool.StopScenario{Target: target, Choices: map[string]string{decision: "restless"}}}
	if !run.Explores(decision) {
		c = pool.Command{Trigger: &pool.Trigger{Target: target, Decision: plan.Decision{Name: decision}, Known: len(run.Plan.Decisions), Mode: plan.Incremental}}
	}
	if live := w.entitled(); len(live) > 0 { // it may be lost, or come too late
		w.after(time.Second, pick(w, live...).node.Ask(c, func(error) {}))
	}
}
