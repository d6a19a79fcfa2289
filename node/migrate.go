package node

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/plan"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Migrate moves a federate of a run to a node, and returns when it is there. The
// balancer leaves it there.
func (n *Node) Migrate(ctx context.Context, run, federate, node string) error {
	r, err := n.find(ctx, run)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(r.Plan.Federates, func(f plan.Federate) bool { return f.Name == federate })
	if i < 0 {
		var names []string
		for _, f := range r.Plan.Federates {
			names = append(names, f.Name)
		}
		return invalid{fmt.Errorf("the run has no federate %.80q; it has %.400s", federate, strings.Join(names, ", "))}
	}
	target, err := n.member(node)
	if err != nil {
		return err
	}
	ctx, cancel := n.unlessPaused(ctx)
	defer cancel()
	// A crash of either end drops the move, so it is asked for until it is done or cannot be.
	for asked := false; ; asked = true {
		v, err := n.await(ctx, func(v *core.View) bool {
			r = v.State.Run(run)
			return r == nil || r.End != nil || !asked || r.Federates[i].Move == nil || r.Federates[i].Move.To != target.ID
		})
		switch {
		case err != nil:
			return err
		case r == nil:
			return noSuchRun(run)
		case asked && r.Federates[i].Host == target.ID:
			return nil
		case r.End != nil:
			return fmt.Errorf("cannot move %q: the run has ended", federate)
		case v.State.Member(target.ID) == nil:
			return fmt.Errorf("cannot move %q: node %q has left the pool", federate, node)
		}
		if why := n.survey(v.State).Misfit(v.State.Member(target.ID), r, i); why != "" && !r.Federates[i].Concerns(target.ID) {
			return fmt.Errorf("cannot move %q: node %q %s; p2pfed nodes lists the others", federate, node, why)
		}
		if err := n.agree(ctx, pool.Command{Move: &pool.Move{Incarnation: r.Incarnation(i), To: target.ID, Pin: true}}); err != nil {
			return err
		}
	}
}
