package pool

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// replicated returns a run of one federate, with a replica of each model on a node
// of its own. Models read each other's states if their names begin alike.
func replicated(t *testing.T, models ...string) (s *story, nodes []wire.NodeID) {
	s = &story{State: Found("pool", "n0", "n0"), t: t}
	voting := &plan.Voting{Quorum: len(models)/2 + 1, Restarts: 3}
	p := &plan.Plan{Until: 99, Distinct: 1, Groups: []plan.Group{{Voting: voting}}}
	var members []int
	for i := range models {
		members = append(members, i)
	}
	for i, model := range models {
		if i > 0 {
			s.do(Command{Join: s.invite(Submitter, 0, fmt.Sprint("n", i))})
		}
		nodes = append(nodes, s.arrive(fmt.Sprint("n", i), 1))
		voting.Replicas = append(voting.Replicas, plan.Replica{Implementation: plan.Implementation{Model: model}, State: model[:1]})
		p.Federates = append(p.Federates, plan.Federate{Name: fmt.Sprint("f/", i), Replica: &plan.ReplicaInfo{Index: i, Members: members}})
	}
	s.do(Command{Submit: &Submit{Run: "r", Plan: p}})
	s.placeOn(nodes...)
	return s, nodes
}

// save proposes a line in which replica i has the manifest i+1 and the given state, and reports whether it is taken.
func (s *story) save(states string) bool {
	s.do(Command{Call: &Call{Incarnation: s.incarnation(s.run().Placed(0)[0]), Replaces: s.run().Call, Number: s.Index}})
	line := Line{Round: s.run().Call, Floor: vtime.Key{Time: 5}, Checkpoints: make([]Checkpoint, len(states))}
	for _, i := range s.run().Placed(0) {
		line.Checkpoints[i] = Checkpoint{Manifest: cid.CID{byte(i + 1)}, Summary: Summary{State: cid.CID{states[i]}}}
	}
	s.do(Command{Stable: &Stable{Target: s.target(), Line: line, Hosted: s.run().Hosted()}})
	return s.run().Line != nil && s.run().Line.Round == line.Round
}

func (s *story) outvoteLast(by ...int) {
	accused := len(s.run().Federates) - 1
	for _, member := range by {
		s.do(Command{Accuse: &Accuse{s.incarnation(member), s.incarnation(accused), Finding{Offence: Differs, Value: "erred"}}})
	}
}

func (s *story) donorOf(member int) int { return int(s.run().Origin(member).Manifest[0]) - 1 }

func TestOnlyAQuorumExpelsAReplica(t *testing.T) {
	s, _ := replicated(t, "a", "a", "a")
	epoch := s.run().Epoch
	if s.outvoteLast(0, 0, 2); s.run().Federates[2].Host == 0 {
		t.Fatal("one sibling has expelled it")
	}
	if s.outvoteLast(1); s.run().Federates[2].Host != 0 || s.run().Federates[2].Verdict.Node != "n2" || s.run().Epoch != epoch {
		t.Errorf("after two: %+v", s.run())
	}
}

func TestAFaultyReplicaRestartsOnlyFromAnAgreedStateThatItCanRead(t *testing.T) {
	for _, c := range []struct {
		models []string
		states string
		donor  int // -1 for none
	}{
		{[]string{"a", "a", "a"}, "xxx", 0},
		{[]string{"a", "a", "a2"}, "xxy", 0},
		{[]string{"a", "a", "b"}, "xxy", -1},
		{[]string{"a", "a1", "a2"}, "xyz", -1},
		{[]string{"a", "b", "c"}, "xyx", 2},
	} {
		s, _ := replicated(t, c.models...)
		if !s.save(c.states) {
			t.Fatalf("%v: the line is refused", c)
		}
		s.outvoteLast(0, 1)
		if p := s.run().Federates[2]; p.Retired != (c.donor < 0) || !p.Retired && s.donorOf(2) != c.donor || s.run().End != nil {
			t.Errorf("%v: it has %+v, and the checkpoint of %d", c, p, s.donorOf(2))
		}
	}
}

func TestAReplicaTriesEachAgreedCheckpointInTurn(t *testing.T) {
	s, nodes := replicated(t, "a", "a", "a")
	s.save("xxx")
	for want := range 3 {
		s.do(Command{Fail: &Fail{Incarnation: s.incarnation(2), Reason: "its checkpoint cannot be read"}})
		if s.placeOn(0, 0, nodes[2]); s.donorOf(2) != want {
			t.Errorf("it starts from the checkpoint of %d, not %d", s.donorOf(2), want)
		}
	}
}

