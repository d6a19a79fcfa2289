package sim

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// clone runs a scenario that explores its decisions, under the usual faults and an operator's orders.
func (w *world) clone() {
	if w.chance(6) {
		w.cloneWithAuditor()
		return
	}
	j := w.newJob(w.clonedScenario())
	w.submit(j)
	w.sabotage()
	w.peek()
	if j.plan.Cloning == nil { // such a run is soon over
		w.after(w.upTo(500*time.Millisecond), func() { w.interfere(j) })
	} else if w.chance(5) {
		w.after(w.upTo(4*time.Second), func() { w.interfere(j) })
	}
	w.await("the faults to stop", w.calm, w.finish)
}

func (w *world) clonedScenario() string {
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
func (w *world) interfere(j *job) {
	v := w.leader()
	if v == nil || v.State.Run(j.id) == nil {
		w.after(200*time.Millisecond, func() { w.interfere(j) })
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

// separate returns a scenario's sequential run, with its choices fixed and nothing cloned.
func (j *job) separate(run *pool.Run, point int) *job {
	if run.Tree == nil {
		return j
	}
	chosen, fixed := run.Tree.Chosen(point), *run.Plan
	key := fmt.Sprint(chosen, fixed.Decisions)
	if j.scenarios[key] == nil {
		fixed.Decisions = slices.Clone(fixed.Decisions)
		for _, name := range slices.Sorted(maps.Keys(chosen)) {
			if i := slices.IndexFunc(fixed.Decisions, func(d plan.Decision) bool { return d.Name == name && d.Choice == "" }); i >= 0 {
				fixed.Decisions[i].Choice = chosen[name]
			} else {
				fixed.Decisions = append(fixed.Decisions, plan.Decision{Name: name, Choice: chosen[name]})
			}
		}
		j.scenarios[key] = &job{id: j.id + " in " + run.Tree.Name(point), plan: &fixed}
		j.scenarios[key].runSequentially()
	}
	return j.scenarios[key]
}

const triggered = "a trigger has a plain run clone"

// checkTree checks how each scenario has ended, and that none is missing.
func (w *world) checkTree(j *job, state *pool.State, run *pool.Run) {
	if j.plan.Cloning == nil {
		w.reach(triggered)
	}
	t, names, separate := run.Tree, map[string]bool{}, uint64(0)
	for _, point := range t.Leaves() {
		s, want := t.Scenarios[point], j.separate(run, point)
		w.reach("a scenario is " + string(s.Phase))
		if names[t.Name(point)] || s.Open() || s.Phase != pool.Pruned && s.Phase != pool.Stopped && s.Failure != want.failure {
			w.fail("%s has ended as %+v, or twice, and its sequential run with %q", want.id, s, want.failure)
		}
		if names[t.Name(point)] = true; s.Phase == pool.Pruned {
			separate += s.Remains.Events
			continue
		}
		part := state.Federation(s.Branch)
		events, _ := part.Score(point)
		separate += events
		for _, m := range part.Members(point) {
			if c := part.Branch.Clones[m]; len(c.Points) > 1 {
				w.reach("a federate is shared to the end")
			} else if c.Cause == plan.Diverged {
				w.reach("a federate is cloned passively")
			}
		}
		if j.audit != nil {
			w.checkAudit(j.audit, t.Name(point), want)
		}
		if len(t.Path(point)) == 3 {
			w.reach("three decisions nest")
		}
		for _, name := range slices.Sorted(maps.Keys(want.met)) {
			if s.Phase == pool.Done && run.Plan.Cloning.All {
				w.checkFork(t, point, name, want.met[name])
			}
		}
	}
	if t.Work.Committed > separate || len(names) == 1 && t.Work.Committed != separate {
		w.fail("run %s counts %d events, and its scenarios apart %d", j.id, t.Work.Committed, separate)
	}
}

// checkFork expects a scenario to have a sibling for each other choice of a decision that its sequential run meets.
func (w *world) checkFork(t *pool.Tree, point int, decision string, choices int) {
	lineage, siblings := t.Lineage(point), 0
	if i := slices.IndexFunc(lineage, func(p int) bool { return t.Scenarios[p].Choice.Decision == decision }); i >= 0 {
		for _, s := range t.Scenarios[1:] {
			if s.Parent == t.Scenarios[lineage[i]].Parent {
				siblings++
			}
		}
	}
	if siblings != choices {
		w.fail("the scenario %s is one of %d for the %d choices of %s", t.Name(point), siblings, choices, decision)
	}
}

// checkCap also notes the cap at work.
func (w *world) checkCap(v *core.View) {
	for _, run := range v.State.Submitted() {
		if run.Tree == nil {
			continue
		}
		phases := map[pool.Phase]int{}
		for _, s := range run.Tree.Scenarios {
			phases[s.Phase]++
		}
		if phases[pool.Live] > run.Plan.Cloning.Live {
			w.fail("%d scenarios run, and the cap is %d", phases[pool.Live], run.Plan.Cloning.Live)
		} else if phases[pool.Queued] > 0 {
			w.Reached["a scenario is queued"]++
		}
	}
}

// readTree is readResults for each scenario in turn.
func (w *world) readTree(p reader, j *job, state *pool.State, run *pool.Run, points []int, done func(error)) {
	if len(points) == 0 {
		done(nil)
		return
	}
	s, next := run.Tree.Scenarios[points[0]], func() { w.readTree(p, j, state, run, points[1:], done) }
	part := state.Federation(s.Branch)
	if part == nil || part.Line == nil {
		next()
		return
	}
	w.readRecords(p, part.Line, part.Members(points[0]), func(records [][]byte, err error) {
		if err != nil {
			done(err)
			return
		}
		want := j.separate(run, points[0])
		got, err := merge(j.plan, records, part.Floor(), run.Tree.Lineage(points[0]))
		if err != nil || !bytes.HasPrefix(want.results, got) || s.Phase == pool.Done && len(got) != len(want.results) {
			w.fail("the results of %s differ from the sequential run's (%v):\n%s\nwant:\n%s", want.id, err, got, want.results)
		}
		next()
	})
}
