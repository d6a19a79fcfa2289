package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// find returns a run as the pool has it now; see open.
func (n *Node) find(ctx context.Context, id string) (*pool.Run, error) {
	r, err := n.open(ctx, id)
	if err != nil {
		return nil, err
	}
	return r.run, nil
}

// stateWith returns a state that has a run, or lists it in its archive.
func (n *Node) stateWith(ctx context.Context, id string) (*pool.State, error) {
	v, err := n.current(ctx)
	if err != nil {
		return nil, err
	}
	if _, ended := v.State.Lookup(id); ended {
		return v.State, nil
	} else if v.Paused == "" || v.State.Run(id) == nil {
		limited, cancel := context.WithTimeout(ctx, 2*n.cfg.FailureTimeout)
		defer cancel()
		err = n.agree(limited, pool.Command{})
	}
	state := n.view().State
	switch federation, _ := state.Lookup(id); {
	case federation != 0:
		return state, nil
	case err != nil:
		return nil, fmt.Errorf("this node knows no run %.80q, and cannot ask the others: %w", id, err)
	}
	return nil, noSuchRun(id)
}

// catchUp waits a little for this node to know all that the pool has agreed on. In a pause, it does already.
func (n *Node) catchUp(ctx context.Context) {
	if n.view().Paused == "" {
		limited, cancel := context.WithTimeout(ctx, 2*n.cfg.FailureTimeout)
		defer cancel()
		_ = n.agree(limited, pool.Command{}) // the caller goes on with what this node knows
	}
}

func noSuchRun(id string) error {
	return invalid{fmt.Errorf("the pool has no run %.80q; p2pfed status --all lists its runs", id)}
}

// Wait returns when the run is done or has failed. Results tells which.
func (n *Node) Wait(ctx context.Context, run string) error {
	if _, err := n.stateWith(ctx, run); err != nil {
		return err
	}
	v, err := n.await(ctx, func(v *core.View) bool {
		r := v.State.Run(run)
		return r == nil || r.End != nil
	})
	if err != nil {
		return err
	} else if federation, _ := v.State.Lookup(run); federation == 0 {
		return noSuchRun(run)
	}
	return nil
}

// Stop ends a run, which keeps its results up to the stable line and counts as
// failed. It does nothing to a run that has ended.
func (n *Node) Stop(ctx context.Context, run string) error {
	state, err := n.stateWith(ctx, run)
	if err != nil {
		return err
	}
	federation, ended := state.Lookup(run)
	if ended {
		return nil
	}
	return n.agree(ctx, pool.Command{Stop: &pool.Target{Federation: federation}})
}

// Remove deletes a run that has ended, with its results, from every node.
func (n *Node) Remove(ctx context.Context, run string) error {
	state, err := n.stateWith(ctx, run)
	if err != nil {
		return err
	}
	federation, _ := state.Lookup(run)
	if err = n.agree(ctx, pool.Command{Remove: &pool.Target{Federation: federation}}); errors.Is(err, pool.ErrNotEnded) {
		return invalid{fmt.Errorf("cannot remove %s: %w", run, err)}
	}
	return err
}
