package faults

import (
	"slices"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

func TestAPartitionPausesTheMinorityUntilItHeals(t *testing.T) {
	quick(t)
	sandboxed(t, func() {
		network := newSwitch(t, 5)
		l := startLab(t, 5, testnet.Config{Place: network.place, Flags: hasty})
		r := l.submit(l.Nodes()[0], spec{federates: 5})
		for range testmode.Pick(1, 1, 5) {
			r.advance(l.Nodes()[0])
			leader := l.leader()
			minority := []*testnet.Node{leader, l.running(leader)[0]}
			majority := l.running(minority...)
			cutOff := func(i int) bool { return slices.Contains(minority, l.Nodes()[i]) }
			network.cut(func(from, to int) bool { return cutOff(from) != cutOff(to) })

			for _, n := range minority {
				l.awaitPause(n)
			}
			if _, err := l.client(leader).Submit(l.context(), r.scenario(r.control)); err == nil {
				t.Error("the minority accepted a run")
			} else {
				wantText(t, "the refusal", err.Error(), "paused", majority[0].Name())
			}
			r.placed(majority[0], minority...)
			r.advance(majority[0])

			network.heal()
			l.awaitWhole(l.Nodes()...)
		}
		r.finish(l.Nodes()...)
	})
}

func TestABrokenLinkBetweenTwoLiveNodesIsRelayed(t *testing.T) {
	long(t)
	sandboxed(t, func() {
		network := newSwitch(t, 3)
		l := startLab(t, 3, testnet.Config{Place: network.place})
		leader := l.leader()
		r := l.submit(leader, spec{federates: 3})
		r.advance(leader)
		a, b := slices.Index(l.Nodes(), l.running(leader)[0]), slices.Index(l.Nodes(), l.running(leader)[1])
		network.cut(func(from, to int) bool { return from == a && to == b })
		l.awaitPath(l.Nodes()[a], l.Nodes()[b], node.Relayed)
		r.advance(leader)
		network.heal()
		l.awaitPath(l.Nodes()[a], l.Nodes()[b], node.Direct)
		r.finish(l.Nodes()...)
	})
}

func TestSlowLinksDoNoHarm(t *testing.T) {
	long(t)
	sandboxed(t, func() {
		network := newSwitch(t, 3)
		network.delay.Store(int64(100 * time.Millisecond))
		l := startLab(t, 3, testnet.Config{Place: network.place})
		r := l.submit(l.Nodes()[0], spec{federates: 3, until: testmode.Pick(40, 40, 200)})
		r.signal(slowFile) // so that it cannot end before the kill
		before := r.await(l.Nodes()[0], "a stable line", func(s node.RunStatus) bool { return number(s.StableTime) > 0 })
		leader := l.leader()
		check(t, leader.Kill())
		r.withdraw(slowFile)
		if n := r.finish(l.running()...).Recoveries; n != 1 {
			t.Errorf("%d federates were recovered; only the leader's was lost", n)
		}
		r.wantRestarts(l.running()[0], before, leader)
	})
}
