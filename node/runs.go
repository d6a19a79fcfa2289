package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// find returns a run as the pool has it now, if the pool can be asked; this
// node may be behind.
func (n *Node) find(ctx context.Context, id string) (*pool.Run, error) {
	_, run, err := n.locate(ctx, id)
	return run, err
}

// locate is find with the state that has the run's branches.
func (n *Node) locate(ctx context.Context, id string) (*pool.State, *pool.Run, error) {
	v, err := n.current(ctx)
	if err != nil {
		return nil, nil, err
	}
	if run := v.State.Run(id); run == nil || run.End == nil && v.Paused == "" {
		limited, cancel := context.WithTimeout(ctx, 2*n.cfg.FailureTimeout)
		defer cancel()
		err = n.agree(limited, pool.Command{})
	}
	state := n.view().State
	switch run := state.Run(id); {
	case run != nil:
		return state, run, nil
	case err != nil:
		return nil, nil, fmt.Errorf("this node knows no run %.80q, and cannot ask the others: %w", id, err)
	}
	return nil, nil, noSuchRun(id)
}

func noSuchRun(id string) error {
	return invalid{fmt.Errorf("the pool has no run %.80q; p2pfed status lists its runs", id)}
}

// Wait returns when the run is done or has failed. Results tells which.
func (n *Node) Wait(ctx context.Context, run string) error {
	if _, err := n.find(ctx, run); err != nil {
		return err
	}
	v, err := n.await(ctx, func(v *core.View) bool {
		r := v.State.Run(run)
		return r == nil || r.End != nil
	})
	if err == nil && v.State.Run(run) == nil {
		return noSuchRun(run)
	}
	return err
}

// Stop ends a run, which keeps its results up to the stable line and counts as
// failed. It does nothing to a run that has ended.
func (n *Node) Stop(ctx context.Context, run string) error {
	r, err := n.find(ctx, run)
	if err != nil || r.End != nil {
		return err
	}
	return n.agree(ctx, pool.Command{Stop: &pool.Target{Federation: r.Federation}})
}

// Remove deletes a run that has ended, with its results, from every node.
func (n *Node) Remove(ctx context.Context, run string) error {
	r, err := n.find(ctx, run)
	if err != nil {
		return err
	}
	if err = n.agree(ctx, pool.Command{Remove: &pool.Target{Federation: r.Federation}}); errors.Is(err, pool.ErrNotEnded) {
		return invalid{fmt.Errorf("cannot remove %s: %w", run, err)}
	}
	return err
}
