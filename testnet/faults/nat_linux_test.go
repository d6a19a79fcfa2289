package faults

import (
	"encoding/binary"
	"net/netip"
)

// nat stands between a private network and the public one. It lets in only the
// answers of those that were sent to.
type nat struct {
	public netip.Addr
	// symmetric NATs take a new port for each destination, which defeats hole punching.
	symmetric bool
	out       map[flow]uint16
	in        map[flow]netip.AddrPort // by public source
	owners    map[uint16]netip.AddrPort
	// forwards lets anybody in at some ports.
	forwards map[uint16]netip.AddrPort
}

type flow struct {
	protocol byte
	from, to netip.AddrPort
}

func newNAT(public netip.Addr) *nat {
	return &nat{public, false, map[flow]uint16{}, map[flow]netip.AddrPort{}, map[uint16]netip.AddrPort{}, map[uint16]netip.AddrPort{}}
}

// Offsets in an IPv4 packet without options, and the numbers of its protocols.
const (
	protocolAt, headerSumAt, sourceAt, destinationAt, portsAt = 9, 10, 12, 16, 20
	tcp, udp                                                  = 6, 17
)

func flowOf(p []byte) (f flow, ok bool) {
	if len(p) < portsAt+8 || p[0] != 0x45 || p[protocolAt] != tcp && p[protocolAt] != udp {
		return f, false
	}
	end := func(addr, port int) netip.AddrPort {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(p[addr:])), binary.BigEndian.Uint16(p[port:]))
	}
	return flow{p[protocolAt], end(sourceAt, portsAt), end(destinationAt, portsAt+2)}, true
}

func (n *nat) leave(p []byte) bool {
	f, ok := flowOf(p)
	if ok && n.out[f] == 0 {
		port := f.from.Port()
		if n.symmetric {
			port = 1024
		}
		for n.owners[port].IsValid() && (n.symmetric || n.owners[port] != f.from) {
			port++
		}
		n.out[f], n.owners[port] = port, f.from
		n.in[flow{f.protocol, netip.AddrPortFrom(n.public, port), f.to}] = f.from
	}
	if ok {
		rewrite(p, sourceAt, portsAt, netip.AddrPortFrom(n.public, n.out[f]))
	}
	return ok
}

// enter returns the zero Addr for a packet that is dropped.
func (n *nat) enter(p []byte) netip.Addr {
	f, _ := flowOf(p)
	inner, ok := n.in[flow{f.protocol, f.to, f.from}]
	if !ok {
		if inner, ok = n.forwards[f.to.Port()]; ok {
			n.out[flow{f.protocol, inner, f.from}] = f.to.Port()
		}
	}
	if ok {
		rewrite(p, destinationAt, portsAt+2, inner)
	}
	return inner.Addr()
}

// rewrite updates the checksums as RFC 1624 says.
func rewrite(p []byte, addrAt, portAt int, to netip.AddrPort) {
	sumAt := map[byte]int{tcp: portsAt + 16, udp: portsAt + 6}[p[protocolAt]]
	set := func(at int, word uint16, sums ...int) {
		for _, s := range sums {
			sum := uint32(^binary.BigEndian.Uint16(p[s:])) + uint32(^binary.BigEndian.Uint16(p[at:])) + uint32(word)
			sum = sum>>16 + sum&0xffff
			binary.BigEndian.PutUint16(p[s:], ^uint16(sum+sum>>16))
		}
		binary.BigEndian.PutUint16(p[at:], word)
	}
	addr := to.Addr().As4()
	set(addrAt, binary.BigEndian.Uint16(addr[:]), headerSumAt, sumAt)
	set(addrAt+2, binary.BigEndian.Uint16(addr[2:]), headerSumAt, sumAt)
	set(portAt, to.Port(), sumAt)
}
