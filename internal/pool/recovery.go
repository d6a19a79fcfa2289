package pool

import (
	"cmp"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// The rule for recovery: a federate that is lost gives up its host, which begins
// a new epoch of its run. That abandons the round of checkpoints in progress. A
// later Place gives the federate a host, where a new incarnation starts from the
// stable line. The other federates keep running, and send it again what they have
// sent since that line; see package lrc.

// newEpoch also starts the replicas again, since only at a line are they known to be in step.
func (u *runUpdate) newEpoch() {
	run := u.edit()
	run.Epoch, run.Call = u.index, Round{}
	for i, f := range run.Plan.Federates {
		if f.Replica != nil {
			u.editPlacement(i).renew(u.index)
		}
	}
}

// reincarnate returns the placement of a member whose incarnation is about to
// change. Unless the member is a replica, that takes a new epoch.
func (u *runUpdate) reincarnate(member int) *Placement {
	if u.run.Plan.Federates[member].Replica == nil && u.run.Epoch != u.index {
		u.newEpoch()
	}
	return u.editPlacement(member)
}

// renew starts another incarnation on the same host.
func (p *Placement) renew(index uint64) {
	if host, pinned := p.Host, p.Pinned; host != 0 && p.Since != index {
		p.loseHost(index, false)
		p.setHost(host, index)
		p.Pinned = pinned
	}
}

// loseHost ends the incarnation. After a fault, the next one counts as a recovery.
func (p *Placement) loseHost(index uint64, fault bool) {
	p.Fault = 0
	if fault {
		p.Fault = p.Host
	}
	p.Host, p.Since, p.Move, p.Pinned = 0, index, nil, false
	p.Accusers, p.Deadlocked = nil, false
}

// setHost begins an incarnation.
func (p *Placement) setHost(host wire.NodeID, index uint64) {
	p.Pinned = p.Pinned && p.Home == host
	p.Host, p.Since, p.Fault, p.Missed, p.Home = host, index, 0, false, 0
	p.Incarnation++
}

// evict takes the run's federates from a node, and cancels the moves to it.
func (u *runUpdate) evict(node *Member, fault bool) {
	u.cancelMoves(node.ID)
	for i, old := range u.before.Federates {
		if u.run.End != nil || old.Host != node.ID {
			continue
		}
		p := u.reincarnate(i)
		p.loseHost(u.index, fault)
		if fault && node.runsUnisolated(u.run.Plan) {
			p.Deaths++
		}
	}
}

// place gives hosts to the federates that have none, where those hosts can still take them.
func (u *runUpdate) place(c *Place) {
	if u.run.End != nil || u.run.Epoch != c.Epoch || len(c.Hosts) != len(u.run.Federates) {
		return
	}
	if failure := u.run.tooManyDeaths(); failure != nil {
		u.fail(failure)
		return
	}
	for i, host := range c.Hosts {
		if p, m := u.run.Federates[i], u.roster.Member(host); p.Host != 0 || p.Retired || m == nil || !m.Open() || u.run.MustAvoid(i, host) {
			continue
		}
		p := u.reincarnate(i)
		if p.Fault != 0 {
			u.edit().Recoveries++
		}
		p.setHost(host, u.index)
	}
}

func (u *runUpdate) restart(c *Restart) {
	if limits := u.run.Plan.Checkpoint; c.Hung && u.run.Federates[c.Federate].Hangs >= limits.Restarts {
		u.fail(&Fail{Incarnation: c.Incarnation, Reason: cmp.Or(c.Reason, fmt.Sprintf("federate %q hangs: one event has held its checkpoint back for more than %v, after %d restarts; "+
			"mend the model, or raise checkpoint.max_age if an event may take that long",
			u.run.Plan.Federates[c.Federate].Name, limits.MaxAge, limits.Restarts))})
		return
	}
	p := u.reincarnate(c.Federate)
	p.loseHost(u.index, !c.Polite)
	if c.Hung {
		p.Hangs++
	}
}

// fail gives up as little as it can for an incarnation that cannot go on: its host, its scenarios, a replica, or the run.
func (u *runUpdate) fail(c *Fail) {
	if c.Outgrown > 0 && u.leaveForLargerNode(c) {
		return
	}
	switch replica := u.run.Plan.Voting(c.Federate) != nil; {
	case u.run.Branch != nil:
		u.failedClone = c
	case replica && c.Late:
		u.expel(c.Federate, Finding{Offence: Late, Value: c.Reason}, nil)
	case replica:
		u.expel(c.Federate, Finding{Offence: Failed, Value: "stopped: " + c.Reason}, nil)
	default:
		u.end(c.Reason)
	}
}
