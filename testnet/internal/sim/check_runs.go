package sim

import (
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// runChecker holds managed runs to their sequential runs: at each round, at each
// reading of results, and at the end. It leaves out faulty replicas, and what
// follows a model's own failure.
type runChecker struct {
	w      *world
	jobs   map[string]*job
	lives  map[pool.Incarnation]*life
	actors map[role]uint64 // the incarnation that has acted in it
	// settlements counts the results of rounds that federates have had.
	settlements int
}

func checkRuns(w *world) *runChecker {
	c := &runChecker{w: w, jobs: map[string]*job{}, lives: map[pool.Incarnation]*life{}, actors: map[role]uint64{}}
	w.on.view = append(w.on.view, c.checkVerdicts, c.checkCap)
	w.on.configure = append(w.on.configure, func(p *process, cfg *core.Config) {
		cfg.Settled = func(s federate.Settlement) { c.checkSettlement(p, s) }
	})
	return c
}

func (c *runChecker) expect(j *job) { c.jobs[j.id] = j }

func (c *runChecker) job(run *pool.Run) *job { return c.jobs[run.ID] }

// life is an incarnation, as it was last seen.
type life struct {
	process *process
	last    federate.Settlement
}

// role is a federate in one epoch.
type role struct {
	federation, epoch uint64
	federate          int
}

// checkSettlement checks a federate after a round of LBTS.
func (c *runChecker) checkSettlement(p *process, s federate.Settlement) {
	w := c.w
	if p.dead || p.m.aloneOnOldCopy(p.node.View()) {
		return
	}
	state := p.node.View().State
	run := state.Live(s.Incarnation)
	if run == nil {
		w.fail("federate %d acts on %s, which knows that it was replaced", s.Federate, p.m.name)
		return
	}
	l, r := c.lives[s.Incarnation], role{s.Federation, s.Epoch, s.Federate}
	if l == nil {
		l = &life{process: p}
		c.lives[s.Incarnation] = l
	}
	j := c.job(run)
	if j.faulty[s.Federate] {
		return
	}
	if since, ok := c.actors[r]; ok && since != s.Since && run.Plan.Voting(s.Federate) == nil || l.process != p {
		w.fail("federate %d has two live incarnations in epoch %d", s.Federate, s.Epoch)
	}
	belowLine := run.Line != nil && s.Epoch >= run.Line.Round.Epoch && s.Cut.Less(run.Line.Floor)
	if s.Cut.Less(l.last.Cut) || s.Epoch == l.last.Epoch && s.Floor.Less(l.last.Floor) || belowLine {
		w.fail("time has gone back for federate %d: %+v after %+v", s.Federate, s, l.last)
	}
	if run.Branch != nil { // any of its scenarios will do
		j = j.separate(state.Root(run), pick(w, run.Branch.Clones[s.Federate].Points...))
	}
	events := j.events[run.Plan.Role(s.Federate)]
	want, _ := slices.BinarySearchFunc(events, s.Cut, vtime.Key.Compare)
	// Past a failure there is no sequential run to compare with.
	if s.Committed != uint64(want) && j.plan.Federation == nil && (j.failure == "" || want < len(events)) {
		w.fail("federate %d has committed %d events before its cut %v, and the sequential run %d", s.Federate, s.Committed, s.Cut, want)
	}
	if run.Plan.Replicated() {
		c.notePace(run, l, s)
	}
	c.actors[r], l.last = s.Since, s
	c.settlements++
}

// mayBeLost reports whether the faults have reached every copy of some checkpoint.
func (c *runChecker) mayBeLost(state *pool.State, run *pool.Run) bool {
	lost := func(saved pool.Checkpoint) bool { return c.w.allHarmed(saved.Holders) }
	lacks := func(part *pool.Run) bool { return part.Line != nil && slices.ContainsFunc(part.Line.Checkpoints, lost) }
	return slices.ContainsFunc(state.Parts(run), lacks) || run.Files != nil && lost(*run.Files)
}

const runWaits = "a run waits for the last holder of a block"

// waitsForHolder reports whether a run has not ended long after the faults, and its only sound copy may be on a machine that is gone.
func (c *runChecker) waitsForHolder(state *pool.State, run *pool.Run) bool {
	w := c.w
	return run != nil && run.End == nil && w.now > w.mendedAt+20*time.Second && c.mayBeLost(state, run) &&
		slices.ContainsFunc(w.machines, func(m *machine) bool { return m.gone })
}

// checkEnd reports whether the run has ended as its sequential run did. Any other end needs a fault that explains it.
func (c *runChecker) checkEnd(j *job, state *pool.State, run *pool.Run) bool {
	w := c.w
	switch {
	case run.Tree != nil && run.End != nil:
		lost := slices.ContainsFunc(run.Tree.Scenarios, func(s pool.Scenario) bool { return strings.Contains(s.Failure, "no copy is left") })
		if lost && slices.ContainsFunc(w.machines, func(m *machine) bool { return m.harmed }) {
			w.reach("a run fails because no copy of a block is left")
			return false
		}
		c.checkTree(j, state, run)
		w.Reached["federates recovered"] += run.Recoveries
		return true
	case run.End != nil && run.End.Failure == j.failure:
		if j.failure != "" {
			w.reach("a run fails at the same event as its sequential run")
		}
		w.Reached["federates recovered"] += run.Recoveries
		if !w.disturbed && run.Recoveries > 0 {
			w.fail("run %s counts %d recoveries without a fault", j.id, run.Recoveries)
		}
		return true
	case j.outnumbered(run) && (run.End == nil || strings.Contains(run.End.Failure, "agree")):
		w.reach("a run fails or waits because too few honest replicas are left")
	case c.mayBeLost(state, run) && run.End == nil:
		w.reach(runWaits)
	case c.mayBeLost(state, run) && strings.Contains(run.End.Failure, "no copy is left"):
		w.reach("a run fails because no copy of a block is left")
	case run.End != nil && strings.HasSuffix(run.End.Failure, noRoom):
		w.reach("a run fails because no larger node is open")
	default:
		w.fail("run %s ended with %+v, and its sequential run with %q", j.id, run.End, j.failure)
	}
	return false
}
