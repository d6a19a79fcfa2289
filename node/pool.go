package node

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// admit has the pool accept a node that has shown an invitation.
func (n *Node) admit(ctx context.Context, join pool.Join) (*pool.Roster, error) {
	if err := checkName(join.Name); err != nil {
		return nil, err
	}
	err := n.agree(ctx, pool.Command{Join: &join})
	if errors.Is(err, pool.ErrNameTaken) { // perhaps by a node that has only just died
		limited, cancel := context.WithTimeout(ctx, 2*n.cfg.FailureTimeout)
		defer cancel()
		live := func(m *pool.Member) bool {
			return m.Name == join.Name && (m.Presence == pool.Up || m.Presence == pool.Joining)
		}
		if _, timeout := n.await(limited, func(v *core.View) bool { return !slices.ContainsFunc(v.State.Members, live) }); timeout == nil {
			err = n.agree(ctx, pool.Command{Join: &join})
		}
	}
	if err != nil {
		return nil, err
	}
	return n.roster(), nil
}

// Takeover lets a pool that has lost its majority for good go on with this node
// and those that it still reaches. Every federate restarts from its stable line.
//
// If the other nodes are only cut off, and have a majority, all that they agree
// on from then is discarded when they meet this node again.
func (n *Node) Takeover(ctx context.Context) error {
	// A node needs a moment to be sure that its leader is gone.
	limited, cancel := context.WithTimeout(ctx, 2*n.cfg.FailureTimeout)
	defer cancel()
	if n.view().Paused == "" {
		go func() {
			if n.agree(limited, pool.Command{}) == nil {
				cancel()
			}
		}()
		_, _ = n.await(limited, func(v *core.View) bool { return v.Paused != "" }) // the core has the last word
	}
	outcome := make(chan error, 1)
	n.core.Takeover(func(err error) { outcome <- err })
	refusal, err := receive(ctx, n, outcome)
	if err := errors.Join(refusal, err); err != nil {
		return fmt.Errorf("cannot take over: %w", err)
	}
	_, err = n.await(ctx, func(v *core.View) bool { return v.Serving && v.Leader != 0 })
	return err
}

// randomID has 50 bits.
func randomID() string { return strings.ToLower(rand.Text()[:10]) }
