package discovery

import (
	"context"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/net/express"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// EndpointConfig says where a node listens.
type EndpointConfig struct {
	Key crypto.PrivKey
	// Listen has the multiaddrs to listen on. If there are none, those of the Last start count.
	Listen []string
	Last   []Listening
	// Advertise, if set, is what peers are told in place of those.
	Advertise   []string
	NoMulticast bool
	Roster      func() *pool.Roster
	// Poller may be nil.
	Poller *express.Poller
}

// Endpoint is a node's libp2p host, with the addresses at which others reach it.
// It is safe for concurrent use.
type Endpoint struct {
	Host host.Host
	// Listening is to be stored, as the next start's EndpointConfig.Last.
	Listening []Listening

	advertise []string
	reach     Reach
	roster    func() *pool.Roster
	direct    atomic.Pointer[[]string]
	finder    atomic.Pointer[Finder] // nil on loopback
}

// Listen opens an endpoint that admits the roster's members and invited peers. The caller closes its Host.
func Listen(cfg EndpointConfig) (_ *Endpoint, err error) {
	e := &Endpoint{advertise: cfg.Advertise, roster: cfg.Roster}
	if e.Listening, e.reach.Loopback, err = planListen(cfg.Listen, cfg.Last); err != nil {
		return nil, invalid.Mark(err)
	}
	e.reach.Multicast = !e.reach.Loopback && !cfg.NoMulticast
	if err := checkAdvertised(cfg.Advertise); err != nil {
		return nil, invalid.Mark(err)
	}
	if e.Host, err = transport.NewHost(cfg.Key, transport.Gate{Admit: e.Admits, Loopback: e.reach.Loopback, Addrs: e.AllAddrs}, cfg.Poller); err != nil {
		return nil, err
	}
	if err := listen(e.Host, e.Listening); err != nil {
		_ = e.Host.Close() // the first error is the one that helps
		return nil, err
	}
	e.RefreshAddrs()
	return e, nil
}

// Peer returns the node's peer ID.
func (e *Endpoint) Peer() string { return e.Host.ID().String() }

// Loopback reports whether the node listens, and so may send, only on loopback.
func (e *Endpoint) Loopback() bool { return e.reach.Loopback }

// Admits is [Admits] with the present roster.
func (e *Endpoint) Admits(id peer.ID) bool { return Admits(e.roster(), id) }

// Addrs returns where the node can be reached directly.
func (e *Endpoint) Addrs() []string {
	if addrs := e.direct.Load(); addrs != nil {
		return *addrs
	}
	return nil
}

// AllAddrs adds the addresses through its relays.
func (e *Endpoint) AllAddrs() []string {
	if f := e.finder.Load(); f != nil {
		return slices.Concat(e.Addrs(), f.Relayed())
	}
	return e.Addrs()
}

// RefreshAddrs reads the machine's interfaces again. It puts loopback addresses last.
func (e *Endpoint) RefreshAddrs() {
	if len(e.advertise) > 0 {
		e.direct.Store(&e.advertise)
		return
	}
	var addrs []ma.Multiaddr
	for _, l := range e.Listening {
		if bound, err := ma.NewMultiaddr(l.Bound); err == nil && !manet.IsIPUnspecified(bound) {
			addrs = append(addrs, bound)
		} else if err == nil {
			resolved, _ := manet.ResolveUnspecifiedAddresses([]ma.Multiaddr{bound}, nil) // it fails if no interface has the family
			addrs = append(addrs, resolved...)
		}
	}
	var outer, loopback []string
	for _, addr := range addrs {
		if manet.IsIPLoopback(addr) {
			loopback = append(loopback, addr.String())
		} else if !manet.IsIP6LinkLocal(addr) {
			outer = append(outer, addr.String())
		}
	}
	slices.Sort(outer)
	slices.Sort(loopback)
	e.direct.Store(new(append(outer, loopback...)))
}

// StartFinder starts the node's Finder, which the caller closes. It must not be called on Loopback.
func (e *Endpoint) StartFinder(logger *slog.Logger) (*Finder, error) {
	f, err := NewFinder(FinderConfig{Host: e.Host, Roster: e.roster, Addrs: e.Addrs, Multicast: e.reach.Multicast, Logger: logger})
	if err == nil {
		e.finder.Store(f)
	}
	return f, err
}

// Invite returns a new invitation that names this node first.
func (e *Endpoint) Invite() Invitation {
	return Invite(e.roster(), peer.AddrInfo{ID: e.Host.ID(), Addrs: transport.Multiaddrs(e.AllAddrs())})
}

// Join is [Join] for this node.
func (e *Endpoint) Join(ctx context.Context, inv Invitation, name string, volunteer bool) (*pool.Roster, error) {
	return Join(ctx, inv, pool.Join{Peer: e.Peer(), Name: name, Addrs: e.Addrs(), Volunteer: volunteer}, e.reach)
}
