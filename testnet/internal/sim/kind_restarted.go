package sim

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// Situations that these seeds must reach.
const (
	rebuilt   = "a node finds that its folder is an old copy"
	caughtUp  = "an old copy is merely behind"
	lastNamed = "the pool asks for the node that stopped last"
	wentOn    = "the pool goes on without the nodes that are still stopped"
	keptVote  = "a node that has left makes a majority again"
)

// restarts lets an operator do a few things to the pool, each during a run and followed by another.
func (w *world) restarts() {
	w.after(helpEvery, w.help)
	var next func(left int)
	next = func(left int) {
		w.await("the pool to be restored", w.restored, func() {
			w.submit(w.newJob(w.scenario()))
			if left == 0 {
				w.finish()
				return
			}
			episode := pick(w, w.shutDown, w.shutDown, w.restoreBackup, w.restoreBackup, w.restoreSnapshot)
			if len(w.live()) == 3 && w.chance(3) {
				episode = w.replaceCrashed
			}
			w.after(w.upTo(2*time.Second), func() {
				whole := func() bool { return w.restored() && w.healed(w.leader()) }
				w.await("copies and votes to be restored", whole, func() { episode(func() { next(left - 1) }) })
			})
		})
	}
	next(1 + w.rand.IntN(3))
}

func (w *world) shuffled() []*machine {
	var all []*machine
	for _, p := range w.live() {
		all = append(all, p.m)
	}
	w.rand.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return all
}

// stop shuts nodes down politely, one after another.
func (w *world) stop(machines []*machine, then func()) {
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
		w.after(w.upTo(time.Second), func() { w.stop(machines[1:], then) })
	})
}

func (w *world) startAll(machines []*machine) {
	for _, m := range machines {
		w.after(w.upTo(500*time.Millisecond), func() { w.start(m) })
	}
}

// resume starts nodes, and goes on when they all run.
func (w *world) resume(machines []*machine, then func()) {
	w.startAll(machines)
	w.after(500*time.Millisecond, then)
}

// shutDown stops all nodes and starts some again. They must go on, or name the one that they need.
func (w *world) shutDown(then func()) {
	order := w.shuffled()
	w.stop(order, func() {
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
		w.resume(back, func() {
			w.await("the pool to go on, or to say whom it needs", func() bool {
				return w.leader() != nil || last.process == nil && !slices.ContainsFunc(w.live(), func(p *process) bool { return !names(p) })
			}, func() {
				w.reach(map[bool]string{true: wentOn, false: lastNamed}[w.leader() != nil])
				w.resume(order, then)
			})
		})
	})
}

// replaceCrashed has one of three nodes crash and another leave, in either order. The one that left returns, and that must do.
func (w *world) replaceCrashed(then func()) {
	order := w.shuffled()
	left, crashed := order[:1], order[1]
	back := func() {
		w.resume(left, func() {
			w.await("two of three nodes to go on", func() bool { return w.leader() != nil }, func() { w.resume(order, then) })
		})
	}
	if w.chance(2) {
		w.stop(left, func() {
			w.kill(crashed, w.chance(2))
			w.reach(keptVote)
			back()
		})
		return
	}
	w.kill(crashed, w.chance(2))
	w.await("the crash to be noticed", w.restored, func() { w.stop(left, back) })
}

// copyFolder returns what replaces a machine's folder, as it will be then, by what it is now.
func (w *world) copyFolder(m *machine) (restore func()) {
	boot, roster, log, blocks := m.boot, m.roster, maps.Clone(m.log), maps.Clone(m.blocks)
	return func() {
		w.say("%s gets an old copy of its folder", m.name)
		m.boot, m.roster, m.log, m.blocks = boot, roster, log, blocks
		m.outdated, w.applied[m] = true, 0
	}
}

// restoreBackup copies the folder of a node that is stopped. Later, when all have
// seen it run again, it comes back from that copy, perhaps while others restart.
func (w *world) restoreBackup(then func()) {
	order := w.shuffled()
	if len(order) == 1 { // nobody could tell
		then()
		return
	}
	m := order[len(order)-1]
	back := func() {
		restore := w.copyFolder(m)
		w.resume(order, func() {
			w.await("all to see a node return", func() bool {
				return w.restored() && w.healed(w.leader()) && !slices.ContainsFunc(w.live(), func(p *process) bool { return p.node.View().State.Member(m.id).Boot != m.boot })
			}, func() {
				w.submit(w.newJob(w.scenario()))
				w.after(w.upTo(3*time.Second), func() {
					w.kill(m, w.chance(2))
					restore()
					for _, p := range w.live() {
						if v := p.node.View(); v.Leader == p.m.id && !w.chance(3) || w.chance(4) {
							w.kill(p.m, false)
						}
					}
					w.after(w.upTo(2*time.Second), func() { w.resume(order, then) })
				})
			})
		})
	}
	switch w.rand.IntN(3) {
	case 0:
		w.kill(m, false)
		back()
	case 1:
		w.stop([]*machine{m}, back)
	default:
		w.stop(order, back) // so that the copy has the only vote
	}
}

// restoreSnapshot copies the folder of a node that runs, so no boot shows that
// the copy is old. The others keep a majority until it has caught up.
func (w *world) restoreSnapshot(then func()) {
	order := w.shuffled()
	if len(order) < 3 {
		then()
		return
	}
	m, restore := order[0], w.copyFolder(order[0])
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

// astray reports whether a machine runs on an old copy in which it has the only
// vote. It then goes its own way until it meets another node.
func (m *machine) astray(v *core.View) bool {
	return m.outdated && slices.Equal(v.Voters, []wire.NodeID{m.id})
}

// rebuild does for a node whose folder is an old copy what package node does.
func (w *world) rebuild(m *machine, old *core.OldCopyError) {
	w.reach(rebuilt)
	w.wentAstray = w.wentAstray || m.process != nil && m.astray(m.process.node.View())
	w.kill(m, false)
	m.boot, m.roster, m.log, m.outdated, w.applied[m] = old.Boot, old.Roster, platter{}, false, 0
	if err := agreed.Rebuild(newDisk(&process{w: w, m: m}, m.log)); err != nil {
		w.fail("%s cannot start a new log: %v", m.name, err)
	}
	w.after(0, func() { w.start(m) })
}
