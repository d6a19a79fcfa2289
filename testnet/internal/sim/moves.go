package sim

import (
	"bytes"
	"crypto/ed25519"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/cid"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/federate"
	"github.com/p2pfed/p2pfed/internal/plan"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// This file is what owners and operators do to a pool on purpose.

const moving, draining, churning = "a federate is told to move", "a node is drained", "volunteers come and go"

// move often has one of its ends die in the middle.
func move(w *world, p *process, lasts time.Duration) {
	s := p.node.View().State
	if len(s.Runs) == 0 {
		return
	}
	run, to := pick(w, s.Runs...), pick(w, s.Members...)
	i := w.rand.IntN(len(run.Federates))
	w.ask(pool.Command{Move: &pool.Move{Incarnation: run.Incarnation(i), To: to.ID, Pin: true}}, func(*core.View) {})
	if end := w.machine(pick(w, to.ID, run.Federates[i].Host)); end != nil && end.id != 0 && w.chance(2) {
		w.after(w.upTo(min(lasts, 30*w.latency+100*time.Millisecond)), func() {
			if end.process == nil {
				return
			}
			if now := end.process.node.View().State.Run(run.ID); now != nil && now.Federates[i].Move != nil {
				w.reach("an end of a move dies in the middle")
			}
			w.crash(end, w.chance(2), lasts)
		})
	}
}

func drain(w *world, p *process, lasts time.Duration) {
	p.node.SetClosed("it has been drained")
	w.after(lasts, func() { p.node.SetClosed("") })
}

func churn(w *world, _ *process, lasts time.Duration) {
	const most = 4
	for range 2 + w.rand.IntN(8) {
		w.after(w.upTo(lasts), func() {
			volunteers := slices.DeleteFunc(slices.Clone(w.machines), func(m *machine) bool { return !m.volunteer })
			if len(volunteers) < most && (len(volunteers) == 0 || w.chance(2)) {
				m := w.newMachine()
				m.volunteer, m.worker = true, w.chance(2)
				w.join(m)
			} else if p := pick(w, volunteers...).process; p != nil && w.chance(2) {
				w.leave(p, w.upTo(lasts))
			} else if p != nil {
				w.crash(p.m, w.chance(2), w.upTo(lasts))
			}
		})
	}
}

// invitations holds the secrets of one for submitters, and of one for workers.
var invitations = map[bool]ed25519.PrivateKey{
	false: ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize)),
	true:  ed25519.NewKeyFromSeed(bytes.Repeat([]byte{2}, ed25519.SeedSize)),
}

func invitation(role pool.Role) *pool.Invitation {
	return &pool.Invitation{Key: invitations[role == pool.Worker].Public().(ed25519.PublicKey), Role: role, Expires: time.Unix(1e9, 0).UTC()}
}

// submitWithFile waits for the copies, as the run command does.
func (w *world) submitWithFile(j *job, then func()) {
	data := make([]byte, 1+w.rand.IntN(100_000))
	for i := range data {
		data[i] = byte(w.rand.Uint32())
	}
	p, shipped := pick(w, w.live()...), *j.plan
	shipped.Files = []plan.File{{Name: "data", CID: cid.Of(data), Size: len(data)}}
	var withdraw func()
	j.submitting = true
	withdraw = p.node.Keeper().Offer([][]byte{data}, func(root cid.CID, _ error) {
		files := &pool.Checkpoint{Manifest: root, Holders: []wire.NodeID{p.m.id}}
		w.ask(pool.Command{Submit: &pool.Submit{Run: j.id, Plan: &shipped, Files: files}}, func(*core.View) {
			w.await("the copies of a run's files", func() bool {
				run := p.node.View().State.Run(j.id)
				return run != nil && !p.node.View().Short(*run.Files)
			}, func() {
				j.submitting = false
				withdraw()
				then()
			})
		})
	})
}

// prepare stands for compiling. The node has checked the files.
func (p *process) prepare(_ *plan.Plan, files map[string][]byte, done func(federate.Kit, error)) {
	p.w.reach("a node gets a run's files")
	p.after(p.w.about(50*time.Millisecond), func() { done(federate.Kit{Files: files}, nil) })
}
