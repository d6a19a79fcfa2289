package faults

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// Any four seeds in a row cover each mode with each spacing, and each first victim. Twelve cover them all together.
func TestTwoNodesOfFiveAreLost(t *testing.T) {
	t.Parallel()
	for i := range uint64(testmode.Pick(1, 4, 60)) {
		seed := *firstSeed + i
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			loseTwo(t, seed)
		})
	}
}

func loseTwo(t *testing.T, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	mode, atOnce := modes[seed%2], seed/2%2 == 0
	l := startLab(t, 5, testnet.Config{Flags: trusting})
	founder, submitter := l.Nodes()[0], l.Nodes()[1+random.IntN(4)]
	if seed%3 == 0 { // so that the leader is not the founder
		l.restart(founder)
		l.awaitWhole(l.Nodes()...)
	}
	r := l.submit(submitter, spec{federates: 5 + random.IntN(3), sync: mode, checkpoint: fmt.Sprintf("every: %dms", 100+random.IntN(300))})
	before := r.placed(submitter)
	moment := max(0, random.Int64N(100)-10)
	r.await(submitter, fmt.Sprint("time ", moment), func(s node.RunStatus) bool { return number(s.GVT) >= moment })

	first := []*testnet.Node{l.leader(), founder, submitter}[seed%3]
	second := l.running(first)[random.IntN(4)]
	if atOnce {
		l.together((*testnet.Node).Wipe, first, second)
	} else {
		check(t, first.Wipe())
		// A recovery takes from milliseconds to a few tenths of a second; this aims at all its stages.
		time.Sleep(time.Millisecond << random.IntN(9) * time.Duration(100+random.IntN(100)) / 100)
		if random.IntN(2) == 0 {
			second = heir(r, second, before, first)
		}
		check(t, second.Wipe())
	}
	t.Logf("%s: lost %s and %s after time %d; at once: %v", mode, first.Name(), second.Name(), moment, atOnce)

	survivors := l.running()
	if summary := r.finish(survivors...); summary.Recoveries < 2 {
		t.Errorf("%d recoveries, although each victim had a federate", summary.Recoveries)
	}
	r.wantRestarts(survivors[0], before, first, second)
}

// heir returns the node that takes a federate of the victim.
func heir(r *run, on *testnet.Node, before node.RunStatus, victim *testnet.Node) *testnet.Node {
	i := slices.IndexFunc(before.Federates, func(f node.FederateStatus) bool { return f.Node == victim.Name() })
	return r.lab.Node(r.placed(on, victim).Federates[i].Node)
}

func TestEveryNodeIsKilledAndRestarted(t *testing.T) {
	t.Parallel()
	l := startLab(t, 3, testnet.Config{})
	r := l.submit(l.Nodes()[0], spec{federates: 4})
	for range testmode.Pick(1, 1, 20) {
		before := r.advance(l.Nodes()[1])
		l.together((*testnet.Node).Kill, l.Nodes()...)
		l.restart(l.Nodes()...)
		if after := r.placed(l.Nodes()[1]); number(after.StableTime) < number(before.StableTime) {
			t.Errorf("the stable line fell from %s to %s", before.StableTime, after.StableTime)
		}
	}
	r.finish(l.Nodes()...)
}

func TestNodesDieOneByOneUntilATakeover(t *testing.T) {
	quick(t)
	l := startLab(t, 5, testnet.Config{Flags: trusting})
	ended := l.submit(l.Nodes()[0], spec{federates: 5, until: 100})
	ended.finish(l.Nodes()[0])
	r := l.submit(l.Nodes()[0], spec{federates: 5})
	r.advance(l.Nodes()[0])
	if err := l.client(l.Nodes()[0]).Takeover(l.context()); err == nil {
		t.Fatal("a pool that has its majority allowed a takeover")
	}
	for left := 4; left >= 2; left-- {
		check(t, l.leader().Wipe())
		witness := l.running()[0]
		l.awaitWhole(l.running()...)
		l.await(witness, "copies and votes to be restored", func(s node.Status) bool {
			voters := slices.DeleteFunc(slices.Clone(s.Nodes), func(m node.NodeStatus) bool { return !m.Voter })
			return len(voters) == max(left, 3) && s.Runs[0].Copies >= min(left, 3) && s.Runs[1].Copies >= min(left, 3)
		})
		r.advance(witness)
	}

	check(t, l.leader().Wipe())
	last := l.running()[0]
	l.awaitPause(last)
	check(t, l.client(last).Takeover(l.context()))
	r.finish(last)
	ended.finish(last)
}

func TestNodesThatReturnFollowATakeover(t *testing.T) {
	long(t)
	l := startLab(t, 3, testnet.Config{})
	last, others := l.Nodes()[2], l.Nodes()[:2]
	r := l.submit(last, spec{federates: 3})
	r.advance(last)
	l.together((*testnet.Node).Kill, others...)
	l.awaitPause(last)
	check(t, l.client(last).Takeover(l.context()))
	r.advance(last)
	l.restart(others...)
	l.awaitWhole(l.Nodes()...)
	r.finish(l.Nodes()...)
}
