package sim

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// This file is the checks of runs with replicas.

// checkVerdicts checks that only a replica that has erred is outvoted.
func (c *runChecker) checkVerdicts(_ *process, v *core.View) {
	w := c.w
	for _, run := range v.State.Runs {
		for i, p := range run.Federates {
			// Within a tolerance, a faulty leader can tell its followers different things, and get an honest one blamed.
			if j := c.job(run); p.Verdict != nil && p.Verdict.Offence.Outvoted() && !j.faulty[i] && j.exact() {
				w.fail("%s is honest, and has the verdict %v", run.Plan.Federates[i].Name, p.Verdict)
			}
		}
	}
}

// outnumbered reports whether an honest replica has been retired, for want of a node or of a state that it can trust.
func (j *job) outnumbered(run *pool.Run) bool {
	for i, p := range run.Federates {
		if p.Retired && !j.faulty[i] {
			return true
		}
	}
	return false
}

// notePace counts the rounds in which a run goes on while a replica is dead and the pool does not know it.
func (c *runChecker) notePace(run *pool.Run, l *life, s federate.Settlement) {
	w := c.w
	unnoticed := func(p pool.Placement) bool {
		m := w.machine(p.Host)
		return m != nil && m.process == nil && w.now > m.diedAt+500*time.Millisecond
	}
	if l.last.Floor.Less(s.Floor) && slices.ContainsFunc(run.Federates, unnoticed) {
		w.Reached[unpaused]++
	}
}

const unpaused = "time advances past a dead replica that nobody has missed"

// exact reports whether the job's results must have the sequential run's very bits.
func (j *job) exact() bool { return j.plan.Groups[0].Voting == nil || j.plan.Groups[0].Voting.Exact() }

// align gives records that are within the tolerance the sequential run's text.
func (j *job) align(got []byte) []byte {
	lines, want := bytes.SplitAfter(got, []byte("\n")), bytes.SplitAfter(j.results, []byte("\n"))
	type record struct {
		Time, Entity int
		Data         [2]float64
	}
	for i := range min(len(lines), len(want)) {
		var a, b record
		if json.Unmarshal(lines[i], &a) == nil && json.Unmarshal(want[i], &b) == nil && math.Abs(a.Data[1]-b.Data[1]) < 1e-6 && math.Abs(a.Data[0]-b.Data[0]) < 1e-3 {
			a.Data = b.Data
			if a == b {
				lines[i] = want[i]
			}
		}
	}
	return bytes.Join(lines, nil)
}
