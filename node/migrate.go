package node

import (
	"context"
	"fmt"
	"strings"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Migrate moves a federate of a run to a node, and returns when it is there. The
// balancer leaves it there. A federate that has been cloned goes by its name in the status.
func (n *Node) Migrate(ctx context.Context, run, federate, node string) error {
	found, err := n.open(ctx, run)
	if err != nil {
		return err
	}
	r := found.run
	if _, _, err := findFederate(found.state, r, federate); err != nil {
		return err
	}
	target, err := n.member(node)
	if err != nil {
		return err
	}
	ctx, cancel := n.unlessPaused(ctx)
	defer cancel()
	// A crash of either end drops the move, so it is asked for until it is done or cannot be.
	for asked := false; ; asked = true {
		var i int
		var lost error
		v, err := n.await(ctx, func(v *core.View) bool {
			if r = v.State.Run(run); r == nil {
				return true
			} else if r, i, lost = findFederate(v.State, r, federate); lost != nil {
				return true
			}
			p := r.Federates[i]
			return r.End != nil || !asked || p.Home != target.ID && (p.Move == nil || p.Move.To != target.ID)
		})
		switch {
		case err != nil:
			return err
		case lost != nil:
			return lost
		case asked && r != nil && r.Federates[i].Host == target.ID:
			return nil
		case r == nil || r.End != nil:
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

// findFederate returns the run or the branch that has a federate, and its index there.
func findFederate(state *pool.State, run *pool.Run, name string) (*pool.Run, int, error) {
	parts := []*pool.Run{run}
	if run.Tree != nil {
		if parts = running(state, run); run.End != nil {
			return nil, 0, fmt.Errorf("cannot move %q: the run has ended", name)
		}
	}
	var names []string
	for _, part := range parts {
		for i, f := range part.Plan.Federates {
			if f.Name == name {
				return part, i, nil
			}
			names = append(names, f.Name)
		}
	}
	return nil, 0, invalid{fmt.Errorf("the run has no federate %.80q; it has %.400s", name, strings.Join(names, ", "))}
}
