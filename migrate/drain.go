package migrate

import (
	"context"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// DrainedReason is why a node takes no work once it has acted on a drain order.
const DrainedReason = "it has been drained"

// Drain orders nodes to take no work, and returns when their federates have moved
// away. With undo it lifts that order, and returns when the nodes have noticed.
func Drain(ctx context.Context, p Pool, nodes []*pool.Member, undo bool) error {
	var orders []pool.Drain
	for _, m := range nodes {
		if m.Presence != pool.Up {
			return fmt.Errorf("node %q is not up, so it has no work; its next start takes work again", m.Name)
		}
		orders = append(orders, pool.Drain{Node: m.ID, Boot: m.Boot, Undo: undo})
	}
	// All the orders go first, so that none of these nodes gets another's federates.
	for _, order := range orders {
		if err := p.Agree(ctx, pool.Command{Drain: &order}); err != nil {
			return err
		}
	}
	for _, order := range orders {
		state, err := p.AwaitState(ctx, func(s *pool.State) bool { return drainEnded(s, order) })
		if err != nil {
			return err
		}
		if m := state.Member(order.Node); m != nil && m.Presence == pool.Up && m.IsDrained() == undo {
			return fmt.Errorf("node %q has been started again or given another order meanwhile; p2pfed status shows whether it takes work", m.Name)
		}
	}
	return nil
}

// drainEnded reports whether an order has been carried out, or no longer can be.
func drainEnded(s *pool.State, order pool.Drain) bool {
	m := s.Member(order.Node)
	switch {
	case m == nil || m.Presence != pool.Up || m.IsDrained() == order.Undo:
		return true
	case order.Undo:
		return m.Closed != DrainedReason
	}
	return m.Closed != "" && !slices.ContainsFunc(s.Runs, func(r *pool.Run) bool { return r.Concerns(m.ID) })
}
