package transport

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/libp2p/go-libp2p/x/rate"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/p2pfed/p2pfed/internal/net/express"
	"github.com/p2pfed/p2pfed/internal/net/secure"
)

const (
	dialTimeout = 4 * time.Second
	// maxHandshakes limits what strangers can make a node hold.
	maxHandshakes = 512
	// maxPerAddress allows a whole lab behind one address.
	maxPerAddress = 4096
)

// Gate says whom a host talks to.
type Gate struct {
	// Admit is asked as soon as the handshake has proved who a peer is, before
	// any stream exists.
	Admit func(peer.ID) bool
	// Loopback keeps the host from dialling any other address.
	Loopback bool
	// Addrs, if set, returns where peers are told to find the host.
	Addrs func() []string
}

// NewHost makes a libp2p host that does not listen yet. With a poller, its
// connections have express lanes.
func NewHost(key crypto.PrivKey, gate Gate, poller *express.Poller) (host.Host, error) {
	security := libp2p.Security(secure.ID, secure.New)
	if poller != nil {
		security = poller.Option()
	}
	relaying := libp2p.EnableRelay()
	if gate.Loopback {
		relaying = libp2p.DisableRelay()
	}
	// The defaults suit the open Internet, and would throttle a pool.
	limits := rcmgr.PartialLimitConfig{Transient: rcmgr.ResourceLimits{ConnsInbound: maxHandshakes}}.Build(rcmgr.InfiniteLimits)
	resources, err := rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits), rcmgr.WithMetricsDisabled(),
		rcmgr.WithConnRateLimiters(&rate.Limiter{}),
		rcmgr.WithLimitPerSubnet([]rcmgr.ConnLimitPerSubnet{{PrefixLength: 32, ConnCount: maxPerAddress}},
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 64, ConnCount: maxPerAddress}}))
	if err != nil {
		return nil, err
	}
	h, err := libp2p.New(
		libp2p.Identity(key), libp2p.NoListenAddrs, libp2p.UserAgent("p2pfed"),
		// With port reuse, two nodes that dial each other at once break the handshake.
		libp2p.Transport(tcp.NewTCPTransport, tcp.DisableReuseport()),
		libp2p.Transport(quic.NewTransport, quic.WithTLSIdentityOption(secure.Timeless())),
		security, libp2p.ConnectionGater(gater(gate)),
		libp2p.ResourceManager(resources), libp2p.ConnectionManager(connmgr.NullConnMgr{}),
		libp2p.UDPBlackHoleSuccessCounter(nil), libp2p.IPv6BlackHoleSuccessCounter(nil),
		libp2p.WithDialTimeout(dialTimeout), libp2p.SwarmOpts(swarm.WithDialRanker(rank)), relaying, libp2p.Ping(false),
		libp2p.AddrsFactory(gate.advertised), libp2p.DisableMetrics(), libp2p.DisableIdentifyAddressDiscovery(),
	)
	if err != nil {
		resources.Close()
		return nil, fmt.Errorf("cannot start libp2p: %w", err)
	}
	return h, nil
}

func (g Gate) advertised(listening []ma.Multiaddr) []ma.Multiaddr {
	if g.Addrs != nil {
		return Multiaddrs(g.Addrs())
	}
	return listening
}

type gater Gate

func (g gater) InterceptPeerDial(id peer.ID) bool { return g.Admit(id) }

func (g gater) InterceptAddrDial(_ peer.ID, addr ma.Multiaddr) bool {
	return !g.Loopback || manet.IsIPLoopback(addr)
}

func (gater) InterceptAccept(network.ConnMultiaddrs) bool { return true }

func (g gater) InterceptSecured(_ network.Direction, id peer.ID, _ network.ConnMultiaddrs) bool {
	return g.Admit(id)
}

func (gater) InterceptUpgraded(network.Conn) (bool, control.DisconnectReason) { return true, 0 }

// Multiaddrs parses the addresses that can be parsed.
func Multiaddrs(addrs []string) (parsed []ma.Multiaddr) {
	for _, s := range addrs {
		if addr, err := ma.NewMultiaddr(s); err == nil {
			parsed = append(parsed, addr)
		}
	}
	return parsed
}
