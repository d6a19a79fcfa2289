package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/scenario"
)

// placeTimeout bounds the wait for a new run's federates to have hosts.
const placeTimeout = 2 * time.Second

// Submit starts a run and returns its ID, once the pool has agreed on it. The
// run then depends on no particular node. A mistake in the scenario is [ErrInvalid].
func (n *Node) Submit(ctx context.Context, s Scenario) (string, error) {
	p, err := scenario.Parse(s.File, s.Text, scenario.Overrides{Sync: s.Sync, Set: s.Set, Check: s.Check}, n.models)
	if err != nil {
		return "", invalid{err}
	}
	id := randomID()
	if err := n.agree(ctx, pool.Command{Submit: &pool.Submit{Run: id, Plan: p}}); err != nil {
		return "", err
	}
	limited, cancel := context.WithTimeout(ctx, placeTimeout)
	defer cancel()
	_, _ = n.await(limited, func(v *core.View) bool { // without hosts the run is paused, and says why
		run := v.State.Run(id)
		return run == nil || run.End != nil || !unplaced(run)
	})
	return id, nil
}

func unplaced(run *pool.Run) bool {
	return slices.ContainsFunc(run.Federates, func(p pool.Placement) bool { return p.Host == 0 })
}

// find returns a run as the pool has it now, if the pool can be asked; this
// node may be behind.
func (n *Node) find(ctx context.Context, id string) (*pool.Run, error) {
	v, err := n.await(ctx, func(*core.View) bool { return true })
	if err != nil {
		return nil, err
	}
	if run := v.State.Run(id); run == nil || run.End == nil && v.Paused == "" {
		limited, cancel := context.WithTimeout(ctx, 2*n.cfg.FailureTimeout)
		defer cancel()
		err = n.agree(limited, pool.Command{})
	}
	switch run := n.view().State.Run(id); {
	case run != nil:
		return run, nil
	case err != nil:
		return nil, fmt.Errorf("this node knows no run %.80q, and cannot ask the others: %w", id, err)
	}
	return nil, noSuchRun(id)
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
