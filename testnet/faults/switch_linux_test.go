package faults

import (
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/p2pfed/p2pfed/testnet"
)

// packetSwitch joins network namespaces, each with one node, through TUN
// devices. It delays and drops packets itself, so it needs no netem or firewall.
type packetSwitch struct {
	ports []*os.File
	delay atomic.Int64 // a time.Duration, one way
	drops atomic.Pointer[func(from, to int) bool]
}

// newSwitch must be called in a sandbox.
func newSwitch(t *testing.T, hosts int) *packetSwitch {
	t.Helper()
	s := &packetSwitch{}
	s.heal()
	for i := range hosts {
		name := hostName(i)
		port, err := openTUN(name)
		if err != nil {
			t.Skipf("cannot make a TUN device: %v", err)
		}
		t.Cleanup(func() { port.Close() })
		s.ports = append(s.ports, port)
		if err := ip("netns", "add", name); err != nil {
			t.Skipf("cannot make a network namespace: %v", err)
		}
		check(t, ip("link", "set", name, "netns", name))
		check(t, ip("-n", name, "address", "add", hostAddress(i)+"/24", "dev", name))
		check(t, ip("-n", name, "link", "set", name, "mtu", "9000", "up"))
		check(t, ip("-n", name, "link", "set", "lo", "up"))
	}
	for i := range hosts {
		go s.forward(i)
	}
	return s
}

func hostName(i int) string    { return fmt.Sprint("host", i) }
func hostAddress(i int) string { return fmt.Sprint("10.0.0.", i+1) }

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
	const version, lastOfDestination = 0, 19 // in an IPv4 header
	for buffer := make([]byte, 1<<16); ; {
		n, err := s.ports[from].Read(buffer)
		if err != nil {
			return
		}
		to := int(buffer[lastOfDestination]) - 1
		if buffer[version]>>4 == 4 && uint(to) < uint(len(s.ports)) && !(*s.drops.Load())(from, to) {
			queue <- packet{slices.Clone(buffer[:n]), to, time.Now().Add(time.Duration(s.delay.Load()))}
		}
	}
}

func (s *packetSwitch) cut(drops func(from, to int) bool) { s.drops.Store(&drops) }

func (s *packetSwitch) heal() { s.cut(func(int, int) bool { return false }) }
