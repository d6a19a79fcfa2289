package checkpoint

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// gatherer collects the reports of rounds. It proposes a round as the stable line when
// the present host of every federate has reported that its checkpoint is on all its
// holders. Only a replica that has no host may be left out.
type gatherer struct {
	env    *env
	rounds []*gathering
}

// gathering holds the reports of one round.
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

func reporterOf(run *pool.Run, federate int) reporter {
	p := run.Federates[federate]
	return reporter{federate, p.Since, p.Host}
}

func (g *gatherer) receive(from wire.NodeID, r report) {
	if !g.env.pending(r.slot) {
		return
	}
	i := slices.IndexFunc(g.rounds, func(o *gathering) bool { return o.Federation == r.Federation && o.Round == r.Round })
	if i < 0 {
		i = len(g.rounds)
		g.rounds = append(g.rounds, &gathering{slot: r.slot, reports: map[reporter]report{}, overdue: map[reporter]int{}})
	}
	round := g.rounds[i]
	round.reports[reporter{r.Federate, r.Since, from}] = r
	g.proposeIfComplete(round)
	g.failLateReplicas(round, r.Federate)
}

// follow drops the rounds that can no longer become stable. The others may have been waiting for a replica that is gone now.
func (g *gatherer) follow() {
	g.rounds = slices.DeleteFunc(g.rounds, func(round *gathering) bool { return !g.env.pending(round.slot) })
	for _, round := range g.rounds {
		g.proposeIfComplete(round)
	}
}

func (g *gatherer) proposeIfComplete(round *gathering) {
	run := g.env.state.Federation(round.Federation)
	if run == nil || g.env.now < round.proposeAt {
		return
	}
	c := &pool.Stable{Target: pool.Target{Federation: round.Federation}, Line: pool.Line{Round: round.Round}}
	for i, p := range run.Federates {
		r, reported := round.reports[reporterOf(run, i)]
		if reported {
			c.Line.Floor = r.Floor
		} else if p.Host != 0 || run.Plan.Voting(i) == nil {
			return
		}
		c.Line.Checkpoints = append(c.Line.Checkpoints, pool.Checkpoint{Manifest: r.Manifest, Holders: r.Holders, Summary: r.Summary})
	}
	if run.Plan.Replicated() {
		c.Hosted = run.Hosted()
	}
	round.proposeAt = g.env.now + repeatEvery
	g.env.propose(pool.Command{Stable: c})
}

// failLateReplicas fails the replicas of a member that hold a round back for too long after the others have reported.
func (g *gatherer) failLateReplicas(round *gathering, member int) {
	run := g.env.state.Federation(round.Federation)
	if run == nil || member >= len(run.Federates) || run.Plan.Voting(member) == nil {
		return
	}
	placed := run.Placed(member)
	missing := slices.DeleteFunc(slices.Clone(placed), func(m int) bool { _, ok := round.reports[reporterOf(run, m)]; return ok })
	if len(placed)-len(missing) < min(run.Plan.Quorum(member), len(placed)-1) {
		return
	}
	limit := max(run.Plan.Checkpoint.MaxAge, run.Plan.Voting(member).Patience)
	for _, m := range missing {
		if due, ok := round.overdue[reporterOf(run, m)]; !ok {
			round.overdue[reporterOf(run, m)] = g.env.now + actor.Ticks(limit)
		} else if g.env.now >= due {
			reason := fmt.Sprintf("had not stored its checkpoint %v after the others", limit)
			g.env.propose(pool.Command{Fail: &pool.Fail{Incarnation: run.Incarnation(m), Reason: reason, Late: true}})
		}
	}
}
