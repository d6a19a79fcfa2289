package pool

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// story applies commands, and keeps them and the states before them.
type story struct {
	*State
	t        testing.TB
	commands []Command
	before   []*State
}

func (s *story) try(c Command) (outcome error) {
	s.t.Helper()
	c, err := DecodeCommand(c.Encode())
	if err != nil {
		s.t.Fatal(err)
	}
	old, encoded := s.State, s.Encode()
	s.commands, s.before = append(s.commands, c), append(s.before, old)
	if s.State, outcome = s.Apply(s.Index+1, c); !bytes.Equal(old.Encode(), encoded) {
		s.t.Fatalf("%s changes the state before it", c.Encode())
	}
	return outcome
}

func (s *story) do(c Command) {
	s.t.Helper()
	if err := s.try(c); err != nil {
		s.t.Fatal(err)
	}
}

func (s *story) arrive(peer string, boot uint64) wire.NodeID {
	m := s.ByPeer(peer)
	s.do(Command{Arrive: &Arrive{Node: m.ID, Since: m.Since, Profile: Profile{Boot: boot}}})
	return m.ID
}

func (s *story) depart(peer string, p Presence) {
	m := s.ByPeer(peer)
	s.do(Command{Depart: &Depart{Node: m.ID, Since: m.Since, Presence: p}})
}

func (s *story) run() *Run      { return s.Run("r") }
func (s *story) target() Target { return Target{s.run().Federation} }

func (s *story) placeOn(hosts ...wire.NodeID) {
	s.do(Command{Place: &Place{Target: s.target(), Epoch: s.run().Epoch, Hosts: hosts}})
}

func (s *story) incarnation(federate int) Incarnation {
	return Incarnation{s.target(), federate, s.run().Federates[federate].Since}
}

func (s *story) round(number uint64, floor vtime.Key, summary Summary) Command {
	checkpoints := []Checkpoint{{Holders: []wire.NodeID{1}, Summary: summary}, {Holders: []wire.NodeID{1}}}
	return Command{Stable: &Stable{Target: s.target(), Line: Line{Round{s.run().Epoch, number}, floor, checkpoints}}}
}

// running returns a pool of the nodes "a" and "b", with a federate on each.
func running(t testing.TB) (s *story, a, b wire.NodeID) {
	s = &story{State: Found("pool", "a", "a"), t: t}
	s.do(Command{Join: s.invite(Submitter, 0, "b")})
	a, b = s.arrive("a", 1), s.arrive("b", 1)
	s.do(Command{Submit: &Submit{Run: "r", Plan: &plan.Plan{Federates: make([]plan.Federate, 2), Checkpoint: plan.Checkpoint{Restarts: 1}}}})
	s.placeOn(a, b)
	return s, a, b
}

// eventful returns a story with most kinds of command, in which the run goes on.
func eventful(t testing.TB) *story {
	s, a, b := running(t)
	s.do(s.round(1, vtime.Key{Time: 10}, Summary{}))
	s.do(Command{Copied: &Copied{Target: s.target(), Round: s.run().Line.Round, Node: b}})
	s.do(s.round(2, vtime.Key{Time: 20}, Summary{}))
	s.depart("b", Down)
	s.placeOn(0, a)
	s.arrive("b", 2)
	s.do(Command{Restart: &Restart{Incarnation: s.incarnation(0), Hung: true}})
	s.placeOn(b, 0)
	s.do(s.round(1, vtime.Key{Time: 30}, Summary{}))
	s.depart("b", Left)
	s.placeOn(a, 0)
	return s
}

func (s *story) ignores(c Command) {
	s.t.Helper()
	if next, _ := s.Apply(s.Index+1, c); next.Index != s.Index+1 {
		s.t.Errorf("%s does not count as applied", c.Encode())
	} else if next.Index = s.Index; !bytes.Equal(next.Encode(), s.Encode()) {
		s.t.Errorf("after entry %d, %s changes the state", s.Index, c.Encode())
	}
}

func TestCommandsThatComeAgainChangeNothing(t *testing.T) {
	s := eventful(t)
	if run := s.run(); run.Recoveries != 2 || run.Line.Floor.Time != 30 || run.End != nil {
		t.Fatalf("the story ends with %+v", run)
	}
	s.do(Command{Stop: new(s.target())})
	for i, state := range append(s.before[1:], s.State) {
		for _, c := range s.commands[:i+1] {
			(&story{State: state, t: t}).ignores(c)
		}
	}
}

