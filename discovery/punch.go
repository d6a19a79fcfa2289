package discovery

import (
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/holepunch"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/p2pfed/p2pfed/internal/net/transport"
)

const (
	punchTimeout = 3 * time.Second
	// The wait between two tries for a direct connection doubles from the first to the last.
	firstRetry, lastRetry = 2 * time.Second, 5 * time.Minute
	maxObserved           = 4
)

// puncher replaces relayed connections by direct ones. It punches with QUIC,
// from the address at which peers see this node and the port of its own socket,
// and so needs NATs that keep a port when they can.
type puncher struct {
	host    host.Host
	service *holepunch.Service
	events  event.Subscription
	socket  ma.Multiaddr // nil if it has none
	tries   map[peer.ID]retry

	mu       sync.Mutex
	observed []netip.Addr // newest first
}

type retry struct {
	at   time.Time
	wait time.Duration
}

func newPuncher(h host.Host, isMember func(peer.ID) bool) (p *puncher, err error) {
	p = &puncher{host: h, socket: quicSocket(h), tries: map[peer.ID]retry{}}
	identified, ok := h.(interface{ IDService() identify.IDService })
	if !ok {
		return nil, errors.New("the libp2p host has no identify service")
	}
	if p.events, err = h.EventBus().Subscribe(new(event.EvtPeerIdentificationCompleted)); err != nil {
		return nil, err
	}
	go func() {
		for e := range p.events.Out() {
			if seen := e.(event.EvtPeerIdentificationCompleted); isMember(seen.Peer) && !isRelayed(seen.Conn) {
				p.observe(ipOf(seen.ObservedAddr))
			}
		}
	}()
	if p.socket != nil {
		p.service, err = holepunch.NewService(membersOnly{h, isMember}, identified.IDService(), p.addrs, holepunch.DirectDialTimeout(punchTimeout))
	}
	return p, err
}

// quicSocket finds one for IPv4, or opens one beside the first for TCP.
func quicSocket(h host.Host) ma.Multiaddr {
	find := func(protocol int) ma.Multiaddr {
		for _, a := range h.Network().ListenAddresses() {
			if ip := ipOf(a); ip.Is4() && !ip.IsLoopback() && a[1].Code() == protocol {
				return a
			}
		}
		return nil
	}
	if tcp := find(ma.P_TCP); tcp != nil && find(ma.P_UDP) == nil {
		_ = h.Network().Listen(tcp[:1:1].Encapsulate(ma.StringCast("/udp/0/quic-v1"))) // if that fails, relays still work
	}
	return find(ma.P_UDP)
}

func (p *puncher) observe(ip netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if ip.Is4() && !ip.IsLoopback() {
		others := slices.DeleteFunc(p.observed, func(o netip.Addr) bool { return o == ip })
		p.observed = append([]netip.Addr{ip}, others[:min(len(others), maxObserved-1)]...)
	}
}

// addrs is never empty, or the service would not start.
func (p *puncher) addrs() []ma.Multiaddr {
	p.mu.Lock()
	defer p.mu.Unlock()
	addrs := []ma.Multiaddr{p.socket}
	for _, ip := range p.observed {
		addrs = append(addrs, ma.StringCast("/ip4/"+ip.String()).Encapsulate(p.socket[1:]))
	}
	return addrs
}

func (p *puncher) maintain(ctx context.Context, running *sync.WaitGroup) {
	net := p.host.Network()
	maps.DeleteFunc(p.tries, func(id peer.ID, _ retry) bool { return !slices.ContainsFunc(net.ConnsToPeer(id), isRelayed) })
	for _, conn := range net.Conns() {
		id := conn.RemotePeer()
		if last := p.tries[id]; isRelayed(conn) && time.Since(last.at) >= last.wait {
			p.tries[id] = retry{time.Now(), min(max(2*last.wait, firstRetry), lastRetry)}
			running.Go(func() { p.upgrade(ctx, conn, !last.at.IsZero()) })
		}
	}
}

func isRelayed(c network.Conn) bool { return transport.IsRelayed(c.RemoteMultiaddr()) }

// upgrade tries to add a direct connection. Punch is false at first, since the service makes the first punch by itself.
func (p *puncher) upgrade(ctx context.Context, conn network.Conn, punch bool) {
	ctx, cancel := context.WithTimeout(network.WithForceDirectDial(ctx, "leaving a relay"), punchTimeout)
	defer cancel()
	_, err := p.host.Network().DialPeer(ctx, conn.RemotePeer())
	if err != nil && punch && p.service != nil && conn.Stat().Direction == network.DirInbound {
		_ = p.service.DirectConnect(conn.RemotePeer())
	}
}

func (p *puncher) close() error {
	if p.service != nil {
		return errors.Join(p.service.Close(), p.events.Close())
	}
	return p.events.Close()
}
