package faults

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

func (l *lab) awaitPath(from, to *testnet.Node, want node.Path) (d node.Diagnosis) {
	l.t.Helper()
	l.eventually(fmt.Sprintf("%s to be %s from %s", to.Name(), want, from.Name()), func() (any, bool) {
		found, err := l.client(from).Doctor(l.context(), to.Name())
		check(l.t, err)
		d = found[0]
		return d, d.Path == want
	})
	return d
}

func TestNodesWithNewAddressesFindEachOtherOnALAN(t *testing.T) {
	quick(t)
	sandboxed(t, func() {
		network := newSwitch(t, 3)
		l := startLab(t, 3, testnet.Config{Place: network.place})
		r := l.submit(l.Nodes()[0], spec{federates: 3})
		r.advance(l.Nodes()[0])

		network.renumber(1, "10.0.0.101") // while it runs
		l.eventually("the pool to know the new address", func() (any, bool) {
			d := l.awaitPath(l.Nodes()[0], l.Nodes()[1], node.Direct)
			return d, strings.Contains(d.Attempts[0].Address, "10.0.0.101")
		})
		r.advance(l.Nodes()[1])

		l.together((*testnet.Node).Kill, l.Nodes()...)
		for i := range l.Nodes() { // now only mDNS can help
			network.renumber(i, fmt.Sprint("10.0.0.", 200+i))
		}
		l.restart(l.Nodes()...)
		r.finish(l.Nodes()...)
	})
}

func TestNodesBehindNATsFinishARun(t *testing.T) {
	quick(t)
	sandboxed(t, func() {
		// The first is public, and the last has a NAT that cannot be punched.
		network := newNetwork(t, []int{0, 1, 2, 3})
		network.nats[3].symmetric = true
		l := startLab(t, 4, testnet.Config{Place: network.place})
		n := l.Nodes()
		r := l.submit(n[1], spec{federates: 4})
		r.advance(n[2])
		l.awaitPath(n[1], n[2], node.Punched)
		if d := l.awaitPath(n[1], n[3], node.Relayed); d.Relay != n[0].Name() || !strings.Contains(d.Attempts[0].Failure, "no answer") {
			t.Errorf("the doctor says %+v", d)
		}
		r.advance(n[3])
		check(t, n[2].Kill())
		r.finish(l.running()...)
	})
}

// By default libp2p takes eight connections from one address.
func TestManyNodesBehindOneAddressJoin(t *testing.T) {
	long(t)
	sandboxed(t, func() {
		behind := testmode.Pick(10, 10, 20)
		network := newNetwork(t, append([]int{0}, slices.Repeat([]int{1}, behind)...))
		l := startLab(t, 1+behind, testnet.Config{Place: network.place, Flags: trusting}) // it returns when all are up
		l.submit(l.Nodes()[0], spec{federates: 6, until: 60}).finish(l.Nodes()[0], l.Nodes()[behind])
	})
}

func TestJoiningThroughOneAdvertisedAddressWithoutMulticast(t *testing.T) {
	long(t)
	sandboxed(t, func() {
		network := newNetwork(t, []int{1, 0, 0})
		// The founder's NAT forwards another port to it.
		public := netip.AddrPortFrom(network.nats[1].public, 9000)
		network.nats[1].forwards[public.Port()] = netip.AddrPortFrom(network.addrs[0], 4100)
		advertised := fmt.Sprintf("/ip4/%s/tcp/%d", public.Addr(), public.Port())
		l := startLab(t, 1, testnet.Config{Flags: []string{"--no-multicast"}, Place: func(i int) testnet.Placement {
			p := network.place(i)
			if i == 0 {
				p.Flags = []string{"--advertise", advertised}
			}
			return p
		}})
		network.cut(func(int, int) bool { return true })
		_, err := l.Add(l.context())
		wantText(t, "the error", fmt.Sprint(err), advertised+": no answer")
		network.heal()
		joined, err := l.Add(l.context())
		check(t, err)
		l.submit(joined, spec{federates: 2, until: 60}).finish(l.running()...)
		if network.multicasts.Load() > 0 {
			t.Error("a node has used multicast")
		}
	})
}

func TestAPoolOnIPv6(t *testing.T) {
	long(t)
	sandboxed(t, func() {
		network := newSwitch(t, 2)
		for i := range 2 {
			if err := network.tryRenumber(i, fmt.Sprint("fd00::", i+1)); err != nil {
				testmode.Unavailable(t, "this machine has no IPv6: %v", err)
			}
		}
		l := startLab(t, 2, testnet.Config{Place: func(i int) testnet.Placement {
			p := network.place(i)
			p.Listen = "/ip6/::/tcp/0"
			return p
		}})
		l.submit(l.Nodes()[1], spec{federates: 2, until: 60}).finish(l.Nodes()...)
	})
}
