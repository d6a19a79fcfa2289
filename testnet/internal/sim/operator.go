package sim

import (
	"bytes"
	"crypto/ed25519"
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// This file is the pool's operator, who does only what the commands can.

// found founds a pool, and has up to six more nodes join it.
func (w *world) found() {
	w.say("%+v", w.settings)
	m := w.newMachine()
	state := pool.Found("pool", m.name, m.name)
	state.Invitations = []*pool.Invitation{invitation(pool.Submitter), invitation(pool.Worker)}
	m.id, m.roster = state.Members[0].ID, state.Roster
	if err := agreed.Found(newDisk(&process{w: w, m: m}, m.log), state); err != nil {
		w.fail("cannot found the pool: %v", err)
	}
	w.start(m)
	size := pick(w, 1, 2, 3, 3, 3, 4, 4, 5, 5, 5, 5, 7)
	for range size - 1 {
		w.join(w.newMachine())
	}
}

// ask gives a command to one node after another, until one has applied it.
func (w *world) ask(c pool.Command, done func(*core.View)) {
	answered := false
	var try func()
	try = func() {
		if answered {
			return
		}
		cancel := func() {}
		if live := w.entitled(); len(live) > 0 {
			p := pick(w, live...)
			cancel = p.node.Ask(c, func(err error) {
				if err != nil {
					w.fail("%s refused a command: %v", p.m.name, err)
				} else if view := p.node.View(); !answered && !p.dead {
					answered = true
					w.after(0, func() { done(view) })
				}
			})
		}
		w.after(time.Second+20*w.latency, func() { cancel(); try() })
	}
	try()
}

// entitled lists the processes that may give commands.
func (w *world) entitled() []*process {
	return slices.DeleteFunc(w.live(), func(p *process) bool { return p.m.worker })
}

func (w *world) join(m *machine) {
	join := &pool.Join{Peer: m.name, Name: m.name, Volunteer: m.volunteer}
	join.Sign(invitations[m.worker])
	w.ask(pool.Command{Join: join}, func(v *core.View) {
		if member := v.Roster.ByPeer(m.name); member != nil {
			m.id, m.roster = member.ID, *v.Roster
			w.start(m)
		}
	})
}

// leave stops a node as Ctrl-C does, and starts it again later.
func (w *world) leave(p *process, awayFor time.Duration) {
	p.node.Leave()
	p.leaving = true
	deadline := w.now + 5*time.Second
	w.mendedAt = max(w.mendedAt, deadline)
	w.await("a node to leave", func() bool { return p.dead || p.node.View().MayExit() || w.now >= deadline-time.Second }, func() {
		if !p.dead {
			w.crash(p.m, false, awayFor)
		}
	})
}

// leader returns the view of a leader that all the members who are running follow.
func (w *world) leader() *core.View {
	for _, p := range w.live() {
		v := p.node.View()
		strays := func(o *process) bool {
			return v.State.Member(o.m.id) != nil && (o.node.View().Leader != p.m.id || !o.node.View().Serving || o.leaving)
		}
		if v.Leader == p.m.id && !slices.ContainsFunc(w.live(), strays) {
			return v
		}
	}
	return nil
}

// restored reports whether every running member is up and the votes are where they should be.
func (w *world) restored() bool {
	v := w.leader()
	if v == nil || slices.ContainsFunc(w.machines, func(m *machine) bool { return m.id == 0 && !w.takenOver() }) {
		return false
	}
	up, voting := 0, 0
	for _, member := range v.State.Members {
		m := w.machine(member.ID)
		if running := m != nil && m.process != nil; running != member.Available() {
			return false
		} else if running && slices.Contains(v.Voters, member.ID) {
			up, voting = up+1, voting+1
		} else if running && member.MayVote() {
			up++
		}
	}
	return voting == min(up, agreed.MaxVoters) && len(v.Voters) <= max(voting, 3)
}

const helpEvery = 10 * time.Second

// help does, every so often, what the failure model asks of an operator. It gives a new
// invitation to a node that knows none of those that are left, and takes over if too many voters are gone for good.
func (w *world) help() {
	w.after(helpEvery, w.help)
	var best *process
	for _, p := range w.entitled() {
		if best == nil || p.node.View().State.Index > best.node.View().State.Index {
			best = p
		}
	}
	if best == nil {
		return
	}
	v := best.node.View()
	for _, p := range w.live() {
		known := func(o *process) bool { return o != p && p.node.View().Roster.Member(o.m.id) != nil }
		if p != best && v.Roster.Member(p.m.id) != nil && !slices.ContainsFunc(w.live(), known) {
			w.reach("a node needs a new invitation")
			w.kill(p.m, false)
			p.m.roster = *v.Roster
			w.start(p.m)
			return
		}
	}
	lacksMajority := func(p *process) bool {
		voters := p.node.View().Voters
		gone := slices.DeleteFunc(slices.Clone(voters), func(id wire.NodeID) bool { return !w.machine(id).gone })
		return len(gone) > 0 && 2*len(gone) >= len(voters) || strings.Contains(p.node.View().Paused, "cannot do without its vote")
	}
	if v.Paused != "" && slices.ContainsFunc(w.live(), lacksMajority) {
		w.reach("a takeover")
		w.takeovers = append(w.takeovers, v.State)
		best.node.Takeover(func(err error) { w.say("takeover on %s: %v", best.m.name, err) })
	}
}

// emptied reports whether no member stores a block.
func (w *world) emptied() bool {
	v := w.leader()
	return v != nil && !slices.ContainsFunc(w.live(), func(p *process) bool { return v.State.Member(p.m.id) != nil && len(p.m.blocks) > 0 })
}

// invitations holds the secrets of one for submitters, and of one for workers.
var invitations = map[bool]ed25519.PrivateKey{
	false: ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize)),
	true:  ed25519.NewKeyFromSeed(bytes.Repeat([]byte{2}, ed25519.SeedSize)),
}

func invitation(role pool.Role) *pool.Invitation {
	return &pool.Invitation{Key: invitations[role == pool.Worker].Public().(ed25519.PublicKey), Role: role, Expires: time.Unix(1e9, 0).UTC()}
}
