package node

import (
	"context"
	"errors"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/node/internal/runs"
)

// Wait returns when the run is done or has failed. Results tells which.
func (n *Node) Wait(ctx context.Context, run string) error {
	if _, err := n.runs.StateWith(ctx, run); err != nil {
		return err
	}
	state, err := n.pool.AwaitState(ctx, func(s *pool.State) bool {
		r := s.Run(run)
		return r == nil || r.End != nil
	})
	if err != nil {
		return err
	}
	if federation, _ := state.Lookup(run); federation == 0 {
		return runs.NotFound(run)
	}
	return nil
}

// Stop ends a run, which keeps its results up to the stable line and counts as
// failed. It does nothing to a run that has ended.
func (n *Node) Stop(ctx context.Context, run string) error {
	state, err := n.runs.StateWith(ctx, run)
	if err != nil {
		return err
	}
	federation, ended := state.Lookup(run)
	if ended {
		return nil
	}
	return n.pool.Agree(ctx, pool.Command{Stop: &pool.Target{Federation: federation}})
}

// Remove deletes a run that has ended, with its results, from every node.
func (n *Node) Remove(ctx context.Context, run string) error {
	state, err := n.runs.StateWith(ctx, run)
	if err != nil {
		return err
	}
	federation, _ := state.Lookup(run)
	if err = n.pool.Agree(ctx, pool.Command{Remove: &pool.Target{Federation: federation}}); errors.Is(err, pool.ErrNotEnded) {
		return invalid.Errorf("cannot remove %s: %w", run, err)
	}
	return err
}
