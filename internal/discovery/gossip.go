package discovery

import (
	"context"
	"log/slog"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// gossipQueue is how many messages may wait for a peer, or to be verified,
// before more are dropped. The default of 32 is less than one burst of joins.
const gossipQueue = 2 * maxTopics

// Gossip is a node's one gossipsub router. Every message is signed by its node.
type Gossip struct {
	ctx    context.Context
	self   peer.ID
	router *pubsub.PubSub
	roster func() *pool.Roster
}

// NewGossip starts a router that speaks with the pool's members, until ctx ends.
func NewGossip(ctx context.Context, h host.Host, roster func() *pool.Roster) (*Gossip, error) {
	router, err := pubsub.NewGossipSub(ctx, h, pubsub.WithFloodPublish(true), pubsub.WithSeenMessagesTTL(20*time.Second),
		pubsub.WithPeerOutboundQueueSize(gossipQueue), pubsub.WithValidateQueueSize(gossipQueue),
		pubsub.WithLogger(slog.New(slog.DiscardHandler)),
		pubsub.WithPeerFilter(func(id peer.ID, _ string) bool { return roster().ByPeer(id.String()) != nil }))
	if err != nil {
		return nil, err
	}
	return &Gossip{ctx, h.ID(), router, roster}, nil
}

func (g *Gossip) member(id peer.ID) (wire.NodeID, bool) {
	if m := g.roster().ByPeer(id.String()); m != nil {
		return m.ID, true
	}
	return 0, false
}
