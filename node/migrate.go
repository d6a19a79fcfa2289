package node

import (
	"context"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/migrate"
)

// Migrate moves a federate of a run to a node, and returns when it is there. The
// balancer leaves it there. A federate that has been cloned goes by its name in the status.
func (n *Node) Migrate(ctx context.Context, run, federate, node string) error {
	found, err := n.runs.Open(ctx, run)
	if err != nil {
		return err
	}
	if _, _, err := migrate.FindFederate(found.State, found.Run, federate); err != nil {
		return err
	}
	target, err := n.pool.Member(node)
	if err != nil {
		return err
	}
	ctx, cancel := n.pool.UnlessPaused(ctx)
	defer cancel()
	return migrate.Move(ctx, n.pool, n.adverts.Survey, run, federate, target)
}

// Drain moves every federate of a run off the named nodes, or off this one, and
// returns when they have none. Each takes none until Undrain or its next start, but
// still votes and keeps copies. A federate that no other node fits waits for one.
// Only an administrator's node can drain another.
func (n *Node) Drain(ctx context.Context, nodes ...string) error { return n.drain(ctx, nodes, false) }

// Undrain lets the named nodes, or this one, take work again within their limits.
// A node that has drained itself can be undrained only by itself.
func (n *Node) Undrain(ctx context.Context, nodes ...string) error { return n.drain(ctx, nodes, true) }

func (n *Node) drain(ctx context.Context, nodes []string, undo bool) error {
	ctx, cancel := n.pool.UnlessPaused(ctx)
	defer cancel()
	if _, err := n.pool.Await(ctx, serving); err != nil {
		return err
	}
	if len(nodes) == 0 {
		nodes = []string{n.endpoint.Peer()}
	}
	var members []*pool.Member
	for _, name := range nodes {
		m, err := n.pool.Member(name)
		if err != nil {
			return err
		}
		members = append(members, m)
	}
	return migrate.Drain(ctx, n.pool, members, undo)
}
