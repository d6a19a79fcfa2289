package core

import (
	"cmp"
	"errors"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/migrate"
)

// This file is the control actor: every function in it runs there.

// pauseAfter is the number of ticks without a leader that an election may take.
const pauseAfter = 10

// ErrForgotten means that the pool has given this node's place to another.
var ErrForgotten = errors.New("this node is no longer a member of its pool; start it with --join and a new invitation")

// ErrRevoked means that an administrator has put this node out.
var ErrRevoked = errors.New("this node has been revoked by an administrator of its pool")

// step handles the mailbox, and then proposes and applies until nothing changes.
func (n *Node) step() actor.State {
	for _, call := range n.mailbox.Take() {
		if n.fatal == nil {
			call()
		}
	}
	n.flush()
	for n.due && n.fatal == nil {
		n.due = false
		n.decide()
		n.flush()
	}
	if n.fatal != nil {
		n.Stop()
		n.cfg.Halt(n.fatal)
		return actor.Done
	}
	n.publish()
	n.proposals.answer()
	return actor.Idle
}

// flush lets the log do its work, and follows what it has applied.
func (n *Node) flush() {
	if n.fatal == nil {
		n.fatal = n.log.Flush()
	}
	if n.fatal != nil {
		return
	}
	if leader := n.log.Leader(); leader != n.leader {
		if leader == n.cfg.Self {
			n.detector.Lead(n.lastLeader)
		}
		if leader != 0 {
			n.lastLeader, n.leaderless = leader, 0
		}
		n.leader, n.due = leader, true
		n.proposals.leaderChanged(leader != 0)
	}
	state := n.log.State()
	if state == n.state {
		return
	}
	traceChanges(n.cfg.Trace, n.state, state)
	n.state, n.peers.applied, n.due = state, state.Index, true
	if n.serving() {
		n.log.Rebuilt()
	}
	n.checkpoints.Update(state)
	n.updateFederates()
	if self := state.Member(n.cfg.Self); self == nil && state.Index >= uint64(n.cfg.Self) {
		n.fatal = ErrForgotten
	} else if self != nil && self.Revoked && !slices.Contains(n.log.Voters(), self.ID) {
		n.fatal = ErrRevoked
	}
}

// updateFederates tells the federates of the state, and only then lets the router deliver the frames that were sent in it.
func (n *Node) updateFederates() {
	n.managed.update(n.state, n.serving())
	n.classic.update(n.state)
	receivers := map[address]receiver{}
	n.managed.addReceivers(receivers)
	n.classic.addReceivers(n.state, receivers)
	n.router.update(n.state, receivers)
	if n.cfg.Hosted != nil {
		n.cfg.Hosted(n.state)
	}
}

func (n *Node) launch(in pool.Incarnation, run *pool.Run) federate.Runner {
	return n.cfg.Launch(federate.Config{
		Incarnation: in, Run: run, Models: n.cfg.Models, Scheduler: cmp.Or(n.cfg.Engines, n.cfg.Scheduler),
		Quantum:  n.cfg.NewQuantum(federate.QuantumOf(run.Plan, in.Federate)),
		Unstable: n.cfg.Limits.Unstable, Save: n.checkpoints.Save, Trace: n.cfg.Trace, Settled: n.cfg.Settled,
		Host: n.Host(), Propose: n.propose,
	})
}

func (n *Node) tick() {
	n.tickWaits.Store(false)
	n.due = true
	if n.leader == 0 {
		n.leaderless++
	}
	n.detector.Tick()
	n.availability.Tick()
	n.log.Tick()
	n.checkpoints.Tick()
	n.router.tick(&n.state.Roster)
	n.proposals.tick()
	n.peers.tick(n.leaderless)
	n.managed.tick(n.paused(), n.availability.Evicting(), n.proposals.propose)
	n.files.tick(n.state)
	n.classic.tick()
	n.proposals.propose(n.expiry.Tick(n.state.Registry.Executions, n.serving(), n.leader == n.cfg.Self)...)
}

func (n *Node) receive(from wire.NodeID, message []byte) {
	alive, err := n.peers.receive(from, message)
	if alive && n.detector.Heard(from) {
		n.due = true
	}
	if errors.Is(err, wire.ErrMalformed) {
		n.refuse(from, err)
	} else {
		n.fatal = err
	}
}

// decide proposes whatever the state lacks. It relies on no memory of what it
// has done, so nothing is lost with a proposal or a leader.
func (n *Node) decide() {
	if n.leader == 0 {
		return
	}
	working := len(n.managed.list.all()) > 0 && n.serving()
	if c := n.availability.Announce(n.state.Member(n.cfg.Self), working); c != nil {
		n.proposals.propose(*c)
	}
	n.proposals.propose(migrate.Arrivals(n.state, n.cfg.Self, func(run *pool.Run) bool { return n.files.of(n.state, run).settled() })...)
	n.proposals.proposeRequests()
	if !n.log.Current() { // the rest is the leader's
		return
	}
	n.proposals.propose(n.coordinator.Decide(n.detector, n.state, n.cfg.Reading)...)
	for _, m := range n.state.Members {
		if m.Revoked && !slices.Contains(n.log.Voters(), m.ID) {
			n.proposals.propose(pool.Command{Forget: &m.ID})
		}
	}
	n.log.Reconcile(n.detector.Responsive)
}

func (n *Node) close(reason string) {
	if !n.availability.Close(reason) {
		return
	}
	n.due = true
	if reason == "" {
		n.cfg.Trace(trace.Event{Kind: trace.Opened})
	} else {
		n.cfg.Trace(trace.Event{Kind: trace.Closed, Detail: reason})
	}
}

// publish makes a new view, if anything in it has changed.
func (n *Node) publish() {
	v := &View{
		Self: n.cfg.Self, State: n.state, Roster: n.peers.latestRoster(n.state), Leader: n.leader, Voters: n.log.Voters(),
		Serving: n.serving(), Full: n.availability.Profile.Full,
	}
	if err := n.log.Stalled(); err != nil {
		v.Full, v.Paused = err.Error(), "this node cannot write its log: "+err.Error()
	} else if n.paused() {
		n.peers.explainPause(v)
	}
	old := n.view.Load()
	if old != nil && old.State == v.State && old.Roster == v.Roster && old.Leader == v.Leader && old.Paused == v.Paused &&
		old.Full == v.Full && slices.Equal(old.Unreachable, v.Unreachable) {
		return
	}
	if old != nil && old.Paused == "" && v.Paused != "" {
		n.cfg.Trace(trace.Event{Kind: trace.Paused, Detail: v.Paused})
	} else if old != nil && old.Paused != "" && v.Paused == "" {
		n.cfg.Trace(trace.Event{Kind: trace.Resumed})
	}
	n.view.Store(v)
	n.cfg.Changed(v)
}

// serving reports whether the pool records this start of the node as up.
func (n *Node) serving() bool {
	m := n.state.Member(n.cfg.Self)
	return m != nil && m.Presence == pool.Up && m.Boot == n.cfg.Boot
}

func (n *Node) paused() bool { return n.leader == 0 && n.leaderless >= pauseAfter }
