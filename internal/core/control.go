package core

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/migrate"
)

// pauseAfter is the number of ticks without a leader that an election may take.
const pauseAfter = 10

const (
	// moveTicks is how long a closed node waits for a federate to move. After that
	// it stops it, and the federate goes on elsewhere from the stable line.
	moveTicks    = 30
	balanceEvery = 10
)

// ErrForgotten means that the pool has given this node's place to another.
var ErrForgotten = errors.New("this node is no longer a member of its pool; start it with --join and a new invitation")

// ErrRevoked means that an administrator has put this node out.
var ErrRevoked = errors.New("this node has been revoked by an administrator of its pool")

// control is the state of the control actor.
type control struct {
	log       *agreed.Log
	detector  *migrate.Detector
	state     *pool.State  // as last acted on
	roster    *pool.Roster // the state's, or a later one
	profile   pool.Profile
	residents []*resident
	supplies  []*supply
	balancer  migrate.Balancer
	visitors  []visitor
	lost      map[execution.Expire]int // ticks
	blocking  map[pool.Incarnation]int // since which tick
	peers     map[wire.NodeID]peer

	now                  int
	tickWaits            atomic.Bool
	due                  bool // there may be something to propose
	leader               wire.NodeID
	lastLeader           wire.NodeID
	leaderless           int // ticks
	leaving              bool
	closedAt, balancedAt int
	fatal                error

	proposed map[string]int // when each command was last proposed
	requests []*request
}

func (n *Node) step() actor.State {
	for _, call := range n.mailbox.Take() {
		if n.fatal == nil {
			call()
		}
	}
	for n.flush(); n.due && n.fatal == nil; n.flush() {
		n.due = false
		n.decide()
	}
	if n.fatal != nil {
		n.Stop()
		n.cfg.Halt(n.fatal)
		return actor.Done
	}
	n.publish()
	n.answer()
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
		if n.leader, n.due = leader, true; leader != 0 {
			n.lastLeader, n.leaderless = leader, 0
			clear(n.proposed)
		}
	}
	state := n.log.State()
	if state == n.state {
		return
	}
	n.traceChanges(n.state, state)
	n.state, n.due = state, true
	if n.serving() {
		n.log.Rebuilt()
	}
	n.checkpoints.Update(state)
	n.host()
	if self := state.Member(n.cfg.Self); self == nil && state.Index >= uint64(n.cfg.Self) {
		n.fatal = ErrForgotten
	} else if self != nil && self.Revoked && !slices.Contains(n.log.Voters(), self.ID) {
		n.fatal = ErrRevoked
	}
}

func (n *Node) tick() {
	n.tickWaits.Store(false)
	n.now++
	n.due = true
	n.detector.Tick()
	n.log.Tick()
	n.checkpoints.Tick()
	n.router.tick(&n.state.Roster)
	maps.DeleteFunc(n.proposed, func(_ string, at int) bool { return n.now-at >= repeatEvery })
	if n.leader == 0 {
		if n.leaderless++; n.leaderless%repeatEvery == 0 || n.now == 1 {
			n.greet()
		}
	}
	n.tickResidents()
	n.tendSupplies()
	for _, v := range n.visitors {
		v.Tick()
	}
	n.watchMembers()
}

// decide proposes whatever the state lacks. It relies on no memory of what it
// has done, so nothing is lost with a proposal or a leader.
func (n *Node) decide() {
	if n.leader == 0 {
		return
	}
	n.announce()
	n.welcome()
	for _, r := range n.requests {
		if !r.applied {
			n.propose(r.command)
		}
	}
	if !n.log.Current() {
		return
	}
	commands := n.detector.Failures(&n.state.Roster)
	if len(commands) == 0 && n.detector.Informed(&n.state.Roster) { // machines often fail together, and one epoch can serve them all
		survey := &migrate.Survey{State: n.state, Responsive: n.detector.Responsive, Reading: n.cfg.Reading}
		if commands = n.patiently(migrate.Placements(survey)); len(commands) == 0 && n.now >= n.balancedAt+balanceEvery {
			commands, n.balancedAt = n.balancer.Moves(survey), n.now
		}
	}
	for _, m := range n.state.Members {
		if m.Revoked && !slices.Contains(n.log.Voters(), m.ID) {
			commands = append(commands, pool.Command{Forget: &m.ID})
		}
	}
	for _, c := range commands {
		n.propose(c)
	}
	n.log.Reconcile(n.detector.Responsive)
}

// patiently holds back the retirement of a replica, whose node may only be restarting.
func (n *Node) patiently(commands []pool.Command) []pool.Command {
	before := n.blocking
	n.blocking = map[pool.Incarnation]int{}
	return slices.DeleteFunc(commands, func(c pool.Command) bool {
		if c.Retire == nil {
			return false
		}
		since := cmp.Or(before[*c.Retire], n.now)
		n.blocking[*c.Retire] = since
		return n.now-since < actor.Ticks(n.state.Live(*c.Retire).Plan.Voting(c.Retire.Federate).Patience)
	})
}

// announce keeps the pool's record of this node true.
func (n *Node) announce() {
	m, own := n.state.Member(n.cfg.Self), n.profile
	switch {
	case m == nil || own.Addrs == nil:
	case n.leaving && (len(n.residents) == 0 || !n.serving()):
		if m.Presence != pool.Left {
			n.propose(pool.Command{Depart: &pool.Depart{Node: m.ID, Since: m.Since, Presence: pool.Left}})
		}
	case m.Presence != pool.Up || m.Boot != own.Boot || m.Full != own.Full || m.Closed != own.Closed ||
		!slices.Equal(m.Addrs, own.Addrs) || !slices.Equal(m.Native, own.Native):
		n.propose(pool.Command{Arrive: &pool.Arrive{Node: m.ID, Since: m.Since, Profile: own}})
	}
}

func (n *Node) close(reason string) {
	if n.profile.Closed == "" {
		n.closedAt = n.now
	}
	if !n.leaving && reason != n.profile.Closed {
		n.profile.Closed, n.due = reason, true
		n.cfg.Trace(trace.Event{Kind: map[bool]trace.Kind{true: trace.Opened, false: trace.Closed}[reason == ""], Detail: reason})
	}
}

// evicting reports whether the owner has waited long enough for the federates to move.
func (n *Node) evicting() bool { return n.profile.Closed != "" && n.now >= n.closedAt+moveTicks }

func (n *Node) setFull(reason string) {
	if n.profile.Full, n.due = reason, true; reason != "" {
		n.cfg.Trace(trace.Event{Kind: trace.DiskFull, Detail: reason})
	}
}

func (n *Node) paused() bool { return n.leader == 0 && n.leaderless >= pauseAfter }
