package faults

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/testnet"
)

// packetSwitch joins network namespaces, each with one node, through TUN devices.
// It delays, drops and translates packets itself, so it needs no netem or firewall.
type packetSwitch struct {
	t          *testing.T
	ports      []*os.File
	lans       []int
	delay      atomic.Int64 // a time.Duration, one way
	drops      atomic.Pointer[func(from, to int) bool]
	multicasts atomic.Int64

	mu    sync.Mutex
	addrs []netip.Addr
	nats  map[int]*nat // by LAN
}

// newSwitch makes one LAN.
func newSwitch(t *testing.T, hosts int) *packetSwitch {
	t.Helper()
	return newNetwork(t, make([]int, hosts))
}

// newNetwork takes each host's LAN. All but LAN 0 are behind NATs, with the same
// private subnet. It must be called in a sandbox.
func newNetwork(t *testing.T, lans []int) *packetSwitch {
	t.Helper()
	s := &packetSwitch{t: t, lans: lans, addrs: make([]netip.Addr, len(lans)), nats: map[int]*nat{}}
	s.heal()
	for i, lan := range lans {
		name := hostName(i)
		port, err := openTUN(name)
		if err != nil {
			testmode.Unavailable(t, "cannot make a TUN device: %v", err)
		}
		t.Cleanup(func() { port.Close() })
		s.ports = append(s.ports, port)
		if err := ip("netns", "add", name); err != nil {
			testmode.Unavailable(t, "cannot make a network namespace: %v", err)
		}
		check(t, ip("link", "set", name, "netns", name))
		check(t, ip("-n", name, "link", "set", name, "mtu", "9000", "up"))
		check(t, ip("-n", name, "link", "set", "lo", "up"))
		if lan == 0 {
			s.renumber(i, fmt.Sprint("10.0.0.", i+1))
		} else {
			s.renumber(i, fmt.Sprint("192.168.1.", i+1))
			s.nats[lan] = newNAT(netip.AddrFrom4([4]byte{10, 1, 0, byte(lan)}))
		}
	}
	for i := range lans {
		go s.forward(i)
	}
	return s
}

func hostName(i int) string { return fmt.Sprint("host", i) }

func (s *packetSwitch) renumber(i int, address string) {
	s.t.Helper()
	check(s.t, s.tryRenumber(i, address))
}

func (s *packetSwitch) tryRenumber(i int, address string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	name, prefix := hostName(i), "/24"
	s.addrs[i] = netip.MustParseAddr(address)
	if s.addrs[i].Is6() {
		prefix = "/64"
	}
	return errors.Join(ip("-n", name, "-4", "address", "flush", "dev", name), ip("-n", name, "address", "add", address+prefix, "dev", name),
		ip("-n", name, "route", "replace", "default", "dev", name))
}

// place has a node listen as it does by default, on every interface.
func (*packetSwitch) place(i int) testnet.Placement {
	return testnet.Placement{Prefix: []string{"ip", "netns", "exec", hostName(i)}, Listen: "/ip4/0.0.0.0/tcp/4100"}
}

func openTUN(name string) (*os.File, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}

func (s *packetSwitch) forward(from int) {
	type packet struct {
		data []byte
		to   int
		due  time.Time
	}
	queue := make(chan packet, 4096)
	defer close(queue)
	go func() {
		for p := range queue {
			time.Sleep(time.Until(p.due))
			_, _ = s.ports[p.to].Write(p.data) // a network may lose packets
		}
	}()
	for buffer := make([]byte, 1<<16); ; {
		n, err := s.ports[from].Read(buffer)
		if err != nil {
			return
		}
		data := slices.Clone(buffer[:n])
		for _, to := range s.route(from, data) {
			if !(*s.drops.Load())(from, to) {
				queue <- packet{data, to, time.Now().Add(time.Duration(s.delay.Load()))}
			}
		}
	}
}

// route returns the hosts that get a packet, which it may change.
func (s *packetSwitch) route(from int, p []byte) []int {
	s.mu.Lock()
	defer s.mu.Unlock()
	const destination6At = 24
	to := netip.AddrFrom4([4]byte(p[destinationAt:]))
	if p[0]>>4 == 6 {
		to = netip.AddrFrom16([16]byte(p[destination6At:]))
	} else if to.IsMulticast() {
		s.multicasts.Add(1)
	}
	on := func(lan int, to netip.Addr) (hosts []int) {
		for i, addr := range s.addrs {
			if i != from && s.lans[i] == lan && (addr == to || to.IsMulticast()) {
				hosts = append(hosts, i)
			}
		}
		return hosts
	}
	if hosts, own := on(s.lans[from], to), s.nats[s.lans[from]]; hosts != nil || to.IsMulticast() || own != nil && !own.leave(p) {
		return hosts
	}
	for lan, n := range s.nats {
		if n.public == to {
			return on(lan, n.enter(p))
		}
	}
	return on(0, to)
}

func (s *packetSwitch) cut(drops func(from, to int) bool) { s.drops.Store(&drops) }

func (s *packetSwitch) heal() { s.cut(func(int, int) bool { return false }) }
