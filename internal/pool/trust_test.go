package pool

import (
	"crypto/ed25519"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/plan"
	"github.com/p2pfed/p2pfed/internal/wire"
)

var expiry = time.Unix(1000, 0).UTC()

// invite returns a Join with an invitation that it has recorded.
func (s *story) invite(role Role, uses int, name string) *Join {
	key := []byte(name + " key")
	s.do(Command{Invite: &Invitation{Key: key, Role: role, Expires: expiry, Uses: uses}})
	return &Join{Peer: name, Name: name, Invitation: key}
}

func (s *story) outcome(c Command) error {
	_, err := s.Apply(s.Index+1, c)
	return err
}

func TestAnInvitationAdmitsOnlyOnItsTerms(t *testing.T) {
	s, _, _ := running(t)
	first := s.invite(Worker, 1, "c")
	second := &Join{Peer: "d", Name: "d", Invitation: first.Invitation}
	refuses := func(c Command, why string) {
		t.Helper()
		if err := s.outcome(c); !errors.Is(err, ErrForbidden) || !strings.Contains(err.Error(), why) {
			t.Errorf("got %v, want %q", err, why)
		}
	}
	refuses(Command{Join: first, At: expiry.Add(time.Second)}, "expired")
	refuses(Command{Join: &Join{Peer: "d", Name: "d", Invitation: []byte("forged")}}, "withdrawn")
	s.do(Command{Join: first, At: expiry})
	if m := s.ByPeer("c"); m.Role != Worker || m.MayVote() {
		t.Errorf("it has joined as %+v", m)
	}
	refuses(Command{Join: second}, "no uses left")

	open := s.invite(Submitter, 0, "e")
	s.do(Command{Join: open})
	s.do(Command{Revoke: &s.ByPeer("e").ID})
	refuses(Command{Join: open}, "revoked")
	refuses(Command{Join: &Join{Peer: "e again", Name: "f", Invitation: open.Invitation}}, "withdrawn")
	refuses(Command{Revoke: &s.ByPeer("a").ID}, "only administrator")
}

func TestRolesBoundWhatAMemberMayDo(t *testing.T) {
	s, a, b := running(t)
	s.do(Command{Join: s.invite(Worker, 0, "w")})
	w := s.arrive("w", 1)
	for name, c := range map[string]struct {
		Command
		least wire.NodeID
	}{
		"submit":                    {Command{Submit: &Submit{Run: "x", Plan: &plan.Plan{}}}, b},
		"invite":                    {Command{Invite: &Invitation{Role: Worker}}, b},
		"stop":                      {Command{Stop: new(s.target())}, b},
		"move":                      {Command{Move: &Move{Incarnation: s.incarnation(0), To: w}}, b},
		"fail another's federate":   {Command{Fail: &Fail{Incarnation: s.incarnation(0)}}, b},
		"declare another down":      {Command{Depart: &Depart{Node: b, Presence: Down}}, b},
		"hide a submit":             {Command{Submit: &Submit{Run: "x", Plan: &plan.Plan{}}, Copied: &Copied{Node: w}}, b},
		"invite an administrator":   {Command{Invite: &Invitation{Role: Administrator}}, a},
		"revoke":                    {Command{Revoke: &w}, a},
		"set a rule":                {Command{Rule: &Rule{Label: "x", When: "true"}}, a},
		"leave, which anybody does": {Command{Depart: &Depart{Node: w, Presence: Left}}, w},
	} {
		allowed := false
		for _, c.By = range []wire.NodeID{w, b, a} {
			if allowed = allowed || c.By == c.least; allowed == errors.Is(s.outcome(c.Command), ErrForbidden) {
				t.Errorf("%s by %s: %v", name, s.Name(c.By), s.outcome(c.Command))
			}
		}
	}
}

func TestOnlyAVoterMayTakeTheNameOfOneThatIsDown(t *testing.T) {
	s, _, _ := running(t)
	s.depart("a", Down)
	worker, submitter := s.invite(Worker, 0, "w"), s.invite(Submitter, 0, "s")
	worker.Name, submitter.Name = "a", "a"
	if err := s.outcome(Command{Join: worker}); !errors.Is(err, ErrNameTaken) {
		t.Errorf("a worker gets %v", err)
	}
	if s.do(Command{Join: submitter}); s.ByPeer("s").Role != Administrator {
		t.Error("the pool has lost its only administrator")
	}
}

func TestAProofFitsOnlyItsNode(t *testing.T) {
	join := &Join{Peer: "a"}
	join.Sign(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	c := Command{By: 1, Join: join}
	if !c.Vouched(1) || c.Vouched(2) {
		t.Error("a command must pass from its sender alone")
	}
	if join.Peer = "b"; c.Vouched(1) {
		t.Error("a member has admitted a node of its own with another's proof")
	}
}
