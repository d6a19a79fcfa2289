package checkpoint

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// gathering collects the reports of one round.
type gathering struct {
	slot      // of any report
	reports   map[reporter]report
	proposeAt int
	// overdue holds when each replica that is behind its quorum will be late.
	overdue map[reporter]int
}

// reporter is an incarnation, on the node that has spoken for it.
type reporter struct {
	federate int
	since    uint64
	host     wire.NodeID
}

func (k *Store) gather(from wire.NodeID, r report) {
	if !k.pending(r.slot) {
		return
	}
	i := slices.IndexFunc(k.gatherings, func(g *gathering) bool { return g.Federation == r.Federation && g.Round == r.Round })
	if i < 0 {
		i, k.gatherings = len(k.gatherings), append(k.gatherings, &gathering{slot: r.slot, reports: map[reporter]report{}, overdue: map[reporter]int{}})
	}
	k.gatherings[i].reports[reporter{r.Federate, r.Since, from}] = r
	k.proposeLine(k.gatherings[i])
	k.chase(k.gatherings[i], r.Federate)
}

// chase gives up the siblings of a member that hold a round back for too long.
func (k *Store) chase(g *gathering, member int) {
	run := k.state.Federation(g.Federation)
	if run == nil || member >= len(run.Federates) || run.Plan.Voting(member) == nil {
		return
	}
	who := func(m int) reporter { return reporter{m, run.Federates[m].Since, run.Federates[m].Host} }
	placed := run.Placed(member)
	missing := slices.DeleteFunc(slices.Clone(placed), func(m int) bool { _, ok := g.reports[who(m)]; return ok })
	if len(placed)-len(missing) < min(run.Plan.Quorum(member), len(placed)-1) {
		return
	}
	limit := max(run.Plan.Checkpoint.MaxAge, run.Plan.Voting(member).Patience)
	for _, m := range missing {
		if due, ok := g.overdue[who(m)]; !ok {
			g.overdue[who(m)] = k.now + actor.Ticks(limit)
		} else if k.now >= due {
			reason := fmt.Sprintf("had not stored its checkpoint %v after the others", limit)
			k.cfg.Propose(pool.Command{Fail: &pool.Fail{Incarnation: run.Incarnation(m), Reason: reason, Late: true}})
		}
	}
}

// proposeLine waits for every member but the replicas that have no host.
func (k *Store) proposeLine(g *gathering) {
	run := k.state.Federation(g.Federation)
	if run == nil || k.now < g.proposeAt {
		return
	}
	c := &pool.Stable{Target: pool.Target{Federation: g.Federation}, Line: pool.Line{Round: g.Round}}
	for i, p := range run.Federates {
		r, ok := g.reports[reporter{i, p.Since, p.Host}]
		if !ok && (p.Host != 0 || run.Plan.Voting(i) == nil) {
			return
		} else if ok {
			c.Line.Floor = r.Floor
		}
		c.Line.Checkpoints = append(c.Line.Checkpoints, pool.Checkpoint{Manifest: r.Manifest, Holders: r.Holders, Tally: r.Tally})
	}
	if run.Plan.Replicated() {
		c.Hosted = run.Hosted()
	}
	g.proposeAt = k.now + repeatEvery
	k.cfg.Propose(pool.Command{Stable: c})
}
