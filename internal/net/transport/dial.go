package transport

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// relayDelay is the head start of direct addresses over relayed ones, unless they fail sooner.
const relayDelay = 400 * time.Millisecond

// Through returns the address of any node that uses a member as its relay.
func Through(relay peer.ID) ma.Multiaddr {
	return ma.StringCast("/p2p/" + relay.String() + "/p2p-circuit")
}

// RelayOf returns the relay in an address, or nothing for a direct one.
func RelayOf(a ma.Multiaddr) (relay peer.ID) {
	if i := slices.IndexFunc(a, func(c ma.Component) bool { return c.Code() == ma.P_CIRCUIT }); i > 0 {
		_, relay = peer.SplitAddr(a[:i])
	}
	return relay
}

// IsRelayed reports whether an address goes through another node.
func IsRelayed(a ma.Multiaddr) bool { return has(a, ma.P_CIRCUIT) }

func has(a ma.Multiaddr, protocol int) bool {
	return slices.ContainsFunc(a, func(c ma.Component) bool { return c.Code() == protocol })
}

// rank orders the addresses to dial. It leaves out QUIC where there is TCP, which has lanes
// and tells at once of a process that has died. Hole punching does not use it.
func rank(addrs []ma.Multiaddr) (ranked []network.AddrDelay) {
	hasTCP := slices.ContainsFunc(addrs, func(a ma.Multiaddr) bool { return !IsRelayed(a) && has(a, ma.P_TCP) })
	for _, a := range addrs {
		if IsRelayed(a) {
			ranked = append(ranked, network.AddrDelay{Addr: a, Delay: relayDelay})
		} else if !hasTCP || has(a, ma.P_TCP) {
			ranked = append(ranked, network.AddrDelay{Addr: a})
		}
	}
	return ranked
}

// dialMember connects to a member at its addresses, at those that have been found, or
// through its relays or the given ones, which it may share.
func dialMember(ctx context.Context, h host.Host, roster *pool.Roster, m *pool.Member, relayed []string) error {
	id, err := peer.Decode(m.Peer)
	if err != nil || h.Network().Connectedness(id) == network.Connected {
		return err
	}
	learn := func(id peer.ID, addrs []ma.Multiaddr) {
		h.Peerstore().AddAddrs(id, addrs, time.Minute)
		if s, ok := h.Network().(*swarm.Swarm); ok { // callers have their own backoff, and libp2p's grows to minutes
			s.Backoff().Clear(id)
		}
	}
	addrs := slices.DeleteFunc(Multiaddrs(slices.Concat(m.Addrs, relayed)), func(a ma.Multiaddr) bool {
		return RelayOf(a) == id || RelayOf(a) == h.ID()
	})
	for _, a := range addrs {
		if relay := roster.ByPeer(RelayOf(a).String()); relay != nil {
			learn(RelayOf(a), slices.DeleteFunc(Multiaddrs(relay.Addrs), IsRelayed))
		}
	}
	learn(id, addrs)
	_, err = h.Network().DialPeer(ctx, id)
	return err
}

// IsRefusal reports whether a machine has answered that nobody listens.
func IsRefusal(err error) bool {
	const windowsRefused = syscall.Errno(10061)
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, windowsRefused)
}

// processIsGone reports whether every direct address that was tried has answered
// that nobody listens. One such answer is not enough: a member's loopback and
// container addresses lead to this machine, whatever the state of its own.
func processIsGone(err error) (gone bool) {
	dial, ok := errors.AsType[*swarm.DialError](err)
	if !ok {
		return false
	}
	for _, attempt := range dial.DialErrors {
		switch cause := attempt.Cause; {
		case IsRelayed(attempt.Address):
		case IsRefusal(cause):
			gone = true
		case errors.Is(cause, swarm.ErrDialToSelf), errors.Is(cause, swarm.ErrGaterDisallowedConnection), errors.Is(cause, swarm.ErrNoTransport):
		default:
			return false
		}
	}
	return gone
}

// AllLoopback reports whether addresses can be reached only on their own machine.
func AllLoopback(addrs []ma.Multiaddr) bool {
	return !slices.ContainsFunc(addrs, func(a ma.Multiaddr) bool { return !manet.IsIPLoopback(a) })
}

// superseded returns the connections to one node that should be closed: a relayed one
// if there is a direct one, and any that is much older than another. The other side has
// given that up, as after a change of address, and its traffic on the new one hides this.
func superseded(conns []network.Conn) []network.Conn {
	const simultaneous, lasting = 1500 * time.Millisecond, time.Second
	return slices.DeleteFunc(slices.Clone(conns), func(old network.Conn) bool {
		return !slices.ContainsFunc(conns, func(c network.Conn) bool {
			later, better := c.Stat().Opened.Sub(old.Stat().Opened), IsRelayed(old.RemoteMultiaddr()) && !IsRelayed(c.RemoteMultiaddr())
			return time.Since(c.Stat().Opened) > lasting && (better && later > -simultaneous || later > simultaneous)
		})
	})
}
