package node

import (
	"context"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/migrate/owner"
	"github.com/p2pfed/p2pfed/node/internal/folder"
)

const journalProtocol = "/p2pfed/journal"

// startJournals runs on every node, since each may keep the second copy of a session that another serves.
func (n *Node) startJournals() {
	n.journals = journal.Open(journal.Config{
		Dir: n.folder.Path(folder.SessionsDir), Booted: owner.Booted(), Timeout: n.cfg.FailureTimeout, Agree: n.pool.Insist,
		View: n.pool.Watch,
		Open: func(ctx context.Context, to wire.NodeID) (journal.Stream, error) {
			return n.transport.Open(ctx, to, journalProtocol)
		},
	})
	n.closers = append(n.closers, n.journals.Close)
	n.endpoint.Host.SetStreamHandler(journalProtocol, func(s network.Stream) {
		if m := n.pool.Roster().ByPeer(s.Conn().RemotePeer().String()); m == nil || m.Revoked || m.Role == pool.Worker {
			_ = s.Reset()
			return
		}
		n.journals.Serve(s)
	})
}
