package node

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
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
		return "", invalid{fmt.Errorf("there is no role %.40q; use worker, submitter or administrator", role)}
	case t.Expires < 0 || t.Expires > maxExpiry:
		return "", invalid{fmt.Errorf("an invitation cannot last %v; choose up to 100 years", t.Expires)}
	case t.Uses < 0:
		return "", invalid{fmt.Errorf("an invitation cannot have %d uses; give 1 or more", t.Uses)}
	}
	invitation := discovery.Invite(n.roster(), peer.AddrInfo{ID: n.host.ID(), Addrs: transport.Multiaddrs(n.allAddrs())})
	record := &pool.Invitation{Key: invitation.Key(), Role: role, Expires: time.Now().Add(cmp.Or(t.Expires, defaultExpiry)), Uses: t.Uses}
	if err := n.agree(ctx, pool.Command{Invite: record}); err != nil {
		return "", err
	}
	return invitation.String(), nil
}

// Revoke puts a member out, by its name or peer ID, and returns when it is cut
// off. The invitation that admitted it and those that it made stop working. It
// needs an administrator's node.
func (n *Node) Revoke(ctx context.Context, node string) error {
	ctx, cancel := n.unlessPaused(ctx)
	defer cancel()
	m, err := n.latestMember(ctx, node)
	if err != nil {
		return err
	} else if m.ID == n.folder.ID {
		return invalid{fmt.Errorf("%q is this node; revoke it from another administrator's", m.Name)}
	}
	if err = n.agree(ctx, pool.Command{Revoke: &m.ID}); err == nil {
		_, err = n.await(ctx, func(v *core.View) bool { return v.State.Member(m.ID) == nil })
	}
	return err
}

// Appoint makes a submitter an administrator. It needs an administrator's node.
//
// While no administrator is up, as when the founder's folder is lost, it takes
// the same call on a majority of the longest-standing voters. Until then it
// returns an error that names those whose call is missing.
func (n *Node) Appoint(ctx context.Context, node string) error {
	ctx, cancel := n.unlessPaused(ctx)
	defer cancel()
	m, err := n.latestMember(ctx, node)
	if err != nil {
		return err
	}
	return n.agree(ctx, pool.Command{Appoint: &m.ID})
}

// Clear lets a node take work again that was barred because its replicas were
// outvoted. It needs an administrator's node.
func (n *Node) Clear(ctx context.Context, node string) error {
	ctx, cancel := n.unlessPaused(ctx)
	defer cancel()
	m, err := n.member(node)
	if err != nil {
		return err
	}
	return n.agree(ctx, pool.Command{Clear: &m.ID})
}

// latestMember is member for a node that may have only just joined.
func (n *Node) latestMember(ctx context.Context, nameOrID string) (*pool.Member, error) {
	if err := n.agree(ctx, pool.Command{}); err != nil {
		return nil, err
	}
	return n.member(nameOrID)
}

func (n *Node) member(nameOrID string) (*pool.Member, error) {
	members := n.roster().Members
	for _, field := range []func(*pool.Member) string{func(m *pool.Member) string { return m.Peer }, func(m *pool.Member) string { return m.Name }} {
		if i := slices.IndexFunc(members, func(m *pool.Member) bool { return field(m) == nameOrID }); i >= 0 {
			return members[i], nil
		}
	}
	return nil, invalid{fmt.Errorf("the pool has no node %.80q; p2pfed status lists its nodes", nameOrID)}
}
