package sim

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// This file is what owners and operators do to a pool on purpose.

const moving, draining, churning = "a federate is told to move", "a node is drained", "volunteers come and go"

var plannedFaults = []fault{{moving, move}, {draining, drain}, {churning, churn}}

// move asks for a federate to move, and often has the source or the target die in the middle.
func move(w *world, p *process, lasts time.Duration) {
	s := p.node.View().State
	runs := slices.DeleteFunc(slices.Clone(s.Runs), func(r *pool.Run) bool { return r.Tree != nil || r.Branch != nil && r.End != nil })
	if len(runs) == 0 {
		return
	}
	run, to := pick(w, runs...), pick(w, s.Members...)
	i := w.rand.IntN(len(run.Federates))
	if !to.Exceeds(run.Federates[i].Outgrown) { // the migrate command would refuse it
		return
	}
	w.ask(pool.Command{Move: &pool.Move{Incarnation: run.Incarnation(i), To: to.ID, Pin: true}}, func(*core.View) {})
	if end := w.machine(pick(w, to.ID, run.Federates[i].Host)); end != nil && end.id != 0 && w.chance(2) {
		w.after(w.upTo(min(lasts, 30*w.latency+100*time.Millisecond)), func() {
			if end.process == nil {
				return
			}
			if now := end.process.node.View().State.Live(run.Incarnation(i)); now != nil && now.Federates[i].Move != nil {
				w.reach("an end of a move dies in the middle")
			}
			w.crash(end, w.chance(2), lasts)
		})
	}
}

func drain(w *world, p *process, lasts time.Duration) {
	p.node.SetClosed("it has been drained")
	w.after(lasts, func() { p.node.SetClosed("") })
}

// churn has volunteers join, leave and crash.
func churn(w *world, _ *process, lasts time.Duration) {
	const most = 4
	for range 2 + w.rand.IntN(8) {
		w.after(w.upTo(lasts), func() {
			volunteers := slices.DeleteFunc(slices.Clone(w.machines), func(m *machine) bool { return !m.volunteer })
			if len(volunteers) < most && (len(volunteers) == 0 || w.chance(2)) {
				m := w.newMachine()
				m.volunteer, m.worker = true, w.chance(2)
				w.join(m)
			} else if p := pick(w, volunteers...).process; p != nil && w.chance(2) {
				w.leave(p, w.upTo(lasts))
			} else if p != nil {
				w.crash(p.m, w.chance(2), w.upTo(lasts))
			}
		})
	}
}
