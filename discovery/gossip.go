package discovery

import (
	"context"
	"log/slog"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const (
	// gossipQueue is how many messages may wait for a peer, or to be verified,
	// before more are dropped. The default of 32 is less than one burst of joins.
	gossipQueue = 2 * ddm.MaxNodeTopics
	// unheardFor is how long a member may be connected without a subscription to the adverts.
	unheardFor = 3 * time.Second
)

// Gossip is a node's one gossipsub router. Every message is signed by its node.
type Gossip struct {
	ctx    context.Context
	self   peer.ID
	router *pubsub.PubSub
	host   *gossipHost
}

// NewGossip starts a router that speaks with the pool's members and nobody else, until ctx ends.
func NewGossip(ctx context.Context, h host.Host, roster func() *pool.Roster) (*Gossip, error) {
	private := &gossipHost{Host: h, roster: roster, bus: eventbus.NewBus(), outbound: map[peer.ID]*gossipStream{}, topics: map[string]bool{}}
	router, err := pubsub.NewGossipSub(ctx, private, pubsub.WithFloodPublish(true), pubsub.WithSeenMessagesTTL(20*time.Second),
		pubsub.WithPeerOutboundQueueSize(gossipQueue), pubsub.WithValidateQueueSize(gossipQueue),
		pubsub.WithLogger(slog.New(slog.DiscardHandler)))
	if err != nil {
		return nil, err
	}
	introduce, err := private.bus.Emitter(&event.EvtPeerProtocolsUpdated{})
	if err != nil {
		return nil, err
	}
	g := &Gossip{ctx, h.ID(), router, private}
	go g.keepStreams(introduce)
	return g, nil
}

// Renewals rises whenever a member may have missed this node's messages and can hear them again.
func (g *Gossip) Renewals() uint64 { return g.host.renewals.Load() }

func (g *Gossip) member(id peer.ID) (wire.NodeID, bool) {
	if m := g.host.roster().ByPeer(id.String()); m != nil && !m.Revoked {
		return m.ID, true
	}
	return 0, false
}

// keepStreams has the router speak with every member that is connected. By itself
// it gives a peer up when a stream cannot be opened, or has broken four times.
func (g *Gossip) keepStreams(introduce event.Emitter) {
	defer introduce.Close()
	connected := make(chan struct{}, 1)
	notifiee := &network.NotifyBundle{ConnectedF: func(network.Network, network.Conn) { wake(connected) }}
	g.host.Network().Notify(notifiee)
	defer g.host.Network().StopNotify(notifiee)
	ticker := time.NewTicker(maintainEvery)
	defer ticker.Stop()
	var unheard map[peer.ID]time.Time
	for {
		select {
		case <-g.ctx.Done():
			return
		case <-connected:
		case <-ticker.C:
			unheard = g.renewUnheard(unheard)
		}
		speaking := setOf(g.router.ListPeers(""))
		for _, id := range g.host.Network().Peers() {
			if !speaking[id] && g.host.isMember(id) {
				_ = introduce.Emit(event.EvtPeerProtocolsUpdated{Peer: id, Added: pubsub.GossipSubDefaultProtocols}) // fails only once closed
			}
		}
	}
}

// renewUnheard breaks the stream to a member whose subscriptions are missing, so
// that it sends them again. It takes and returns since when they have been.
func (g *Gossip) renewUnheard(before map[peer.ID]time.Time) map[peer.ID]time.Time {
	unheard, heard := map[peer.ID]time.Time{}, setOf(g.router.ListPeers(advertTopic))
	for _, id := range g.router.ListPeers("") {
		since, known := before[id]
		switch out := g.host.streamTo(id); {
		case heard[id] || out == nil:
		case !known:
			unheard[id] = time.Now()
		case time.Since(since) < unheardFor:
			unheard[id] = since
		default:
			_ = out.Reset() // it is being replaced
		}
	}
	return unheard
}

func setOf(ids []peer.ID) map[peer.ID]bool {
	set := make(map[peer.ID]bool, len(ids))
	for _, id := range ids {
		set[id] = true
	}
	return set
}

func wake(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
