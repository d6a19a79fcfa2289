package faults

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

func hosts(s node.RunStatus) (names []string) {
	for _, f := range s.Federates {
		names = append(names, f.Node)
	}
	return names
}

func TestMovesAreNotRecoveries(t *testing.T) {
	t.Parallel()
	l := startLab(t, 4, testnet.Config{Flags: trusting})
	first, drained, stopped, last := l.Nodes()[0], l.Nodes()[1], l.Nodes()[2], l.Nodes()[3]
	r := l.submit(first, spec{federates: 4, checkpoint: "every: 1h"})
	before := r.placed(first)
	federate := before.Federates[slices.Index(hosts(before), first.Name())].Name

	check(t, l.client(last).Migrate(l.context(), r.id, federate, drained.Name()))
	if now := hosts(r.placed(last)); slices.Contains(now, first.Name()) {
		t.Errorf("after the move the hosts are %v", now)
	}
	check(t, l.client(drained).Drain(l.context()))
	if now := hosts(r.placed(drained)); slices.Contains(now, drained.Name()) {
		t.Errorf("after the drain the hosts are %v", now)
	}
	err := l.client(first).Migrate(l.context(), r.id, federate, drained.Name())
	wantText(t, "the refusal", fmt.Sprint(err), "has been drained")
	check(t, l.client(drained).Undrain(l.context()))
	check(t, l.client(drained).Migrate(l.context(), r.id, federate, drained.Name()))
	for _, names := range [][2]string{{"nobody", first.Name()}, {federate, "nowhere"}} {
		if err := l.client(first).Migrate(l.context(), r.id, names[0], names[1]); !errors.Is(err, node.ErrInvalid) {
			t.Errorf("moving %v gives %v", names, err)
		}
	}

	check(t, stopped.Stop(l.context()))
	r.placed(first, stopped)
	// A node that closes stops the federates that are slow to move, and those count as neither.
	if s := r.finish(l.running()...); s.Recoveries != 0 || s.Moves < 2 {
		t.Errorf("the run had %d recoveries and %d moves", s.Recoveries, s.Moves)
	}
}

func TestACrashOfEitherEndOfAMoveLosesNothing(t *testing.T) {
	long(t)
	l := startLab(t, 4, testnet.Config{})
	watcher := l.Nodes()[0]
	r := l.submit(watcher, spec{federates: 4, padding: testmode.Pick(400, 400, 2000)})
	for i := range testmode.Pick(2, 2, 40) {
		s := r.advance(watcher)
		f := s.Federates[slices.IndexFunc(s.Federates, func(f node.FederateStatus) bool { return f.Node != watcher.Name() })]
		ends := []*testnet.Node{l.Node(f.Node), l.running(watcher, l.Node(f.Node))[0]}
		moved, client := make(chan error, 1), l.client(watcher)
		go func() { moved <- client.Migrate(l.context(), r.id, f.Name, ends[1].Name()) }()
		time.Sleep(rand.N(150 * time.Millisecond)) // any moment must do
		check(t, ends[i%2].Kill())
		if err := <-moved; err != nil && i%2 == 0 {
			t.Errorf("the move did not outlast its source: %v", err)
		}
		r.placed(watcher, ends[i%2])
		l.restart(ends[i%2])
		l.awaitWhole(l.Nodes()...)
	}
	r.finish(l.Nodes()...)
}

