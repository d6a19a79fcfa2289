//go:build unix

package faults

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/simulations/mixer"
	"github.com/p2pfed/p2pfed/testnet"
)

func replicatedMixer(count int, replicas string) node.Scenario {
	if strings.HasSuffix(replicas, "]") || replicas == "3" {
		replicas += ", voting: {patience: 10m}" // a busy machine must not add to the faulty
	}
	return node.Scenario{File: "mix.yaml", Text: fmt.Appendf(nil,
		"until: 200\nfederates: [{name: mix, model: mixer, count: %d, params: {entities: 32, emit_every: 64}, replicas: %s}]", count, replicas)}
}

func TestWrongReplicasAreOutvoted(t *testing.T) {
	t.Parallel()
	l := startLab(t, 5, testnet.Config{Flags: trusting})
	n := l.Nodes()[0]
	want := sequential(t, mixer.Model, replicatedMixer(1, "3"))
	run := func(s node.Scenario) ([]byte, node.Summary) {
		id, err := l.client(n).Submit(l.context(), s)
		check(t, err)
		return l.results(n, id)
	}
	const wrong, other = "{params: {work: 1}}", "{params: {seed: 9}}"
	_, plain := run(replicatedMixer(2, "1"))
	for _, c := range []struct {
		count    int
		replicas string
		faulty   []string
	}{
		{2, "3", []string{}},
		{1, "[" + wrong + ", {}, {}]", []string{"mix-0/0"}},
		{2, "[{}, " + wrong + ", {}]", []string{"mix-0/1", "mix-1/1"}},
		{2, "[{}, {}, " + wrong + "]", []string{"mix-0/2", "mix-1/2"}},
		{1, "[" + wrong + ", {}, " + wrong + ", {}, {}]", []string{"mix-0/0", "mix-0/2"}},
		{1, "[{}, " + other + ", {}, {}, " + wrong + "]", []string{"mix-0/1", "mix-0/4"}},
	} {
		got, s := run(replicatedMixer(c.count, c.replicas))
		names := []string{}
		for _, f := range s.FaultyReplicas {
			if names = append(names, f.Name); f.Fault != "differs" || l.Node(f.Node) == nil || !strings.HasSuffix(f.Event, `of "mix" at time 1`) ||
				!strings.HasPrefix(f.Value, "sent ") || !strings.HasPrefix(f.Agreed, "sent ") || f.Value == f.Agreed {
				t.Errorf("%s: %+v does not show the first event", c.replicas, f)
			}
		}
		if s.State != node.Done || !bytes.Equal(got, want) || s.EventsCommitted != plain.EventsCommitted || s.FaultyReplicas == nil || !slices.Equal(names, c.faulty) {
			t.Errorf("%s gives %d bytes of results, where %d are right, and %+v", c.replicas, len(got), len(want), s)
		}
	}
	if plain.FaultyReplicas != nil {
		t.Errorf("a run without replicas lists %+v", plain.FaultyReplicas)
	}

	for replicas, reason := range map[string]string{
		"[{}, " + wrong + ", " + other + "]":       `no 2 replicas of "mix-0" agree on entity 0 of "mix" at time 1; `,
		"[{}, " + wrong + "]":                      `no 2 replicas of "mix-0" agree on entity 0 of "mix" at time 1; `,
		"[{}, " + wrong + "], voting: {quorum: 1}": "a quorum of 1 is no majority",
	} {
		if got, s := run(replicatedMixer(1, replicas)); s.State != node.Failed || len(got) > 0 || !strings.Contains(s.Reason, reason) || strings.Count(s.Reason, " sent ") < 2 {
			t.Errorf("%s gives %+v", replicas, s)
		}
	}
	s := l.await(n, "the status", func(node.Status) bool { return true })
	if slices.ContainsFunc(s.Nodes, func(m node.NodeStatus) bool { return m.Outvoted > 0 }) {
		t.Errorf("a node is blamed for what the scenario asked for: %+v", s.Nodes)
	}
	if _, err := l.client(n).Submit(l.context(), replicatedMixer(1, "6")); err == nil || !strings.Contains(err.Error(), "need a node each, and the pool has 5") {
		t.Errorf("six replicas on five nodes give %v", err)
	}
}

// hosts returns the nodes that have a replica, and those that have a plain federate.
func (r *run) hosts(s node.RunStatus) (replicas, plain []*testnet.Node) {
	taken := map[[2]string]bool{}
	for _, f := range s.Federates {
		if place := [2]string{f.ReplicaOf, f.Node}; f.ReplicaOf == "" {
			plain = append(plain, r.lab.Node(f.Node))
		} else if taken[place] {
			r.lab.t.Fatalf("two replicas share a node: %+v", s.Federates)
		} else {
			replicas, taken[place] = append(replicas, r.lab.Node(f.Node)), true
		}
	}
	return replicas, plain
}

