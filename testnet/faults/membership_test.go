package faults

import (
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

func TestANewcomerHostsARecoveredFederate(t *testing.T) {
	t.Parallel()
	l := startLab(t, 3, testnet.Config{Flags: trusting})
	victim := l.Nodes()[0]
	runs := []*run{
		l.submit(l.Nodes()[1], spec{federates: 3, sync: conservative}),
		l.submit(l.Nodes()[2], spec{federates: 3, sync: optimistic, padding: 2}),
	}
	before := []node.RunStatus{runs[0].advance(victim), runs[1].advance(victim)}
	newcomer, err := l.Add(l.context())
	check(t, err)
	l.awaitWhole(l.Nodes()...)
	check(t, victim.Wipe())

	hosts := func(r *run) bool {
		return slices.ContainsFunc(r.placed(newcomer, victim).Federates, func(f node.FederateStatus) bool { return f.Node == newcomer.Name() })
	}
	if !slices.ContainsFunc(runs, hosts) {
		t.Error("the idle newcomer got none of the lost federates")
	}
	for i, r := range runs {
		r.finish(l.running()...)
		r.wantRestarts(newcomer, before[i], victim)
	}
}

func TestAWipedNodeRejoinsUnderItsName(t *testing.T) {
	quick(t)
	l := startLab(t, 3, testnet.Config{})
	founder, witness := l.Nodes()[0], l.Nodes()[1]
	r := l.submit(founder, spec{federates: 3})
	r.advance(founder)
	old := l.client(founder).Info().ID
	check(t, founder.Wipe())
	l.restart(founder)
	l.awaitWhole(l.Nodes()...)
	s := l.await(witness, "a new identity under the old name", func(s node.Status) bool { return member(s, founder).ID != old })
	if len(s.Nodes) != 3 {
		t.Errorf("the pool has these members: %+v", s.Nodes)
	}

	// It counts as much as the one that it replaces.
	check(t, l.Nodes()[2].Wipe())
	r.finish(founder, witness)
}

// A crash of the same nodes would cost the pool its majority, and then the results.
func TestLeavingHandsOverVotesAndCopies(t *testing.T) {
	quick(t)
	l := startLab(t, 4, testnet.Config{Flags: trusting})
	last := l.Nodes()[3]
	ended := l.submit(last, spec{federates: 8, until: 100})
	ended.finish(last)
	r := l.submit(last, spec{federates: 4})
	for _, n := range l.running(last) {
		r.advance(last)
		check(t, n.Stop(l.context()))
		check(t, n.Wipe())
		l.awaitState(last, n, node.Left)
	}
	if summary := r.finish(last); summary.Recoveries != 0 {
		t.Errorf("leaving counted as %d recoveries", summary.Recoveries)
	}
	ended.finish(last)
}

func TestAWholePoolStopsAndStartsAgain(t *testing.T) {
	long(t)
	l := startLab(t, 3, testnet.Config{})
	r := l.submit(l.Nodes()[0], spec{federates: 3})
	for range testmode.Pick(1, 1, 10) {
		r.advance(l.Nodes()[0])
		l.together(func(n *testnet.Node) error { return n.Stop(l.context()) }, l.Nodes()...)
		l.restart(l.Nodes()...)
		l.awaitWhole(l.Nodes()...)
	}
	r.finish(l.Nodes()...)
}
