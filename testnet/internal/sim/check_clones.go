package sim

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// This file is the checks of runs that clone.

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
func (c *runChecker) checkTree(j *job, state *pool.State, run *pool.Run) {
	w := c.w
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
		names[t.Name(point)] = true
		if s.Phase == pool.Pruned {
			separate += s.Remains.Events
			continue
		}
		part := state.Federation(s.Branch)
		events, _ := part.Score(point)
		separate += events
		for _, m := range part.Members(point) {
			if clone := part.Branch.Clones[m]; len(clone.Points) > 1 {
				w.reach("a federate is shared to the end")
			} else if clone.Cause == plan.Diverged {
				w.reach("a federate is cloned passively")
			}
		}
		if j.audit != nil {
			c.checkAudit(j.audit, t.Name(point), want)
		}
		if len(t.Path(point)) == 3 {
			w.reach("three decisions nest")
		}
		for _, name := range slices.Sorted(maps.Keys(want.met)) {
			if s.Phase == pool.Done && run.Plan.Cloning.All {
				c.checkFork(t, point, name, want.met[name])
			}
		}
	}
	if t.Work.Committed > separate || len(names) == 1 && t.Work.Committed != separate {
		w.fail("run %s counts %d events, and its scenarios apart %d", j.id, t.Work.Committed, separate)
	}
}

// checkFork expects a scenario to have a sibling for each other choice of a decision that its sequential run meets.
func (c *runChecker) checkFork(t *pool.Tree, point int, decision string, choices int) {
	w := c.w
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

// checkCap checks that no more scenarios run at once than the plan allows.
func (c *runChecker) checkCap(_ *process, v *core.View) {
	w := c.w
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
func (c *runChecker) readTree(p reader, j *job, state *pool.State, run *pool.Run, points []int, done func(error)) {
	w := c.w
	if len(points) == 0 {
		done(nil)
		return
	}
	s, next := run.Tree.Scenarios[points[0]], func() { c.readTree(p, j, state, run, points[1:], done) }
	part := state.Federation(s.Branch)
	if part == nil || part.Line == nil {
		next()
		return
	}
	readRecords(p, part.Line, part.Members(points[0]), func(records [][]byte, err error) {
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

// checkAudit compares the auditor's sum with the transport's last record.
func (c *runChecker) checkAudit(sums map[string]int64, scenario string, want *job) {
	w := c.w
	results := string(want.results)
	if last := results[strings.LastIndex(results, `"carried":`):]; !strings.HasPrefix(last, fmt.Sprintf(`"carried":%d}`, sums[scenario])) {
		w.fail("the auditor has the sums %v, and the transport of %s has %.20s", sums, want.id, last)
	}
	w.reach("a classic federate is cloned")
}
