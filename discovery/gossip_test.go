package discovery

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// gossiper is a node that is on the adverts and on the data topic "a".
type gossiper struct {
	host.Host
	id      wire.NodeID
	adverts *Adverts
	topics  *Topics
	// advert and datum are the last numbers that it has heard.
	advert, datum atomic.Uint64
}

func loopbackHost(t *testing.T) host.Host {
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.DisableRelay())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { h.Close() })
	return h
}

func connect(t *testing.T, from, to host.Host) {
	if err := from.Connect(t.Context(), peer.AddrInfo{ID: to.ID(), Addrs: to.Addrs()}); err != nil {
		t.Fatal(err)
	}
}

func rosterOf(hosts ...host.Host) *pool.Roster {
	roster := &pool.Roster{Version: 1}
	for i, h := range hosts {
		roster.Members = append(roster.Members, &pool.Member{ID: wire.NodeID(i + 1), Peer: h.ID().String()})
	}
	return roster
}

func newGossiper(t *testing.T, h host.Host, roster func() *pool.Roster) *gossiper {
	n := &gossiper{Host: h, id: roster().ByPeer(h.ID().String()).ID}
	g, err := NewGossip(t.Context(), h, roster)
	if err == nil {
		n.adverts, err = g.ServeAdverts(func(from wire.NodeID, a Advert) {
			if from != n.id {
				n.advert.Store(a.Serial[1])
			}
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	n.topics = g.ServeTopics()
	n.topics.Listen(7, []string{"a"}, func(_ wire.NodeID, batch []ddm.Datagram) { n.datum.Store(batch[0].Number) })
	return n
}

// tell repeats an advert and a datum until another node has heard both.
func (n *gossiper) tell(t *testing.T, to *gossiper, number uint64) {
	t.Helper()
	eventually(t, "an advert and a datum have come", func() bool {
		if err := n.adverts.Publish(t.Context(), Advert{Serial: [2]uint64{1, number}}); err != nil {
			t.Fatal(err)
		}
		if n.topics.Reaches("a", to.id) {
			n.topics.Publish("a", []ddm.Addressee{{Token: 7, Number: number}}, nil)
		}
		return to.advert.Load() == number && to.datum.Load() == number
	})
}

func TestOnlyMembersGetGossip(t *testing.T) {
	t.Parallel()
	a, b, c, guest := loopbackHost(t), loopbackHost(t), loopbackHost(t), loopbackHost(t)
	var roster atomic.Pointer[pool.Roster]
	roster.Store(rosterOf(a, b, c))
	own := rosterOf(a, b, c) // c does not learn that it is revoked
	sender, member, revoked := newGossiper(t, a, roster.Load), newGossiper(t, b, roster.Load), newGossiper(t, c, func() *pool.Roster { return own })

	// The guest has passed the handshake, as the holder of any invitation does.
	router, err := pubsub.NewGossipSub(t.Context(), guest)
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{advertTopic, "a"} {
		topic, err := router.Join(name)
		if err == nil {
			_, err = topic.Subscribe()
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	var offered atomic.Int64
	for _, id := range pubsub.GossipSubDefaultProtocols {
		guest.SetStreamHandler(id, func(network.Stream) { offered.Add(1) })
	}
	for _, h := range []host.Host{guest, b, c} {
		connect(t, h, a)
	}
	sender.tell(t, member, 1)
	sender.tell(t, revoked, 1)

	later := rosterOf(a, b, c)
	later.Version, later.Members[2].Revoked = 2, true
	roster.Store(later)
	for number := range uint64(10) {
		sender.tell(t, member, 2+number)
	}
	if n := offered.Load(); n > 0 {
		t.Errorf("a guest got %d streams", n)
	}
	if advert, datum := revoked.advert.Load(), revoked.datum.Load(); advert != 1 || datum != 1 {
		t.Errorf("a revoked member got advert %d and datum %d", advert, datum)
	}
}

// When a connection is replaced, one end may see its own stream break only after the other's new one has come.
func TestGossipReturnsAfterOneStreamBreaks(t *testing.T) {
	t.Parallel()
	a, b := loopbackHost(t), loopbackHost(t)
	roster := rosterOf(a, b)
	one, other := newGossiper(t, a, func() *pool.Roster { return roster }), newGossiper(t, b, func() *pool.Roster { return roster })
	connect(t, a, b)
	for number := range uint64(pubsub.MaxBackoffAttempts + 2) { // after which the library gives up
		one.tell(t, other, 1+number)
		other.tell(t, one, 1+number)
		var err error
		for _, s := range a.Network().ConnsToPeer(b.ID())[0].GetStreams() {
			if s.Stat().Direction == network.DirOutbound && strings.HasPrefix(string(s.Protocol()), "/meshsub") {
				err = errors.Join(err, s.Reset())
			}
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}
