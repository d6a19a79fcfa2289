package node

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/p2pfed/p2pfed/internal/core"
)

func inviteWith(t *testing.T, n *Node, terms Terms) string {
	t.Helper()
	invitation, err := n.InviteWith(patient(t), terms)
	noError(t, err)
	return invitation
}

func TestTermsOfAnInvitationHold(t *testing.T) {
	t.Parallel()
	founder := mustStart(t, Config{Name: "founder"})
	once := inviteWith(t, founder, Terms{Role: Worker, Uses: 1})
	worker := mustStart(t, Config{Name: "worker", Join: once})
	volunteer := mustStart(t, Config{Name: "volunteer", Join: inviteWith(t, founder, Terms{}), Volunteer: true})
	_, err := tryStart(t, Config{Join: once})
	wantError(t, err, "no uses left")
	_, err = tryStart(t, Config{Join: inviteWith(t, founder, Terms{Expires: time.Nanosecond})})
	wantError(t, err, "expired")

	_, err = worker.Submit(patient(t), shortRun)
	wantError(t, err, "role worker", "cannot submit")
	_, err = worker.Invite(patient(t))
	wantError(t, err, "cannot invite")
	wantError(t, volunteer.Revoke(patient(t), "worker"), "role submitter", "cannot revoke")

	// Two of three are gone, and the pool goes on.
	run, err := volunteer.Submit(patient(t), shortRun)
	noError(t, err)
	digestOf(t, worker, run)
	worker.crash()
	volunteer.crash()
	run, err = founder.Submit(patient(t), shortRun)
	noError(t, err)
	digestOf(t, founder, run)
}

func TestARevokedMemberIsCutOff(t *testing.T) {
	t.Parallel()
	founder := mustStart(t, Config{})
	invitation := inviteWith(t, founder, Terms{})
	other, revoked := mustStart(t, Config{Join: invitation}), mustStart(t, Config{Join: invitation, Name: "mallory"})
	noError(t, founder.Revoke(patient(t), "mallory"))
	for _, n := range []*Node{founder, other} {
		_, err := n.pool.Await(patient(t), func(v *core.View) bool { return v.Roster.ByPeer(revoked.Info().ID) == nil })
		noError(t, err)
		for ctx := patient(t); n.endpoint.Host.Network().Connectedness(revoked.endpoint.Host.ID()) == network.Connected; time.Sleep(10 * time.Millisecond) {
			noError(t, ctx.Err())
		}
	}
	if err := revoked.Close(); err != nil && !errors.Is(err, core.ErrRevoked) && !errors.Is(err, core.ErrForgotten) {
		t.Errorf("it ends with %v", err)
	}
	for _, dir := range []string{revoked.cfg.Dir, t.TempDir()} {
		_, err := tryStart(t, Config{Dir: dir, Join: invitation})
		wantError(t, err, "withdrawn")
	}
	if s, err := other.Status(patient(t)); err != nil || slices.ContainsFunc(s.Nodes, func(m NodeStatus) bool { return m.Name == "mallory" }) {
		t.Errorf("the status is %+v, %v", s, err)
	}
}

func TestAStrangerUnderTheFoundersNameGetsNoRight(t *testing.T) {
	t.Parallel()
	founder := mustStart(t, Config{Name: "founder"})
	invitation := invitationTo(t, founder)
	lender := mustStart(t, Config{Name: "lender", Join: invitation, AllowNative: []string{"founder", "later"}})
	later := mustStart(t, Config{Name: "later", Join: invitation})
	invitation = invitationTo(t, lender)
	allows := func(n *Node, submitters ...*Node) {
		t.Helper()
		var want []string
		for _, s := range submitters {
			want = append(want, s.Info().ID)
		}
		v, err := n.pool.Await(patient(t), func(v *core.View) bool { return v.Serving && len(v.State.Member(v.Self).Native) >= len(want) })
		noError(t, err)
		if got := v.State.Member(v.Self).Native; !slices.Equal(got, want) {
			t.Errorf("%s allows native programs from %v, not %v", n.Info().Name, got, want)
		}
	}
	allows(lender, founder, later)
	noError(t, founder.Close())

	stranger := mustStart(t, Config{Name: "founder", Join: invitation})
	wantError(t, stranger.Revoke(patient(t), "later"), "role submitter")
	wantError(t, stranger.Appoint(patient(t), "founder"), `2 of the nodes "lender", "later"`)
	noError(t, lender.Close())
	lender = mustStart(t, lender.cfg)
	allows(lender, founder, later)
	allows(mustStart(t, Config{Join: invitation, Volunteer: true, AllowNative: []string{"founder"}}), founder)

	founder = mustStart(t, founder.cfg)
	awaitMember(t, later, func(m NodeStatus) bool {
		return m.Name == "founder" && m.ID == founder.Info().ID && m.Role == Administrator
	})
	noError(t, founder.Revoke(patient(t), stranger.Info().ID))
}

func TestAFounderWhoseFolderIsLostIsAppointedAgain(t *testing.T) {
	t.Parallel()
	nodes := startPool(t, 3, loopbackTCP)
	lost, invitation := nodes[0].Info(), invitationTo(t, nodes[1])
	nodes[0].crash()
	founder := mustStart(t, Config{Name: lost.Name, Join: invitation})
	wantError(t, nodes[1].Appoint(patient(t), lost.Name), "1 of the nodes", nodes[2].Info().Name)
	client, err := Dial(patient(t), nodes[2].cfg.Dir)
	noError(t, err)
	noError(t, client.Appoint(patient(t), lost.Name))
	noError(t, founder.Revoke(patient(t), lost.ID))
}

func TestDoctorFindsNoFaultInAVolunteerThatHasGone(t *testing.T) {
	t.Parallel()
	hub := mustStart(t, Config{})
	mustStart(t, Config{Name: "ada", Join: inviteWith(t, hub, Terms{Role: Worker})}).crash()
	awaitMember(t, hub, func(m NodeStatus) bool { return m.State == Down })
	for want, names := range map[Path][]string{"away": nil, Unreachable: {"ada"}} {
		if found, err := hub.Doctor(patient(t), names...); err != nil || len(found) != 1 || found[0].Path != want {
			t.Errorf("asked for %v, it finds %+v, %v", names, found, err)
		}
	}
}
