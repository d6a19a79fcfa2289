package core

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/migrate"
)

// resident is an incarnation of a managed federate that runs on this node. A classic one is a visitor.
type resident struct {
	federate.Runner
	supply *supply // nil once it has its kit
	in     pool.Incarnation
	run    *pool.Run // as it was last told
	// misplaced is set if it was given to this node for the models of its last start. It never runs.
	misplaced bool
	stuck     int // ticks in one step
}

// host starts and stops federates so that they are those that the state places here.
func (n *Node) host() {
	residents := slices.DeleteFunc(slices.Clone(n.residents), func(r *resident) bool {
		run := n.state.Live(r.in)
		if run == nil {
			if run := n.state.Federation(r.in.Federation); run != nil && run.End == nil {
				n.traceResident(trace.FederateReplaced, r)
			}
			r.Stop()
		} else if run != r.run {
			r.run = run
			r.Update(run)
		}
		return run == nil
	})
	running := map[pool.Incarnation]bool{}
	for _, r := range residents {
		running[r.in] = true
	}
	for _, run := range n.state.Runs {
		// What was placed on an earlier start of this node died with it.
		for i := 0; run.End == nil && i < len(run.Federates) && n.serving(); i++ {
			if in := run.Incarnation(i); run.Federates[i].Host == n.cfg.Self && !running[in] {
				residents = append(residents, n.start(in, run))
			}
		}
	}
	n.residents = residents
	for _, r := range residents {
		if s := r.supply; s != nil && !r.misplaced {
			if r.Waiting(s.waiting); s.kit != nil {
				r.supply = nil
				r.Equip(*s.kit)
				n.checkpoints.Host(r.in, r)
			}
		}
	}
	for _, v := range n.visitors {
		v.Update(n.state)
	}
	n.router.update(n.state, residents, n.visitors)
	if n.cfg.Hosted != nil {
		n.cfg.Hosted(n.state)
	}
}

func (n *Node) start(in pool.Incarnation, run *pool.Run) *resident {
	cfg := federate.Config{
		Incarnation: in, Run: run, Models: n.cfg.Models, Scheduler: cmp.Or(n.cfg.Engines, n.cfg.Scheduler),
		Quantum:  n.cfg.NewQuantum(federate.QuantumOf(run.Plan, in.Federate)),
		Unstable: n.cfg.Limits.Unstable, Save: n.checkpoints.Save, Trace: n.cfg.Trace, Settled: n.cfg.Settled,
		Host: n.Host(), Propose: n.offer,
	}
	return &resident{Runner: n.cfg.Launch(cfg), in: in, run: run, supply: n.supplyOf(run), misplaced: run.Plan.Lacked(in.Federate, n.cfg.Models.Builds()) != nil}
}

// tickResidents is also the watchdog. A federate ends its step after any event in
// which a tick fell, so only a single event can keep its checkpoint from it,
// and one that is merely slow is never suspected.
func (n *Node) tickResidents() {
	for _, r := range n.residents {
		if r.stuck++; r.Tick(n.paused() || n.evicting()) {
			r.stuck = 0
		}
		limit := actor.Ticks(r.run.Plan.Checkpoint.MaxAge)
		fault := r.Broken()
		if r.supply != nil && r.supply.failure != "" {
			fault = &federate.Fault{Reason: r.supply.failure}
		}
		switch {
		case fault != nil && fault.Blameless:
			n.propose(pool.Command{Restart: &pool.Restart{Incarnation: r.in}})
		case fault != nil && fault.Passing:
			n.propose(pool.Command{Restart: &pool.Restart{Incarnation: r.in, Hung: true, Reason: fault.Reason}})
		case fault != nil:
			n.propose(pool.Command{Fail: &pool.Fail{Incarnation: r.in, Reason: fault.Reason, Outgrown: fault.Outgrown}})
		case n.evicting() || r.misplaced:
			n.propose(pool.Command{Restart: &pool.Restart{Incarnation: r.in, Polite: true}})
		case r.stuck >= limit:
			if r.stuck == limit {
				n.traceResident(trace.FederateHung, r)
			}
			n.propose(pool.Command{Restart: &pool.Restart{Incarnation: r.in, Hung: true}})
		}
	}
}

func (n *Node) traceResident(kind trace.Kind, r *resident) {
	n.cfg.Trace(trace.Event{Kind: kind, Run: r.run.ID, Federate: r.run.Plan.Federates[r.in.Federate].Name})
}

// Progress lists the federates that run here.
func (n *Node) Progress() (all []migrate.Progress) {
	residents, _ := n.router.hosted()
	for _, r := range residents {
		all = append(all, migrate.Progress{Incarnation: r.in, Progress: r.Progress()})
	}
	return all
}
