package node

import (
	"context"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/fedpro"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/migrate/owner"
	"github.com/p2pfed/p2pfed/node/internal/folder"
)

const journalProtocol = "/p2pfed/journal"

// startJournals runs on every node, since each may keep the second copy of a session that another serves.
func (n *Node) startJournals() {
	n.journals = fedpro.OpenJournals(n.ctx, fedpro.JournalConfig{
		Dir: n.folder.Path(folder.SessionsDir), Booted: owner.Booted(), FailureTicks: actor.Ticks(n.cfg.FailureTimeout),
		View: n.core.View, Ask: n.core.Ask,
		Open: func(ctx context.Context, to wire.NodeID) (fedpro.Stream, error) {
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
