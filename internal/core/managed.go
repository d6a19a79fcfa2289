package core

import (
	"sync/atomic"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/migrate"
)

// managedFederate is an incarnation of one that runs on this node.
type managedFederate struct {
	federate.Runner
	in  pool.Incarnation
	run *pool.Run // as it was last told
	// awaits is nil once it has its run's files.
	awaits *fetchedFiles
	// misplaced is set if it was given to this node for the models of its last start. It never runs.
	misplaced bool
	watchdog  migrate.Watchdog
}

// managedFederates keeps the federates that run here those that the pool's state places here.
type managedFederates struct {
	self wire.NodeID
	// builds are those of the node's built-in models.
	builds map[string]string
	files  *runFiles
	launch func(pool.Incarnation, *pool.Run) federate.Runner
	// restore has a federate loaded from its checkpoint, which sets it going.
	restore func(pool.Incarnation, checkpoint.Federate)
	trace   trace.Sink

	list sharedList[*managedFederate]
}

// update stops, updates and starts federates. It starts none unless the node is
// serving, since what was placed on an earlier start of this node died with that.
func (m *managedFederates) update(state *pool.State, serving bool) {
	var list []*managedFederate
	running := map[pool.Incarnation]bool{}
	for _, f := range m.list.all() {
		run := state.Live(f.in)
		if run == nil {
			if run := state.Federation(f.in.Federation); run != nil && run.End == nil {
				m.traceFederate(trace.FederateReplaced, f)
			}
			f.Stop()
			continue
		}
		if run != f.run {
			f.run = run
			f.Update(run)
		}
		list, running[f.in] = append(list, f), true
	}
	for _, run := range state.Runs {
		for i := 0; serving && run.End == nil && i < len(run.Federates); i++ {
			if in := run.Incarnation(i); run.Federates[i].Host == m.self && !running[in] {
				list = append(list, &managedFederate{
					Runner: m.launch(in, run), in: in, run: run, awaits: m.files.of(state, run), misplaced: run.Plan.Lacked(i, m.builds) != nil,
					watchdog: migrate.Watchdog{Incarnation: in, Limit: actor.Ticks(run.Plan.Checkpoint.MaxAge)},
				})
			}
		}
	}
	m.list.set(list)
	for _, f := range list {
		if f.awaits == nil || f.misplaced {
			continue
		}
		f.Waiting(f.awaits.waiting)
		if kit := f.awaits.kit; kit != nil {
			f.awaits = nil
			f.Equip(*kit)
			m.restore(f.in, f)
		}
	}
}

// tick ticks each federate, and proposes what its watchdog asks for.
func (m *managedFederates) tick(paused, evicting bool, propose func(...pool.Command)) {
	for _, f := range m.list.all() {
		health := migrate.Health{Stepped: f.Tick(paused || evicting), Fault: f.Broken(), Evicted: evicting || f.misplaced}
		if f.awaits != nil && f.awaits.failure != "" {
			health.Fault = &federate.Fault{Reason: f.awaits.failure}
		}
		command, hung := f.watchdog.Tick(health)
		if hung {
			m.traceFederate(trace.FederateHung, f)
		}
		if command != nil {
			propose(*command)
		}
	}
}

func (m *managedFederates) addReceivers(to map[address]receiver) {
	for _, f := range m.list.all() {
		r := receiver{deliver: f.Deliver}
		if f.run.Plan.Replicated() {
			r.run = f.run
		}
		to[address{f.in.Federation, uint32(f.in.Federate)}] = r
	}
}

func (m *managedFederates) traceFederate(kind trace.Kind, f *managedFederate) {
	m.trace(trace.Event{Kind: kind, Run: f.run.ID, Federate: f.run.Plan.Federates[f.in.Federate].Name})
}

// sharedList is a slice that one goroutine replaces and any may read. Nobody changes it in place.
type sharedList[T any] struct{ items atomic.Pointer[[]T] }

func (l *sharedList[T]) set(items []T) { l.items.Store(&items) }

func (l *sharedList[T]) all() []T {
	if items := l.items.Load(); items != nil {
		return *items
	}
	return nil
}
