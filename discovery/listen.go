package discovery

import (
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/host"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

const (
	defaultListen = "/ip4/0.0.0.0/tcp/0"
	// defaultListen6 is left out on a machine without IPv6.
	defaultListen6 = "/ip6/::/tcp/0"
	maxListen      = 16
)

// Listening is an address as it was asked for, and as it was last bound. When a whole
// pool restarts, its nodes can only find each other at their old addresses.
type Listening struct {
	Asked    string `json:"asked"`
	Bound    string `json:"bound,omitempty"`
	Optional bool   `json:"optional,omitempty"`
}

// planListen returns the addresses that were asked for, or else the last ones, or
// else the defaults. It also reports whether all are on loopback.
func planListen(asked []string, last []Listening) (plan []Listening, loopback bool, err error) {
	for _, addr := range asked {
		l := Listening{Asked: addr}
		if i := slices.IndexFunc(last, func(l Listening) bool { return l.Asked == addr }); i >= 0 {
			l.Bound = last[i].Bound
		}
		plan = append(plan, l)
	}
	if len(plan) == 0 {
		plan = last
	}
	if len(plan) == 0 {
		plan = []Listening{{Asked: defaultListen}, {Asked: defaultListen6, Optional: true}}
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
	return len(addr) > 1 && (addr[0].Code() == ma.P_IP4 || addr[0].Code() == ma.P_IP6) && isTCPOrQUIC(addr[1:])
}

// isTCPOrQUIC reports on what follows an address's host.
func isTCPOrQUIC(rest ma.Multiaddr) bool {
	return len(rest) == 1 && rest[0].Code() == ma.P_TCP || len(rest) == 2 && rest[0].Code() == ma.P_UDP && rest[1].Code() == ma.P_QUIC_V1
}

// listen binds each address where it was last bound if it can, and notes where that is now.
func listen(h host.Host, plan []Listening) error {
	for i, l := range plan {
		before := h.Network().ListenAddresses()
		if last, err := ma.NewMultiaddr(l.Bound); err != nil || h.Network().Listen(last) != nil {
			if err := h.Network().Listen(ma.StringCast(l.Asked)); err != nil && l.Optional {
				plan[i].Bound = ""
			} else if err != nil {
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

func checkAdvertised(texts []string) error {
	if len(texts) > maxListen {
		return fmt.Errorf("there are %d addresses to advertise; the limit is %d", len(texts), maxListen)
	}
	for _, text := range texts {
		addr, err := ma.NewMultiaddr(text)
		if err != nil || !reachable(addr) {
			return fmt.Errorf("cannot advertise %.200q; give a multiaddr with a host and a port, such as /ip4/203.0.113.7/tcp/4100 or /dns/lab.example.org/tcp/4100", text)
		}
	}
	return nil
}

func reachable(addr ma.Multiaddr) bool {
	return len(addr) > 1 && slices.Contains([]int{ma.P_IP4, ma.P_IP6, ma.P_DNS, ma.P_DNS4, ma.P_DNS6}, addr[0].Code()) &&
		!manet.IsIPUnspecified(addr) && isTCPOrQUIC(addr[1:]) && addr[1].Value() != "0"
}
