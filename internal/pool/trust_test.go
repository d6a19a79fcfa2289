package pool

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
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

func TestNoRightPassesWithAName(t *testing.T) {
	s, _, _ := running(t)
	s.depart("a", Left)
	worker, submitter := s.invite(Worker, 0, "w"), s.invite(Submitter, 0, "s")
	worker.Name, submitter.Name = "a", "a"
	if err := s.outcome(Command{Join: worker}); !errors.Is(err, ErrNameTaken) {
		t.Errorf("a worker gets %v", err)
	}
	s.do(Command{Join: submitter})
	s.arrive("s", 1)
	if m := s.Named("a"); m.Peer != "s" || m.Role != Submitter {
		t.Errorf("the name belongs to %+v", m)
	}
	s.arrive("a", 2)
	if m := s.Named("a"); m.Peer != "a" || m.Role != Administrator || s.ByPeer("s").Name == "a" {
		t.Errorf("the founder is back, and the name belongs to %+v", m)
	}
}

func TestAStoredJoinIsAppliedByTheRulesOfItsTime(t *testing.T) {
	s, _, b := running(t)
	s.depart("a", Down)
	join := s.invite(Submitter, 0, "s")
	join.Name = "a"
	stored, err := DecodeCommand(bytes.Replace(Command{Join: join, By: b}.Encode(), fmt.Appendf(nil, `"format":%d`, Format), []byte(`"format":1`), 1))
	if err != nil {
		t.Fatal(err)
	}
	if after, err := s.Apply(s.Index+1, stored); err != nil || after.ByPeer("a") != nil || after.ByPeer("s").Role != Administrator {
		t.Errorf("got %s, %v", after.Encode(), err)
	}
	if stored.Join = nil; stored.Vouched(b) {
		t.Error("a member can still give a command by the old rules")
	}
}

func TestAMajorityOfOldMembersReplacesALostAdministrator(t *testing.T) {
	s, a, b := running(t)
	enter := func(name string) wire.NodeID {
		s.do(Command{Join: s.invite(Submitter, 0, name)})
		return s.arrive(name, 1)
	}
	c := enter("c")
	refuses := func(by, candidate wire.NodeID, why string) {
		t.Helper()
		if err := s.try(Command{By: by, Appoint: &candidate}); err == nil || !strings.Contains(err.Error(), why) || s.Member(candidate).Role != Submitter {
			t.Errorf("got %v, want %q", err, why)
		}
	}
	refuses(b, b, `"a" is up`)
	s.depart("a", Down)
	late := []wire.NodeID{enter("x"), enter("y"), enter("z")}
	for _, id := range late {
		refuses(id, late[0], `2 of the nodes "b", "c"`)
	}
	refuses(b, c, `1 of the nodes "c"`)
	s.arrive("a", 2) // which voids that consent
	s.depart("a", Down)
	for _, name := range []string{"x", "y", "z"} {
		s.depart(name, Left)
	}
	refuses(c, c, `1 of the nodes "b"`)
	s.do(Command{By: b, Appoint: &c})
	s.do(Command{By: c, Revoke: &a})
	s.do(Command{By: c, Appoint: &b})
	if s.Member(b).Role != Administrator {
		t.Error("an administrator cannot appoint another")
	}
}

func TestAFullPoolPutsNoAdministratorOut(t *testing.T) {
	s, _, _ := running(t)
	s.depart("a", Down)
	s.depart("b", Down)
	join := s.invite(Worker, 0, "w")
	for i := range MaxMembers + 1 {
		s.State, _ = s.Apply(s.Index+1, Command{Join: &Join{Peer: fmt.Sprint(i), Name: fmt.Sprint(i), Invitation: join.Invitation}})
	}
	if len(s.Members) != MaxMembers || s.ByPeer("a") == nil || s.ByPeer("b") == nil || s.ByPeer(fmt.Sprint(MaxMembers)) == nil {
		t.Errorf("of %d members the first are %+v and %+v", len(s.Members), s.Members[0], s.Members[1])
	}
}

func TestAnInvitationThatWorksIsNeverForgotten(t *testing.T) {
	s := Found("pool", "a", "a")
	invite := func(i int, at time.Time) (err error) {
		s, err = s.Apply(s.Index+1, Command{At: at, Invite: &Invitation{Key: fmt.Append(nil, i), Expires: expiry.Add(time.Duration(i))}})
		return err
	}
	for i := range maxInvitations + 1 {
		if err := invite(i, expiry); (err != nil) != (i == maxInvitations) {
			t.Fatalf("invitation %d: %v", i, err)
		}
	}
	if err := invite(maxInvitations, expiry.Add(1)); err != nil || s.Invitation([]byte("0")) != nil || len(s.Invitations) != maxInvitations {
		t.Errorf("one has expired, and the next gets %v", err)
	}
}

func TestAProofFitsOnlyItsNode(t *testing.T) {
	join := &Join{Peer: "a"}
	join.Sign(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	c := Command{Format: Format, By: 1, Join: join}
	if !c.Vouched(1) || c.Vouched(2) {
		t.Error("a command must pass from its sender alone")
	}
	if join.Peer = "b"; c.Vouched(1) {
		t.Error("a member has admitted a node of its own with another's proof")
	}
}