func TestARunGoesOnWithoutAReplicaAndRestoresIt(t *testing.T) {
	long(t)
	l := startLab(t, 5, testnet.Config{Flags: []string{"--failure-timeout", "10m"}})
	r := l.submit(l.Nodes()[0], spec{federates: 2, replicas: "3, voting: {patience: 10m}", beside: 1})
	leader := l.leader()
	replicas, plain := r.hosts(r.advance(leader))
	victim := replicas[slices.IndexFunc(replicas, func(n *testnet.Node) bool { return n != leader && !slices.Contains(plain, n) })]

	// A node that is suspended refuses nothing, so nobody can know that it is gone.
	check(t, victim.Suspend())
	before := number(r.placed(leader).GVT)
	r.await(leader, "time to advance without the replica", func(s node.RunStatus) bool { return number(s.GVT) > before+30 })
	l.awaitState(leader, victim, node.Up)

	check(t, victim.Kill())
	r.hosts(r.placed(leader, victim))
	_, plain = r.hosts(r.advance(leader))

	check(t, plain[0].Kill())
	witness := l.running()[0]
	r.hosts(r.placed(witness, victim, plain[0]))
	r.advance(witness)
	if s := r.finish(witness); s.Recoveries < 2 || len(s.FaultyReplicas) > 0 {
		t.Errorf("after two crashes: %+v", s)
	}
}

func TestALateReplicaIsRestartedElsewhere(t *testing.T) {
	long(t)
	l := startLab(t, 4, testnet.Config{Flags: []string{"--failure-timeout", "10m"}})
	r := l.submit(l.Nodes()[0], spec{federates: 1, replicas: "3, voting: {patience: 2s}"})
	leader := l.leader()
	replicas, _ := r.hosts(r.advance(leader))
	victim := replicas[slices.IndexFunc(replicas, func(n *testnet.Node) bool { return n != leader })]
	check(t, victim.Suspend())
	s := r.placed(leader, victim)
	if !slices.ContainsFunc(s.FaultyReplicas, func(f node.FaultyReplica) bool { return f.Fault == "late" && f.Node == victim.Name() }) {
		t.Errorf("with %s suspended, the faulty are %+v", victim.Name(), s.FaultyReplicas)
	}
	r.finish(leader) // it needs that node neither for copies nor for its line
	l.awaitState(leader, victim, node.Up)
	check(t, victim.Resume())
}

func TestASummaryNamesAReplicaThatNoNodeWasLeftFor(t *testing.T) {
	long(t)
	l := startLab(t, 3, testnet.Config{Flags: trusting})
	victim, witness := l.Nodes()[0], l.Nodes()[1]
	r := l.submit(victim, spec{federates: 1, replicas: "3"})
	voted := number(r.advance(witness).StableTime)
	check(t, victim.Kill())
	l.awaitState(witness, victim, node.Down)
	if s := r.finish(witness); len(s.FaultyReplicas) != 0 || len(s.AbsentReplicas) != 1 || number(s.AbsentReplicas[0].Voted) < voted {
		t.Errorf("%+v", s)
	}
	if _, err := l.client(witness).Submit(l.context(), replicatedMixer(1, "3")); err == nil || !strings.Contains(err.Error(), "the pool has 2") {
		t.Errorf("with a node down, another run gives %v", err)
	}
}

func TestANodeThatComputesWronglyIsBarredUntilCleared(t *testing.T) {
	long(t)
	l := startLab(t, 3, testnet.Config{Flags: trusting})
	founder, bad := l.Nodes()[0], l.Nodes()[2]
	r := l.submit(founder, spec{federates: 2, replicas: "3, voting: {restarts: 100}"})
	r.advance(founder)
	r.signal(wrongFile + strconv.Itoa(bad.PID()))
	s := l.await(founder, "the node to be barred", func(s node.Status) bool { return member(s, bad).Closed != "" })
	wantText(t, "its status", member(s, bad).Closed, "outvoted", "p2pfed clear")
	now := r.await(founder, "its replicas to be gone", func(s node.RunStatus) bool {
		return !slices.ContainsFunc(s.Federates, func(f node.FederateStatus) bool { return f.Node == bad.Name() })
	})
	if now.State != node.Running || len(now.FaultyReplicas) == 0 || slices.ContainsFunc(now.FaultyReplicas, func(f node.FaultyReplica) bool { return f.Node != bad.Name() }) {
		t.Errorf("with %s wrong: %+v", bad.Name(), now)
	}

	r.withdraw(wrongFile + strconv.Itoa(bad.PID()))
	check(t, l.client(founder).Clear(l.context(), bad.Name()))
	r.advance(founder) // with all six replicas
	r.finish(founder)
}