func TestARunWaitsForANodeThatFits(t *testing.T) {
	t.Parallel()
	closedHours := fmt.Sprintf("%d:00-%d:00", (time.Now().Hour()+2)%24, (time.Now().Hour()+4)%24)
	flags := [][]string{{}, {"--label", "gpu", "--hours", closedHours}, {"--label", "gpu", "--cores", "1"}, {"--label", "gpu"}}
	l := startLab(t, 2, testnet.Config{Flags: trusting, Place: func(i int) testnet.Placement { return testnet.Placement{Flags: flags[i]} }})
	first := l.Nodes()[0]

	_, err := l.client(first).Submit(l.context(), spec{federates: 2, requires: `["'gpu' in labels", "cores > 4096"]`}.scenario(""))
	wantText(t, "the refusal", fmt.Sprint(err), `"node-0" misses 'gpu' in labels and misses cores > 4096`, `"node-1" misses cores > 4096`, "--queue")

	check(t, l.client(first).SetRule(l.context(), node.Rule{Label: "fast", When: "'gpu' in labels"}))
	r := l.submit(first, spec{federates: 2, requires: `"'fast' in labels"`})
	r.await(first, "the run to name the hours", waitsFor(`"node-1" takes no work: it is outside its owner's hours`))
	for _, want := range []func(node.RunStatus) bool{
		waitsFor(`"node-2" has a federate for each of the 1 cores`),
		func(s node.RunStatus) bool { return slices.Equal(hosts(s), []string{"node-2", "node-3"}) },
	} {
		_, err := l.Add(l.context())
		check(t, err)
		r.await(first, "the new node to get one federate", want)
	}
	r.advance(first)

	check(t, l.client(l.Nodes()[3]).Drain(l.context()))
	r.await(first, "the run to wait again", waitsFor("it has been drained"))
	check(t, l.client(l.Nodes()[3]).Undrain(l.context()))
	if s := r.finish(first); s.Recoveries != 0 {
		t.Errorf("the run had %d recoveries", s.Recoveries)
	}
}

func TestVolunteersComeAndGo(t *testing.T) {
	long(t)
	const steady = 3
	l := startLab(t, steady+testmode.Pick(4, 4, 9), testnet.Config{Place: func(i int) testnet.Placement { return testnet.Placement{Worker: i >= steady} }})
	first, volunteers := l.Nodes()[0], l.Nodes()[steady:]
	r := l.submit(first, spec{federates: 8})
	start := r.advance(first)
	ticker := time.NewTicker(2 * time.Second)
	defer ticker.Stop()
	for i := range testmode.Pick(5, 5, 100) {
		// The victim has work, if any volunteer has.
		victim, s := volunteers[rand.IntN(len(volunteers))], l.await(first, "a status", func(node.Status) bool { return true })
		for _, n := range volunteers {
			if i%3 != 2 && slices.Contains(hosts(s.Runs[0]), n.Name()) || i%3 == 2 && n.State() == testnet.Stopped {
				victim = n
			}
			if member(s, n).Voter || s.Paused != "" {
				t.Fatalf("a volunteer votes, or the pool is paused: %+v", s)
			}
		}
		switch {
		case victim.State() == testnet.Stopped:
			l.restart(victim)
		case i%3 == 0:
			check(t, victim.Kill())
		default:
			check(t, victim.Stop(l.context()))
		}
		<-ticker.C
	}
	r.await(first, "the run to have gone on", func(s node.RunStatus) bool { return number(s.StableTime) > number(start.GVT) })
	l.together((*testnet.Node).Kill, volunteers...)
	if s := r.finish(l.Nodes()[:steady]...); s.Recoveries == 0 || s.Moves == 0 {
		t.Errorf("the run had %d recoveries and %d moves", s.Recoveries, s.Moves)
	}
}

func TestWorkLeavesANodeThatPassesItsOwnersLimits(t *testing.T) {
	long(t)
	flags := [][]string{{}, {"--memory", "128MiB"}, {"--disk", "64MiB"}}
	l := startLab(t, 3, testnet.Config{Flags: trusting, Place: func(i int) testnet.Placement { return testnet.Placement{Flags: flags[i]} }})
	first := l.Nodes()[0]
	text := "until: 1e12\nbalance: false\nfederates: [{model: mesh, count: 3, sync: conservative, params: {members: 3, memory: 40000000, churn: 0.001}}]"
	id, err := l.client(first).Submit(l.context(), node.Scenario{File: "large.yaml", Text: []byte(text)})
	check(t, err)
	(&run{lab: l, id: id}).placed(first, l.Nodes()[1:]...)
	s := l.await(first, "a status", func(node.Status) bool { return true })
	wantText(t, "the first reason", member(s, l.Nodes()[1]).Closed, "limit of 128 MiB of memory")
	wantText(t, "the second reason", member(s, l.Nodes()[2]).Reason, "limit of 64 MiB")
}
