package sim

import (
	"io"
	"maps"
	"slices"
	"strings"
	"time"
)

// Situations that these seeds must reach.
const (
	caughtUp  = "an old copy is merely behind"
	lastNamed = "the pool asks for the node that stopped last"
	wentOn    = "the pool goes on without the nodes that are still stopped"
	keptVote  = "a node that has left makes a majority again"
)

// RunRestarted is Run for a pool that is shut down node by node, and whose nodes come back from old copies of their folders.
func RunRestarted(seed uint64, log io.Writer) Outcome {
	return run(seed, log, func(t trial) { (&restarter{t.w, t.runs}).begin() })
}

// restarter is an operator who stops and starts nodes, and restores their folders.
type restarter struct {
	w    *world
	runs *submitter
}

// begin does up to three episodes. Each falls in a run, and is followed by another.
func (r *restarter) begin() {
	w := r.w
	w.after(helpEvery, w.help)
	var next func(left int)
	next = func(left int) {
		w.await("the pool to be restored", w.restored, func() {
			r.runs.submit(r.runs.newJob(plainScenario(w)))
			if left == 0 {
				r.runs.finish()
				return
			}
			episode := pick(w, r.shutDown, r.shutDown, r.restoreBackup, r.restoreBackup, r.restoreSnapshot)
			if len(w.live()) == 3 && w.chance(3) {
				episode = r.replaceCrashed
			}
			w.after(w.upTo(2*time.Second), func() {
				whole := func() bool { return w.restored() && r.runs.healed(w.leader()) }
				w.await("copies and votes to be restored", whole, func() { episode(func() { next(left - 1) }) })
			})
		})
	}
	next(1 + w.rand.IntN(3))
}

func (r *restarter) shuffled() []*machine {
	w := r.w
	var all []*machine
	for _, p := range w.live() {
		all = append(all, p.m)
	}
	w.rand.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return all
}

// stop stops nodes as Ctrl-C does, one after another.
func (r *restarter) stop(machines []*machine, then func()) {
	w := r.w
	if len(machines) == 0 {
		then()
		return
	}
	p := machines[0].process
	p.node.Leave()
	p.leaving = true
	deadline := w.now + 8*time.Second
	w.await("a node to leave", func() bool { return p.node.View().MayExit() || w.now >= deadline }, func() {
		w.kill(p.m, false)
		w.after(w.upTo(time.Second), func() { r.stop(machines[1:], then) })
	})
}

func (r *restarter) startAll(machines []*machine) {
	w := r.w
	for _, m := range machines {
		w.after(w.upTo(500*time.Millisecond), func() { w.start(m) })
	}
}

// resume starts nodes, and goes on when they all run.
func (r *restarter) resume(machines []*machine, then func()) {
	w := r.w
	r.startAll(machines)
	w.after(500*time.Millisecond, then)
}

// shutDown stops all nodes and starts some again. They must go on, or name the one that they need.
func (r *restarter) shutDown(then func()) {
	w := r.w
	order := r.shuffled()
	r.stop(order, func() {
		last, back := order[len(order)-1], slices.Clone(order)
		if w.chance(2) {
			w.rand.Shuffle(len(back), func(i, j int) { back[i], back[j] = back[j], back[i] })
		}
		back = back[:max(1, len(back)-pick(w, 1, 1, w.rand.IntN(len(back))))]
		names := func(p *process) bool {
			paused := p.node.View().Paused
			if len(back) == len(order)-1 { // then one of them knows
				return strings.Contains(paused, "needs node "+last.name)
			}
			return strings.Contains(paused, "stopped last")
		}
		r.resume(back, func() {
			w.await("the pool to go on, or to say whom it needs", func() bool {
				return w.leader() != nil || last.process == nil && !slices.ContainsFunc(w.live(), func(p *process) bool { return !names(p) })
			}, func() {
				w.reach(map[bool]string{true: wentOn, false: lastNamed}[w.leader() != nil])
				r.resume(order, then)
			})
		})
	})
}

// replaceCrashed has one of three nodes crash and another leave, in either order. The one that left returns, and the two must go on.
func (r *restarter) replaceCrashed(then func()) {
	w := r.w
	order := r.shuffled()
	left, crashed := order[:1], order[1]
	back := func() {
		r.resume(left, func() {
			w.await("two of three nodes to go on", func() bool { return w.leader() != nil }, func() { r.resume(order, then) })
		})
	}
	if w.chance(2) {
		r.stop(left, func() {
			w.kill(crashed, w.chance(2))
			w.reach(keptVote)
			back()
		})
		return
	}
	w.kill(crashed, w.chance(2))
	w.await("the crash to be noticed", w.restored, func() { r.stop(left, back) })
}

// copyFolder returns what replaces a machine's folder, as it will be then, by what it is now.
func (r *restarter) copyFolder(m *machine) (restore func()) {
	w := r.w
	boot, roster, log, blocks := m.boot, m.roster, maps.Clone(m.log), maps.Clone(m.blocks)
	return func() {
		w.say("%s gets an old copy of its folder", m.name)
		m.boot, m.roster, m.log, m.blocks = boot, roster, log, blocks
		m.outdated, m.applied = true, 0
	}
}

// restoreBackup copies the folder of a node that is stopped. Later, when all have
// seen it run again, it comes back from that copy, perhaps while others restart.
func (r *restarter) restoreBackup(then func()) {
	w := r.w
	order := r.shuffled()
	if len(order) == 1 { // nobody could tell
		then()
		return
	}
	m := order[len(order)-1]
	back := func() {
		restore := r.copyFolder(m)
		r.resume(order, func() {
			w.await("all to see a node return", func() bool {
				return w.restored() && r.runs.healed(w.leader()) && !slices.ContainsFunc(w.live(), func(p *process) bool { return p.node.View().State.Member(m.id).Boot != m.boot })
			}, func() {
				r.runs.submit(r.runs.newJob(plainScenario(w)))
				w.after(w.upTo(3*time.Second), func() {
					w.kill(m, w.chance(2))
					restore()
					for _, p := range w.live() {
						if v := p.node.View(); v.Leader == p.m.id && !w.chance(3) || w.chance(4) {
							w.kill(p.m, false)
						}
					}
					w.after(w.upTo(2*time.Second), func() { r.resume(order, then) })
				})
			})
		})
	}
	switch w.rand.IntN(3) {
	case 0:
		w.kill(m, false)
		back()
	case 1:
		r.stop([]*machine{m}, back)
	default:
		r.stop(order, back) // so that the copy has the only vote
	}
}

// restoreSnapshot copies the folder of a node that runs, so no boot shows that
// the copy is old. The others keep a majority until it has caught up.
func (r *restarter) restoreSnapshot(then func()) {
	w := r.w
	order := r.shuffled()
	if len(order) < 3 {
		then()
		return
	}
	m, restore := order[0], r.copyFolder(order[0])
	w.after(w.upTo(3*time.Second), func() {
		w.kill(m, false)
		restore()
		w.await("the others to go on", w.restored, func() {
			if leader := w.machine(w.leader().Self); w.chance(2) {
				w.kill(leader, false)
				w.start(leader)
			}
			w.await("the others to go on", w.restored, func() {
				w.start(m)
				w.await("the node to catch up", w.restored, func() {
					if m.outdated {
						w.reach(caughtUp)
					}
					m.outdated = false
					then()
				})
			})
		})
	})
}
