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
		_, err := n.await(patient(t), func(v *core.View) bool { return v.Roster.ByPeer(revoked.Info().ID) == nil })
		noError(t, err)
		for ctx := patient(t); n.host.Network().Connectedness(revoked.host.ID()) == network.Connected; time.Sleep(10 * time.Millisecond) {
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
