package sim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// judge remembers what the checks compare with.
type judge struct {
	states  map[uint64]uint64 // a digest for each index of the log
	applied map[*machine]uint64
	lives   map[pool.Incarnation]*life
	actors  map[role]uint64 // the incarnation that has acted in it
	// takenOver excuses the loss of what only the lost nodes knew.
	takenOver bool
	// wentAstray excuses the loss of a run that an old copy has taken by itself.
	wentAstray bool
	// excused is set once something has happened that may cost a recovery.
	excused bool
	// settlements counts the results of rounds that federates have had.
	settlements int
	archivist
}

// life is an incarnation, as it was last seen.
type life struct {
	process *process
	last    federate.Settlement
}

type role struct {
	federation, epoch uint64
	federate          int
}

func newJudge() judge {
	return judge{
		states: map[uint64]uint64{}, applied: map[*machine]uint64{}, lives: map[pool.Incarnation]*life{}, actors: map[role]uint64{},
		archivist: archivist{sealedWith: map[uint64][]wire.NodeID{}},
	}
}

func (w *world) checkView(p *process, v *core.View) {
	if p.dead {
		return
	}
	if w.troupe != nil {
		w.troupe.watch(v)
	}
	if !w.takenOver && slices.ContainsFunc(v.Voters, func(id wire.NodeID) bool { return w.machine(id) != nil && w.machine(id).volunteer }) {
		w.fail("a volunteer is among the voters %v", v.Voters)
	}
	w.checkVerdicts(v)
	w.checkCap(v)
	if p.m.astray(v) {
		return
	}
	w.checkArchive(v)
	s := v.State
	digest := s.Version ^ s.Archive.Latest<<20 ^ uint64(s.Archive.Runs)<<50
	for _, x := range s.Registry.Executions {
		digest = modelabi.Mix(digest ^ x.Version ^ (x.Trimmed+uint64(len(x.Notices)))<<32)
	}
	for _, run := range s.Runs {
		if digest = modelabi.Mix(digest ^ run.Epoch); run.Line != nil {
			digest = modelabi.Mix(digest ^ run.Line.Round.Epoch<<32 ^ run.Line.Round.Number)
		}
	}
	if other, ok := w.states[s.Index]; ok && other != digest {
		w.fail("%s has another state at index %d than an earlier node", p.m.name, s.Index)
	}
	if s.Index < w.applied[p.m] {
		w.fail("%s has gone back from index %d to %d", p.m.name, w.applied[p.m], s.Index)
	}
	w.states[s.Index], w.applied[p.m] = digest, s.Index
}

func (w *world) checkEvent(p *process, e trace.Event) {
	w.excused = w.excused || slices.Contains([]trace.Kind{trace.NodeDown, trace.FederateHung, trace.ReplicaFaulty, trace.DiskFull, trace.BlockDamaged}, e.Kind)
	if e.Kind == trace.BadInput || e.Kind == trace.BlockDamaged && !p.m.harmed {
		w.fail("%s: %s: %s", p.m.name, e.Kind, e.Detail)
	}
}

func (w *world) checkSettlement(p *process, s federate.Settlement) {
	if p.dead || p.m.astray(p.node.View()) {
		return
	}
	state := p.node.View().State
	run := state.Live(s.Incarnation)
	if run == nil {
		w.fail("federate %d acts on %s, which knows that it was replaced", s.Federate, p.m.name)
		return
	}
	l, r := w.lives[s.Incarnation], role{s.Federation, s.Epoch, s.Federate}
	if l == nil {
		l = &life{process: p}
		w.lives[s.Incarnation] = l
	}
	j := w.job(run)
	if j.rogues[s.Federate] {
		return
	}
	if since, ok := w.actors[r]; ok && since != s.Since && run.Plan.Voting(s.Federate) == nil || l.process != p {
		w.fail("federate %d has two live incarnations in epoch %d", s.Federate, s.Epoch)
	}
	if s.Cut.Less(l.last.Cut) || s.Epoch == l.last.Epoch && s.Floor.Less(l.last.Floor) || run.Line != nil && s.Epoch >= run.Line.Round.Epoch && s.Cut.Less(run.Line.Floor) {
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
		w.notePace(run, l, s)
	}
	w.actors[r], l.last = s.Since, s
	w.settlements++
}

func (w *world) job(run *pool.Run) *job {
	return w.jobs[slices.IndexFunc(w.jobs, func(j *job) bool { return j.id == run.ID })]
}

// beyondHope reports whether the faults have reached every copy of some checkpoint.
func (w *world) beyondHope(state *pool.State, run *pool.Run) bool {
	lost := func(c pool.Checkpoint) bool {
		return !slices.ContainsFunc(c.Holders, func(id wire.NodeID) bool { return !w.machine(id).harmed })
	}
	lacks := func(part *pool.Run) bool { return part.Line != nil && slices.ContainsFunc(part.Line.Checkpoints, lost) }
	return slices.ContainsFunc(state.Parts(run), lacks) || run.Files != nil && lost(*run.Files)
}

func (w *world) harmed() bool {
	return slices.ContainsFunc(w.machines, func(m *machine) bool { return m.harmed })
}

// checkEnd reports whether the run has ended as its sequential run did.
func (w *world) checkEnd(j *job, state *pool.State, run *pool.Run) bool {
	switch {
	case run.Tree != nil && run.End != nil:
		if slices.ContainsFunc(run.Tree.Scenarios, func(s pool.Scenario) bool { return strings.Contains(s.Failure, "no copy is left") }) && w.harmed() {
			w.reach("a run fails because no copy of a block is left")
			return false
		}
		w.checkTree(j, state, run)
		w.Reached["federates recovered"] += run.Recoveries
		return true
	case run.End != nil && run.End.Failure == j.failure:
		if j.failure != "" {
			w.reach("a run fails at the same event as its sequential run")
		}
		if w.Reached["federates recovered"] += run.Recoveries; !w.excused && run.Recoveries > 0 {
			w.fail("run %s counts %d recoveries without a fault", j.id, run.Recoveries)
		}
		return true
	case j.outnumbered(run) && (run.End == nil || strings.Contains(run.End.Failure, "agree")):
		w.reach("a run fails or waits because too few honest replicas are left")
	case w.beyondHope(state, run) && run.End == nil:
		w.reach("a run waits for the last holder of a block")
	case w.beyondHope(state, run) && strings.Contains(run.End.Failure, "no copy is left"):
		w.reach("a run fails because no copy of a block is left")
	case run.End != nil && strings.HasSuffix(run.End.Failure, noRoom):
		w.reach("a run fails because no larger node is open")
	default:
		w.fail("run %s ended with %+v, and its sequential run with %q", j.id, run.End, j.failure)
	}
	return false
}

// describe shows a pool that makes no progress.
func (w *world) describe() string {
	var b strings.Builder
	if w.troupe != nil {
		b.WriteString(w.troupe.describe())
	}
	for _, p := range w.live() {
		v := p.node.View()
		fmt.Fprintf(&b, "%s (%d): index %d, leader %d, voters %v, serving %v, %d blocks, paused %q, hosts %+v\n",
			p.m.name, p.m.id, v.State.Index, v.Leader, v.Voters, v.Serving, len(p.m.blocks), v.Paused, p.node.Progress())
		if v.Leader == p.m.id {
			fmt.Fprintf(&b, "%s\n", v.State.Encode())
		}
	}
	return b.String()
}