func TestRestartsAreBoundedAndOnlyTwinsBlameANode(t *testing.T) {
	for odd, strikes := range map[string]int{"a": barAfter, "a2": 0} {
		s, nodes := replicated(t, "a", "a", odd)
		for range barAfter {
			s.outvoteLast(0, 1)
			s.placeOn(0, 0, nodes[2])
		}
		if m := s.Member(nodes[2]); m.Outvoted != strikes || (s.run().Federates[2].Host == 0) != (strikes > 0) {
			t.Fatalf("%s: the node is %+v, and the replica %+v", odd, m, s.run().Federates[2])
		}
		if err := s.try(Command{By: nodes[2], Clear: &nodes[2]}); !errors.Is(err, ErrForbidden) {
			t.Errorf("a submitter that clears itself gets %v", err)
		}
		s.do(Command{By: nodes[0], Clear: &nodes[2]})
		s.placeOn(0, 0, nodes[2])
		s.outvoteLast(0, 1)
		if s.placeOn(0, 0, nodes[2]); !s.run().Federates[2].Retired || s.run().Federates[2].Host != 0 {
			t.Errorf("%s: after four faults it is %+v", odd, s.run().Federates[2])
		}
	}
}

func TestAModelThatIsOutvotedEverywhereGetsNoNodeBarred(t *testing.T) {
	s, nodes := replicated(t, "a", "a", "a")
	for turn := range 3 * barAfter {
		accused := turn / 2 % 3
		for by := range 3 {
			s.do(Command{Accuse: &Accuse{s.incarnation(by), s.incarnation(accused), Finding{Offence: Differs, Value: "erred"}}})
		}
		hosts := make([]wire.NodeID, 3)
		hosts[accused] = nodes[accused]
		s.placeOn(hosts...)
	}
	for i, id := range nodes {
		if m := s.Member(id); m.Outvoted != 0 || s.run().Federates[i].Offences == 0 {
			t.Errorf("the node is %+v, and its replica %+v", m, s.run().Federates[i])
		}
	}
}

func TestALineComparesTheStatesOfTwins(t *testing.T) {
	s, nodes := replicated(t, "a", "a", "a")
	if s.save("xyx") || s.run().Federates[1].Verdict == nil {
		t.Fatalf("a state that differs passes: %+v", s.run())
	}
	if !s.save("x-x") || s.donorOf(1) == 1 {
		t.Fatalf("the other two make no line: %+v", s.run())
	}
	if s.save("x-y") || s.run().End != nil {
		t.Fatalf("a tie does not wait for the third: %+v", s.run())
	}
	s.placeOn(0, nodes[1], 0)
	if s.save("xzy") || s.run().End == nil || !strings.Contains(s.run().End.Failure, `no 2 replicas of "f" agree on their states`) {
		t.Errorf("three states give %+v", s.run().End)
	}
}

func TestAWrongStateAmongOtherImplementationsFailsNoRun(t *testing.T) {
	for _, c := range []struct {
		models, states string
		outvoted       int
	}{{"a a b", "xzy", -1}, {"a a a2", "zxx", 0}, {"a a a b b", "xxzyy", -1}, {"a a a a2 a2", "xxzxx", 2}} {
		s, _ := replicated(t, strings.Fields(c.models)...)
		taken := s.save(c.states)
		outvoted := slices.IndexFunc(s.run().Federates, func(p Placement) bool { return p.Verdict != nil })
		if s.run().End != nil || outvoted != c.outvoted || taken != (outvoted < 0) || taken && s.run().Line.Checkpoints[0].Agreed {
			t.Errorf("%v: %d is outvoted in %+v", c, outvoted, s.run())
		}
	}
}

func TestALineWaitsForAnImplementationThatHasNoOtherState(t *testing.T) {
	s, nodes := replicated(t, "a", "a", "a2")
	s.save("xxy")
	s.depart("n2", Down)
	if s.save("xx-") || s.donorOf(2) != 2 || !s.run().Blocks(2) {
		t.Fatalf("its checkpoint is given up: %+v", s.run())
	}
	if s.placeOn(0, 0, nodes[0]); s.run().Federates[2].Host != 0 {
		t.Fatal("it shares a node with a sibling")
	}
	if s.do(Command{Retire: new(s.incarnation(2))}); !s.save("xx-") {
		t.Errorf("the line waits for a retired replica: %+v", s.run())
	}
}

func TestOneReplicaCannotFailARun(t *testing.T) {
	s, _ := replicated(t, "a", "a", "a")
	s.do(Command{Deadlock: &Fail{Incarnation: s.incarnation(0), Reason: "split"}})
	s.do(Command{Fail: &Fail{Incarnation: s.incarnation(0), Reason: "broken"}})
	s.do(Command{Deadlock: &Fail{Incarnation: s.incarnation(1), Reason: "split"}})
	if s.run().End != nil || s.run().Federates[0].Verdict.Offence != Failed {
		t.Fatalf("%+v", s.run())
	}
	if s.do(Command{Deadlock: &Fail{Incarnation: s.incarnation(2), Reason: "split"}}); s.run().End == nil {
		t.Error("two cannot either")
	}
}
