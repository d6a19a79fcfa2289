package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

// Role is what a member may do. The node that founds a pool is an administrator.
type Role string

const (
	// Worker hosts federates and keeps copies. It does not vote.
	Worker Role = "worker"
	// Submitter also votes, starts and changes runs, and invites all but administrators.
	Submitter Role = "submitter"
	// Administrator also invites and appoints administrators, revokes and clears members, and sets rules.
	Administrator Role = "administrator"
)

const (
	defaultExpiry = 7 * 24 * time.Hour
	maxExpiry     = 100 * 365 * 24 * time.Hour
)

// Terms are those of an invitation.
type Terms struct {
	// Role is that of the nodes that join with it. The default is Submitter.
	Role Role `json:"role,omitempty"`
	// Expires is how long it works. The default is 7 days.
	Expires time.Duration `json:"expires,omitempty"`
	// Uses is how many nodes can join with it. The default is any number.
	Uses int `json:"uses,omitempty"`
}

// Invite is [Node.InviteWith] on the default terms.
func (n *Node) Invite(ctx context.Context) (string, error) { return n.InviteWith(ctx, Terms{}) }

// InviteWith returns an invitation to the node's pool. It is a secret: whoever has it can join.
func (n *Node) InviteWith(ctx context.Context, t Terms) (string, error) {
	role := pool.Role(cmp.Or(t.Role, Submitter))
	switch {
	case !slices.Contains(pool.Roles, role):
		return "", invalid.Errorf("there is no role %.40q; use worker, submitter or administrator", role)
	case t.Expires < 0 || t.Expires > maxExpiry:
		return "", invalid.Errorf("an invitation cannot last %v; choose up to 100 years", t.Expires)
	case t.Uses < 0:
		return "", invalid.Errorf("an invitation cannot have %d uses; give 1 or more", t.Uses)
	}
	invitation := n.endpoint.Invite()
	record := &pool.Invitation{Key: invitation.Key(), Role: role, Expires: time.Now().Add(cmp.Or(t.Expires, defaultExpiry)), Uses: t.Uses}
	if err := n.pool.Agree(ctx, pool.Command{Invite: record}); err != nil {
		return "", err
	}
	return invitation.String(), nil
}

// Revoke puts a member out, by its name or peer ID, and returns when it is cut
// off. The invitation that admitted it and those that it made stop working. It
// needs an administrator's node.
func (n *Node) Revoke(ctx context.Context, node string) error {
	ctx, cancel := n.pool.UnlessPaused(ctx)
	defer cancel()
	m, err := latestMember(ctx, n.pool, node)
	if err != nil {
		return err
	} else if m.ID == n.folder.ID {
		return invalid.Errorf("%q is this node; revoke it from another administrator's", m.Name)
	}
	if err = n.pool.Agree(ctx, pool.Command{Revoke: &m.ID}); err == nil {
		_, err = n.pool.Await(ctx, func(v *core.View) bool { return v.State.Member(m.ID) == nil })
	}
	return err
}

// Appoint makes a submitter an administrator. It needs an administrator's node.
//
// While no administrator is up, as when the founder's folder is lost, it takes
// the same call on a majority of the longest-standing voters. Until then it
// returns an error that names those whose call is missing.
func (n *Node) Appoint(ctx context.Context, node string) error {
	ctx, cancel := n.pool.UnlessPaused(ctx)
	defer cancel()
	m, err := latestMember(ctx, n.pool, node)
	if err != nil {
		return err
	}
	return n.pool.Agree(ctx, pool.Command{Appoint: &m.ID})
}

// Clear lets a node take work again that was barred because its replicas were
// outvoted. It needs an administrator's node.
func (n *Node) Clear(ctx context.Context, node string) error {
	ctx, cancel := n.pool.UnlessPaused(ctx)
	defer cancel()
	m, err := n.pool.Member(node)
	if err != nil {
		return err
	}
	return n.pool.Agree(ctx, pool.Command{Clear: &m.ID})
}

// latestMember finds a member that may have only just joined.
func latestMember(ctx context.Context, p *poolclient.Client, nameOrID string) (*pool.Member, error) {
	if err := p.Sync(ctx); err != nil {
		return nil, err
	}
	return p.Member(nameOrID)
}

// Takeover lets a pool that has lost its majority for good go on with this node
// and those that it still reaches. Every federate restarts from its stable line.
//
// If the other nodes are only cut off, and have a majority, all that they agree
// on from then is discarded when they meet this node again.
func (n *Node) Takeover(ctx context.Context) error {
	// A node needs a moment to be sure that its leader is gone.
	limited, cancel := n.pool.Briefly(ctx)
	defer cancel()
	if n.pool.View().Paused == "" {
		go func() {
			if n.pool.Sync(limited) == nil {
				cancel()
			}
		}()
		_, _ = n.pool.Await(limited, func(v *core.View) bool { return v.Paused != "" }) // if there is no pause, the core refuses
	}
	outcome := make(chan error, 1)
	n.core.Takeover(func(err error) { outcome <- err })
	refusal, err := poolclient.Receive(ctx, n.pool, outcome)
	if err := errors.Join(refusal, err); err != nil {
		return fmt.Errorf("cannot take over: %w", err)
	}
	_, err = n.pool.Await(ctx, func(v *core.View) bool { return v.Serving && v.Leader != 0 })
	return err
}
