package pool

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// newEpoch returns the run's copy in the new state, with placements to change.
// Replicas start again, since only at a line are siblings known to be in step.
func (s *State) newEpoch(run *Run) *Run {
	run = s.edit(run)
	run.Epoch, run.Call, run.Federates = s.Index, Round{}, slices.Clone(run.Federates)
	for i, f := range run.Plan.Federates {
		if f.Seat != nil {
			run.Federates[i].renew(s.Index)
		}
	}
	return run
}

// vacate returns the placement of a member whose incarnation is about to change,
// in the new state. Unless it is a replica, that takes a new epoch.
func (s *State) vacate(federation uint64, member int) *Placement {
	run := s.Federation(federation)
	if run.Plan.Federates[member].Seat != nil || run.Epoch == s.Index {
		return s.placement(run, member)
	}
	return &s.newEpoch(run).Federates[member]
}

// renew starts another incarnation on the same host.
func (p *Placement) renew(epoch uint64) {
	if host, pinned := p.Host, p.Pinned; host != 0 && p.Since != epoch {
		p.lose(epoch, false)
		p.settle(host, epoch)
		p.Pinned = pinned
	}
}

func (p *Placement) lose(epoch uint64, fault bool) {
	if p.Fault = 0; fault {
		p.Fault = p.Host
	}
	p.Host, p.Since, p.Move, p.Pinned = 0, epoch, nil, false
	p.Accusers, p.Deadlocked = nil, false
}

func (p *Placement) settle(host wire.NodeID, epoch uint64) {
	p.Pinned = p.Pinned && p.Home == host
	p.Host, p.Since, p.Fault, p.Missed, p.Home = host, epoch, 0, false, 0
	p.Incarnation++
}

func (s *State) place(c *Place, at time.Time) {
	run := s.Federation(c.Federation)
	if run == nil || run.End != nil || run.Epoch != c.Epoch || len(c.Hosts) != len(run.Federates) || s.failDeadly(run, at) {
		return
	}
	for i, host := range c.Hosts {
		run = s.Federation(c.Federation)
		if p, m := run.Federates[i], s.Member(host); p.Host != 0 || p.Retired || m == nil || !m.Open() || run.Shuns(i, host) {
			continue
		}
		p := s.vacate(c.Federation, i)
		if p.Fault != 0 {
			s.Federation(c.Federation).Recoveries++
		}
		p.settle(host, s.Index)
	}
}

// Live returns the run of an incarnation, if that is still the one that counts.
func (s *State) Live(c Incarnation) *Run {
	run := s.Federation(c.Federation)
	if run == nil || run.End != nil || uint(c.Federate) >= uint(len(run.Federates)) || run.Federates[c.Federate].Since != c.Since {
		return nil
	}
	return run
}

func (s *State) restart(c *Restart, at time.Time) {
	run := s.Live(c.Incarnation)
	if run == nil {
		return
	}
	if s.isCheckpointSet(run) {
		s.renewCheckpointSet(run)
		return
	}
	if limits := run.Plan.Checkpoint; c.Hung && run.Federates[c.Federate].Hangs >= limits.Restarts {
		s.fail(&Fail{Incarnation: c.Incarnation, Reason: cmp.Or(c.Reason, fmt.Sprintf("federate %q hangs: one event has held its checkpoint back for more than %v, after %d restarts; "+
			"mend the model, or raise checkpoint.max_age if an event may take that long",
			run.Plan.Federates[c.Federate].Name, limits.MaxAge, limits.Restarts))}, at)
		return
	}
	p := s.vacate(c.Federation, c.Federate)
	if p.lose(s.Index, !c.Polite); c.Hung {
		p.Hangs++
	}
}

func (s *State) fail(c *Fail, at time.Time) {
	switch run := s.Live(c.Incarnation); {
	case run == nil:
	case c.Outgrown > 0 && s.resettle(run, c):
	case run.Branch != nil:
		s.tend(s.Root(run), at, func(g *grower) {
			g.fail(g.rest(run).Branch.Clones[c.Federate].Points, c.Reason)
		})
	case run.Plan.Voting(c.Federate) != nil && c.Late:
		s.expel(run, c.Federate, Finding{Offence: Late, Value: c.Reason}, nil, at)
	case run.Plan.Voting(c.Federate) != nil:
		s.expel(run, c.Federate, Finding{Offence: Failed, Value: "stopped: " + c.Reason}, nil, at)
	default:
		s.end(run, at, c.Reason)
	}
}
