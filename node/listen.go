package node

import (
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/host"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

const (
	defaultListen = "/ip4/0.0.0.0/tcp/0"
	maxListen     = 16
)

// listening is an address as it was asked for, and as it was last bound. A
// pool that restarts as a whole can only find itself where it was.
type listening struct {
	Asked string `json:"asked"`
	Bound string `json:"bound,omitempty"`
}

// planListen also reports whether all the addresses are on loopback.
func planListen(asked []string, last []listening) (plan []listening, loopback bool, err error) {
	for _, addr := range asked {
		l := listening{Asked: addr}
		if i := slices.IndexFunc(last, func(l listening) bool { return l.Asked == addr }); i >= 0 {
			l = last[i]
		}
		plan = append(plan, l)
	}
	if len(plan) == 0 {
		plan = last
	}
	if len(plan) == 0 {
		plan = []listening{{Asked: defaultListen}}
	}
	if len(plan) > maxListen {
		return nil, false, fmt.Errorf("there are %d addresses to listen on; the limit is %d", len(plan), maxListen)
	}
	loopback = true
	for _, l := range plan {
		addr, err := ma.NewMultiaddr(l.Asked)
		if err != nil || !listenable(addr) {
			return nil, false, fmt.Errorf("cannot listen on %.200q; give a multiaddr such as /ip4/0.0.0.0/tcp/4100 or /ip6/::/udp/4100/quic-v1", l.Asked)
		}
		loopback = loopback && manet.IsIPLoopback(addr)
	}
	return plan, loopback, nil
}

func listenable(addr ma.Multiaddr) bool {
	var codes []int
	for _, p := range addr.Protocols() {
		codes = append(codes, p.Code)
	}
	return len(codes) > 1 && (codes[0] == ma.P_IP4 || codes[0] == ma.P_IP6) &&
		(slices.Equal(codes[1:], []int{ma.P_TCP}) || slices.Equal(codes[1:], []int{ma.P_UDP, ma.P_QUIC_V1}))
}

// listen binds the addresses and notes where.
func listen(h host.Host, plan []listening) error {
	for i, l := range plan {
		before := h.Network().ListenAddresses()
		if last, err := ma.NewMultiaddr(l.Bound); err != nil || h.Network().Listen(last) != nil {
			if err := h.Network().Listen(ma.StringCast(l.Asked)); err != nil {
				return fmt.Errorf("cannot listen on %s: %w; choose another address, or port 0 for a free one", l.Asked, err)
			}
		}
		for _, addr := range h.Network().ListenAddresses() {
			if !ma.Contains(before, addr) {
				plan[i].Bound = addr.String()
			}
		}
	}
	return nil
}

// addrsOf returns where a host can be reached, with loopback last.
func addrsOf(h host.Host) []string {
	addrs, err := h.Network().InterfaceListenAddresses()
	if err != nil {
		addrs = h.Network().ListenAddresses()
	}
	var outer, inner []string
	for _, addr := range addrs {
		if manet.IsIPLoopback(addr) {
			inner = append(inner, addr.String())
		} else if !manet.IsIP6LinkLocal(addr) {
			outer = append(outer, addr.String())
		}
	}
	slices.Sort(outer)
	slices.Sort(inner)
	return append(outer, inner...)
}