func TestOvertakenCommandsChangeNothing(t *testing.T) {
	s, a, _ := running(t)
	old := s.incarnation(1)
	late := []Command{
		s.round(1, vtime.End, Summary{}),
		{Fail: &Fail{Incarnation: old, Reason: "late"}},
		{Restart: &Restart{Incarnation: old, Hung: true}},
		{Depart: &Depart{Node: s.ByPeer("b").ID, Since: s.ByPeer("b").Since, Presence: Down}},
		{Place: &Place{Target: s.target(), Epoch: s.run().Epoch, Hosts: []wire.NodeID{0, a}}},
	}
	b := s.arrive("b", 2)
	for _, c := range append(late, Command{Arrive: &Arrive{Node: b, Since: s.Index, Profile: Profile{Boot: 1}}}) {
		s.ignores(c)
	}
}

func TestHowRunsEnd(t *testing.T) {
	for want, end := range map[string]func(*story){
		"":                func(s *story) { s.do(s.round(1, vtime.End, Summary{})) },
		"did not receive": func(s *story) { s.do(s.round(1, vtime.End, Summary{Balance: 1})) },
		"it panicked":     func(s *story) { s.do(s.round(1, vtime.Key{}, Summary{Failure: "it panicked"})) },
		"after 1 restarts": func(s *story) {
			for range 2 {
				s.placeOn(1, 0)
				s.do(Command{Restart: &Restart{Incarnation: s.incarnation(0), Hung: true}})
			}
		},
	} {
		s, _, _ := running(t)
		remove := Command{Remove: new(s.target())}
		if err := s.try(remove); !errors.Is(err, ErrNotEnded) {
			t.Fatalf("removing a live run gives %v", err)
		}
		end(s)
		if got := s.run().End; got == nil || !strings.Contains(got.Failure, want) || want == "" && got.Failure != "" {
			t.Fatalf("got %+v, want %q", got, want)
		}
		if s.do(remove); s.run() != nil {
			t.Error("the run is still there")
		}
	}
}

func TestNameIsFreeOnceItsNodeIsDown(t *testing.T) {
	s, _, b := running(t)
	namesake := Command{Join: &Join{Peer: "c", Name: "b", Invitation: s.ByPeer("b").Invitation}}
	if err := s.try(namesake); !errors.Is(err, ErrNameTaken) {
		t.Fatalf("got %v", err)
	}
	s.depart("b", Down)
	if s.do(namesake); s.Member(b) != nil || s.ByPeer("c") == nil {
		t.Errorf("got %s", s.Encode())
	}
}

func TestTakeoverKeepsOnlyTheLine(t *testing.T) {
	s := eventful(t)
	next := s.TakenOver(1 << 40)
	run := next.Run("r")
	if next.IsUp(1) || run.Epoch != 1<<40 || run.Line != s.run().Line || slices.ContainsFunc(run.Federates, func(p Placement) bool { return p.Host != 0 }) {
		t.Errorf("got %s", next.Encode())
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	newer := []byte(`{"format":99,"index":"another type","ticket":[]}`)
	_, ofState := Decode(newer)
	_, ofCommand := DecodeCommand(newer)
	for _, err := range []error{ofState, ofCommand} {
		if err == nil || !strings.Contains(err.Error(), "upgrade") {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzCommand(f *testing.F) {
	s := eventful(f)
	for i, c := range s.commands {
		f.Add(uint(i), c.Encode())
	}
	f.Add(uint(0), []byte(`{"format":1,"submit":{"run":"no plan"}}`))
	f.Add(uint(0), []byte(`{"format":1,"at":"2000-01-01T00:00:00+24:00","submit":{"plan":{}}}`))
	f.Fuzz(func(t *testing.T, at uint, data []byte) {
		c, err := DecodeCommand(data)
		if err != nil {
			return
		}
		state := s.before[at%uint(len(s.before))]
		before := state.Encode()
		next, _ := state.Apply(state.Index+1, c)
		if _, err := Decode(next.Encode()); err != nil || !bytes.Equal(state.Encode(), before) {
			t.Fatalf("the state before has changed, or the state after cannot be read: %v", err)
		}
	})
}
