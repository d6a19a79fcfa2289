package discovery

import (
	"cmp"
	"context"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const (
	// A node has this many relays. It cannot tell whether it needs them, and they cost nothing until used.
	relayCount     = 2
	renewEvery     = 10 * time.Minute
	reserveTimeout = 2 * time.Second
	// reservationLife outlasts any difference between clocks, since a node refuses a
	// reservation that has expired by its own. One ends with its connection anyway.
	reservationLife = 100 * 365 * 24 * time.Hour
)

// relays passes on connections between other members, and has some do so for this node.
type relays struct {
	host    host.Host
	roster  func() *pool.Roster
	service *relay.Relay

	mu   sync.Mutex
	held map[peer.ID]reservation
}

// reservation ends with its connection.
type reservation struct {
	conn network.Conn
	at   time.Time
}

func newRelays(h host.Host, roster func() *pool.Roster) (*relays, error) {
	// The defaults are for strangers, and allow a connection 2 minutes and 128 KiB.
	const everybody = 2 * pool.MaxMembers
	service, err := relay.New(h, relay.WithResources(relay.Resources{
		ReservationTTL: reservationLife, BufferSize: 32 << 10,
		MaxReservations: everybody, MaxReservationsPerIP: everybody, MaxReservationsPerASN: everybody, MaxCircuits: everybody,
	}))
	return &relays{host: h, roster: roster, service: service}, err
}

func (r *relays) addrs() (addrs []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(r.held)) {
		addrs = append(addrs, transport.Through(id).String())
	}
	return addrs
}

// candidate is a member that is connected directly, at an address that it gives to all.
type candidate struct {
	conn network.Conn
	// rank is lower for one that is beyond this node's own network, then for one that may vote, then for a present relay.
	rank int
}

func (r *relays) candidates() (found []candidate) {
	own, _ := net.InterfaceAddrs() // after an error, no member counts as near
	for _, conn := range r.host.Network().Conns() {
		m, ip := r.roster().ByPeer(conn.RemotePeer().String()), ipOf(conn.RemoteMultiaddr())
		gives := func(a ma.Multiaddr) bool { return !transport.IsRelayed(a) && (ipOf(a) == ip || !ipOf(a).IsValid()) }
		if m == nil || m.Presence == pool.Left || isRelayed(conn) || !slices.ContainsFunc(outward(m.Addrs), gives) {
			continue
		}
		near := slices.ContainsFunc(own, func(a net.Addr) bool {
			subnet, ok := a.(*net.IPNet)
			return ok && subnet.Contains(ip.AsSlice())
		})
		c := candidate{conn: conn}
		for _, drawback := range []bool{near, !m.MayVote(), r.held[conn.RemotePeer()].conn != conn} {
			c.rank *= 2
			if drawback {
				c.rank++
			}
		}
		found = append(found, c)
	}
	// Each node has its own order among equals, which spreads the load.
	order := func(c candidate) uint64 { return affinity(r.host.ID(), c.conn.RemotePeer()) }
	slices.SortFunc(found, func(a, b candidate) int { return cmp.Or(a.rank-b.rank, cmp.Compare(order(a), order(b))) })
	return found
}

func affinity(a, b peer.ID) uint64 { return xxhash.Sum64String(string(a + b)) }

func (r *relays) maintain(ctx context.Context) {
	held := map[peer.ID]reservation{}
	for _, c := range r.candidates() {
		id := c.conn.RemotePeer()
		if _, twice := held[id]; twice || len(held) == relayCount {
			continue
		}
		if old := r.held[id]; old.conn == c.conn && time.Since(old.at) < renewEvery {
			held[id] = old
			continue
		}
		limited, cancel := context.WithTimeout(network.WithNoDial(ctx, "it is connected"), reserveTimeout)
		if _, err := client.Reserve(limited, r.host, peer.AddrInfo{ID: id}); err == nil {
			held[id] = reservation{c.conn, time.Now()}
		}
		cancel()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.held = held
}

// ipOf returns the zero Addr for a name.
func ipOf(a ma.Multiaddr) netip.Addr {
	raw, _ := manet.ToIP(a)
	ip, _ := netip.AddrFromSlice(raw)
	return ip.Unmap()
}
