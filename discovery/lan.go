package discovery

import (
	"crypto/sha256"
	"fmt"
	"io"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/discovery/mdns"
	ma "github.com/multiformats/go-multiaddr"
)

// serveLAN announces addresses by mDNS, and reports the pool's other nodes there.
// Anybody can send such a report, so it is only ever a hint where to dial.
func serveLAN(h host.Host, pool string, addrs []ma.Multiaddr, found func(peer.AddrInfo)) (io.Closer, error) {
	name := fmt.Sprintf("_p2pfed-%.3x._udp", sha256.Sum256([]byte(pool)))
	service := mdns.NewMdnsService(announced{h, addrs}, name, onFound(found))
	return service, service.Start()
}

type onFound func(peer.AddrInfo)

func (f onFound) HandlePeerFound(info peer.AddrInfo) {
	info.Addrs = info.Addrs[:min(len(info.Addrs), maxAddrs)]
	f(info)
}

// announced shows mDNS the present addresses; the host's own are up to a minute old.
type announced struct {
	host.Host
	addrs []ma.Multiaddr
}

func (a announced) Network() network.Network { return announcedNetwork{a.Host.Network(), a.addrs} }

type announcedNetwork struct {
	network.Network
	addrs []ma.Multiaddr
}

func (n announcedNetwork) InterfaceListenAddresses() ([]ma.Multiaddr, error) { return n.addrs, nil }
