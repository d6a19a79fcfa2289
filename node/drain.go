package node

import (
	"context"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const drainedReason = "it has been drained"

// Drain moves every federate of a run off the named nodes, or off this one, and
// returns when they have none. Each takes none until Undrain or its next start, but
// still votes and keeps copies. A federate that no other node fits waits for one.
// Only an administrator's node can drain another.
func (n *Node) Drain(ctx context.Context, nodes ...string) error { return n.drain(ctx, nodes, false) }

// Undrain lets the named nodes, or this one, take work again within their limits.
// A node that has drained itself can be undrained only by itself.
func (n *Node) Undrain(ctx context.Context, nodes ...string) error { return n.drain(ctx, nodes, true) }

func (n *Node) drain(ctx context.Context, nodes []string, undo bool) error {
	ctx, cancel := n.unlessPaused(ctx)
	defer cancel()
	if _, err := n.await(ctx, func(v *core.View) bool { return v.Serving }); err != nil {
		return err
	}
	if len(nodes) == 0 {
		nodes = []string{n.host.ID().String()}
	}
	var orders []pool.Drain
	for _, name := range nodes {
		m, err := n.member(name)
		if err != nil {
			return err
		} else if m.Presence != pool.Up {
			return fmt.Errorf("node %q is not up, so it has no work; its next start takes work again", m.Name)
		}
		orders = append(orders, pool.Drain{Node: m.ID, Boot: m.Boot, Undo: undo})
	}
	for _, order := range orders { // all first, so that none gets another's federates
		if err := n.agree(ctx, pool.Command{Drain: &order}); err != nil {
			return err
		}
	}
	for _, order := range orders {
		v, err := n.await(ctx, func(v *core.View) bool { return settled(v.State, order) })
		if err != nil {
			return err
		} else if m := v.State.Member(order.Node); m != nil && m.Presence == pool.Up && m.IsDrained() == undo {
			return fmt.Errorf("node %q has been started again or given another order meanwhile; p2pfed status shows whether it takes work", m.Name)
		}
	}
	return nil
}

// settled reports whether an order has been carried out, or no longer can be.
func settled(s *pool.State, order pool.Drain) bool {
	m := s.Member(order.Node)
	switch {
	case m == nil || m.Presence != pool.Up || m.IsDrained() == order.Undo:
		return true
	case order.Undo:
		return m.Closed != drainedReason
	}
	return m.Closed != "" && !slices.ContainsFunc(s.Runs, func(r *pool.Run) bool { return r.Concerns(m.ID) })
}

// followDrains closes and opens the node as the log says.
func (n *Node) followDrains() {
	for drained := false; ; {
		_, err := n.await(n.ctx, func(v *core.View) bool { return v.Serving && v.State.Member(v.Self).IsDrained() != drained })
		if err != nil {
			return
		}
		drained = !drained
		n.decideClosed(func(s *steward) { s.drained = drained })
	}
}
