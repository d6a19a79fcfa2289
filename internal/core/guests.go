package core

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/actor"
	"github.com/p2pfed/p2pfed/internal/federate"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/trace"
)

// guest is an incarnation that runs on this node.
type guest struct {
	federate.Runner
	supply *supply // nil once it has its kit
	in     pool.Incarnation
	run    *pool.Run // as it was last told
	stuck  int       // ticks in one step
}

// host starts and stops federates so that they are those that the state places here.
func (n *Node) host() {
	guests := slices.DeleteFunc(slices.Clone(n.guests), func(g *guest) bool {
		run := n.state.Live(g.in)
		if run == nil {
			if run := n.state.Federation(g.in.Federation); run != nil && run.End == nil {
				n.traceGuest(trace.FederateReplaced, g)
			}
			g.Stop()
		} else if run != g.run {
			g.run = run
			g.Update(run)
		}
		return run == nil
	})
	running := map[pool.Incarnation]bool{}
	for _, g := range guests {
		running[g.in] = true
	}
	for _, run := range n.state.Runs {
		// What was placed on an earlier start of this node died with it.
		for i := 0; run.End == nil && i < len(run.Federates) && n.serving(); i++ {
			if in := run.Incarnation(i); run.Federates[i].Host == n.cfg.Self && !running[in] {
				guests = append(guests, n.start(in, run))
			}
		}
	}
	n.guests = guests
	for _, g := range guests {
		if s := g.supply; s != nil {
			if g.Waiting(s.waiting); s.kit != nil {
				g.supply = nil
				g.Equip(*s.kit)
				n.keeper.Host(g.in, g)
			}
		}
	}
	for _, v := range n.visitors {
		v.Update(n.state)
	}
	n.router.update(n.state, guests, n.visitors)
}

func (n *Node) start(in pool.Incarnation, run *pool.Run) *guest {
	cfg := federate.Config{
		Incarnation: in, Run: run, Models: n.cfg.Models, Scheduler: cmp.Or(n.cfg.Engines, n.cfg.Scheduler), Quantum: n.cfg.NewQuantum(),
		Unstable: n.cfg.Limits.Unstable, Save: n.keeper.Save, Trace: n.cfg.Trace, Settled: n.cfg.Settled,
		Host: n.Host(),
	}
	g := &guest{in: in, run: run, supply: n.supplyOf(run)}
	if run.Plan.Native != "" {
		g.Runner = n.cfg.Native(cfg)
	} else {
		g.Runner = federate.New(cfg)
	}
	return g
}

// tickGuests is also the watchdog. A federate ends its step after any event in
// which a tick fell, so only a single event can keep its checkpoint from it,
// and one that is merely slow is never suspected.
func (n *Node) tickGuests() {
	for _, g := range n.guests {
		if g.stuck++; g.Tick(n.paused() || n.evicting()) {
			g.stuck = 0
		}
		limit := actor.Ticks(g.run.Plan.Checkpoint.MaxAge)
		fault := g.Broken()
		if g.supply != nil && g.supply.failure != "" {
			fault = &federate.Fault{Reason: g.supply.failure}
		}
		switch {
		case fault != nil && fault.Passing:
			n.propose(pool.Command{Restart: &pool.Restart{Incarnation: g.in, Hung: true, Reason: fault.Reason}})
		case fault != nil:
			n.propose(pool.Command{Fail: &pool.Fail{Incarnation: g.in, Reason: fault.Reason}})
		case n.evicting():
			n.propose(pool.Command{Restart: &pool.Restart{Incarnation: g.in, Polite: true}})
		case g.stuck >= limit:
			if g.stuck == limit {
				n.traceGuest(trace.FederateHung, g)
			}
			n.propose(pool.Command{Restart: &pool.Restart{Incarnation: g.in, Hung: true}})
		}
	}
}

func (n *Node) traceGuest(kind trace.Kind, g *guest) {
	n.cfg.Trace(trace.Event{Kind: kind, Run: g.run.ID, Federate: g.run.Plan.Federates[g.in.Federate].Name})
}

// Progress is that of one incarnation.
type Progress struct {
	pool.Incarnation
	federate.Progress
}

// Progress lists the federates that run here.
func (n *Node) Progress() (all []Progress) {
	guests, _ := n.router.hosted()
	for _, g := range guests {
		all = append(all, Progress{g.in, g.Progress()})
	}
	return all
}
