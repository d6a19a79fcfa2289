package sim

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// replicate runs a scenario with replicas, some of which are rogues, under the usual faults.
func (w *world) replicate() {
	j := w.newJob(w.replicatedScenario())
	p := j.plan
	p.Checkpoint.MaxAge = 20 * time.Second
	j.rogues = map[int]bool{}
	for original := range p.Originals() {
		members, v := p.Replicas(original), p.Voting(original)
		if v == nil {
			continue
		}
		p.Colocated = p.Colocated || len(members) > len(w.machines)
		for range len(members) - v.Quorum {
			if !w.chance(3) {
				j.rogues[pick(w, members...)] = true
			}
		}
	}
	w.say("the rogues are %v", j.rogues)
	w.submit(j)
	w.sabotage()
	w.peek()
	w.pardon()
	w.await("the faults to stop", w.calm, w.finish)
}

func (w *world) replicatedScenario() string {
	replicas := pick(w, 3, 3, 3, 3, 2, 4, 5)
	voting := fmt.Sprintf("voting: {restarts: 1000, patience: %s", pick(w, "1s", "5s"))
	entry := fmt.Sprintf("replicas: %d, %s}", replicas, voting)
	switch w.rand.IntN(8) {
	case 0, 1, 2:
		return strings.Replace(w.scenario(), "name: f,", "name: f, "+entry+",", 1)
	case 3:
		return fmt.Sprintf("{until: 4000, federates: [{model: traffic, count: %d, %s, params: {vehicles: %d, districts: 2, blocks: 2, report_every: 1, seed: %d}}]}",
			1+w.rand.IntN(3), entry, 4+w.rand.IntN(6), w.rand.IntN(1e9))
	case 4:
		entry = fmt.Sprintf("replicas: [{}, {}, {params: {drift: 1e-12}}, {params: {drift: %s}}], %s, quorum: 3, tolerance: 1e-8}", pick(w, "0", "2e-12"), voting)
		if w.chance(2) {
			entry = fmt.Sprintf("replicas: 3, %s, tolerance: 1e-8}", voting)
		}
	}
	params := fmt.Sprintf("seed: %d, delay: %d, padding: %d", w.rand.IntN(1e9), pick(w, 0, 1, 3), pick(w, 0, 0, 700, 3000))
	return fmt.Sprintf("{until: 100, federates: [{name: a, model: duet, count: %d, %s, params: {entities: 4, partner: b, %s}}, "+
		"{name: b, model: duet, count: %d, %s, params: {entities: 3, partner: a, %s}}]}", 1+w.rand.IntN(3), entry, params,
		1+w.rand.IntN(3), pick(w, "sync: optimistic", "sync: optimistic", "sync: [optimistic, conservative]", "replicas: 3, "+voting+"}"), params)
}

// pardon is the administrator, who clears the nodes that are barred.
func (w *world) pardon() {
	if v := w.leader(); v != nil {
		for _, m := range v.State.Members {
			if founder := w.machines[0].process; m.Barred() && founder != nil {
				w.after(time.Second, founder.node.Ask(pool.Command{Clear: &m.ID}, func(error) {}))
			}
		}
	}
	w.after(2*time.Second, w.pardon)
}

// checkVerdicts holds the pool to its word that only a replica that has erred is outvoted.
func (w *world) checkVerdicts(v *core.View) {
	for _, run := range v.State.Runs {
		for i, p := range run.Federates {
			// What a leader within a tolerance has told whom cannot always be found out.
			if j := w.job(run); p.Verdict != nil && p.Verdict.Offence.Outvoted() && !j.rogues[i] && j.exact() {
				w.fail("%s is honest, and has the verdict %v", run.Plan.Federates[i].Name, p.Verdict)
			}
		}
	}
}

// outnumbered reports whether an honest replica has been retired, for want of a node or of a state that it can trust.
func (j *job) outnumbered(run *pool.Run) bool {
	for i, p := range run.Federates {
		if p.Retired && !j.rogues[i] {
			return true
		}
	}
	return false
}

// notePace sees whether a run goes on while a replica is dead and the pool does not know it.
func (w *world) notePace(run *pool.Run, l *life, s federate.Settlement) {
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
			if a.Data = b.Data; a == b {
				lines[i] = want[i]
			}
		}
	}
	return bytes.Join(lines, nil)
}
