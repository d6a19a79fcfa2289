package discovery

import (
	"log/slog"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestTheDHTFindsAMemberThatOnlyAnotherKnows(t *testing.T) {
	roster := &pool.Roster{Pool: "lab"}
	var hosts []host.Host
	for n := range byte(4) {
		h := newHost(t, n, func(peer.ID) bool { return true })
		check(t, h.Network().Listen(ma.StringCast("/ip4/127.0.0.1/tcp/0")))
		hosts, roster.Members = append(hosts, h), append(roster.Members, &pool.Member{Peer: h.ID().String()})
	}
	middle, seeker, sought, guest := hosts[0], hosts[1], hosts[2], hosts[3]
	roster.Members = roster.Members[:3]
	finders := map[host.Host]*Finder{}
	for _, h := range hosts {
		f, err := NewFinder(FinderConfig{Host: h, Roster: func() *pool.Roster { return roster }, Addrs: func() []string { return nil }, Logger: slog.Default()})
		check(t, err)
		t.Cleanup(func() { check(t, f.Close()) })
		finders[h] = f
		if h != middle {
			check(t, h.Connect(t.Context(), peer.AddrInfo{ID: middle.ID(), Addrs: middle.Network().ListenAddresses()}))
		}
	}
	for deadline := time.Now().Add(time.Minute); len(seeker.Peerstore().Addrs(sought.ID())) == 0; time.Sleep(10 * time.Millisecond) {
		if finders[seeker].dht.RoutingTable().Size() > 0 {
			finders[seeker].Seek(sought.ID())
		}
		if time.Now().After(deadline) {
			t.Fatal("the member was not found")
		}
	}
	if err := finders[guest].dht.Ping(t.Context(), middle.ID()); err == nil {
		t.Error("the DHT has answered a node that is no member")
	}
}
