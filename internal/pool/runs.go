package pool

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/execution"
	"github.com/p2pfed/p2pfed/internal/vtime"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// Copies is the number of nodes that hold each checkpoint, if the pool has them.
const Copies = 3

func (s *State) submit(c *Submit, at time.Time, by wire.NodeID) error {
	if s.Run(c.Run) != nil {
		return nil
	}
	const perPart = 768 // bytes of JSON for a group, or a federate with its checkpoint
	size := perPart * (1 + len(c.Plan.Federates) + len(c.Plan.Groups))
	for _, g := range c.Plan.Groups {
		for name, value := range g.Params {
			size += len(name) + len(value)
		}
		size += len(strings.Join(slices.Concat(g.Requires, g.Prefers), `","`))
	}
	for _, f := range c.Plan.Files {
		size += len(f.Name) + perPart/6
	}
	if f := c.Plan.Federation; f != nil {
		size += len(f.Name) + len(strings.Join(f.WaitFor, `","`))
	}
	total := size
	for _, run := range s.Runs {
		total += run.Size
	}
	if total > maxRunBytes {
		return fmt.Errorf("the descriptions of the pool's %d runs fill its limit of %d MiB; remove finished runs", len(s.Runs), maxRunBytes>>20)
	}
	var submitter Identity
	if m := s.Member(by); m != nil {
		submitter = Identity{Peer: m.Peer, Name: m.Name}
	}
	s.Runs = append(slices.Clip(s.Runs), &Run{
		ID: c.Run, Federation: s.Index, Plan: c.Plan, Epoch: s.Index, Files: c.Files, Submitter: submitter,
		Federates: make([]Placement, len(c.Plan.Federates)), Started: at, Size: size,
	})
	return nil
}

// newEpoch returns the run's copy in the new state, with placements to change.
func (s *State) newEpoch(run *Run) *Run {
	run = s.edit(run)
	run.Epoch, run.Federates = s.Index, slices.Clone(run.Federates)
	return run
}

func (p *Placement) lose(epoch uint64, fault bool) {
	if p.Fault = 0; fault {
		p.Fault = p.Host
	}
	p.Host, p.Since, p.Move, p.Pinned = 0, epoch, nil, false
}

func (p *Placement) settle(host wire.NodeID, epoch uint64) {
	p.Host, p.Since, p.Fault = host, epoch, 0
	p.Incarnation++
}

func (s *State) place(c *Place) {
	run := s.Federation(c.Federation)
	if run == nil || run.End != nil || run.Epoch != c.Epoch || len(c.Hosts) != len(run.Federates) {
		return
	}
	run = s.newEpoch(run)
	for i, host := range c.Hosts {
		p := &run.Federates[i]
		if m := s.Member(host); p.Host != 0 || m == nil || !m.Open() {
			continue
		}
		if p.Fault != 0 {
			run.Recoveries++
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
	if s.isShelf(run) {
		s.renewShelf(run)
		return
	}
	if limits := run.Plan.Checkpoint; c.Hung && run.Federates[c.Federate].Hangs >= limits.Restarts {
		s.end(run, at, cmp.Or(c.Reason, fmt.Sprintf("federate %q hangs: one event has held its checkpoint back for more than %v, after %d restarts; "+
			"mend the model, or raise checkpoint.max_age if an event may take that long",
			run.Plan.Federates[c.Federate].Name, limits.MaxAge, limits.Restarts)))
		return
	}
	p := &s.newEpoch(run).Federates[c.Federate]
	if p.lose(s.Index, !c.Polite); c.Hung {
		p.Hangs++
	}
}

func (s *State) stable(c *Stable, at time.Time) {
	// A new epoch abandons the round in progress: a federate may have restarted
	// from the line before, and needs the messages that this line would free.
	run := s.Federation(c.Federation)
	if !run.Awaits(c.Line.Round) || len(c.Line.Checkpoints) != len(run.Federates) {
		return
	}
	run = s.edit(run)
	if run.Line = &c.Line; s.isShelf(run) {
		s.classic(func(ctx execution.Context) { s.Registry.Stored(ctx, run.Federation, true) })
	}
	var balance uint64
	for _, checkpoint := range c.Line.Checkpoints {
		if checkpoint.Failure != "" {
			s.end(run, at, checkpoint.Failure)
			return
		}
		balance += checkpoint.Balance
	}
	switch {
	case c.Line.Floor != vtime.End:
		s.completeMoves(run)
	case balance != 0:
		s.end(run, at, "the federates did not receive what they sent each other; check the models with run --check")
	default:
		s.end(run, at, "")
	}
}

func (s *State) end(run *Run, at time.Time, failure string) {
	s.edit(run).End = &End{At: at, Failure: failure}
	if run.Plan.Federation != nil {
		s.classic(func(ctx execution.Context) { s.Registry.EndRun(ctx, run.Federation) })
	}
}

func (s *State) copied(c *Copied) {
	run := s.Federation(c.Federation)
	old, round := run.Checkpoint(c.Federate)
	if old == nil || round != c.Round || slices.Contains(old.Holders, c.Node) {
		return
	}
	fresh := *old
	fresh.Holders = append(slices.Clone(old.Holders), c.Node)
	// Absent holders may come back with the data, so a few stay listed.
	if absent := slices.IndexFunc(fresh.Holders, func(id wire.NodeID) bool { return !s.IsUp(id) }); absent >= 0 && len(fresh.Holders) > 2*Copies {
		fresh.Holders = slices.Delete(fresh.Holders, absent, absent+1)
	}
	if run = s.edit(run); c.Federate == Files {
		run.Files = &fresh
		return
	}
	line := *run.Line
	line.Checkpoints = slices.Clone(line.Checkpoints)
	line.Checkpoints[c.Federate], run.Line = fresh, &line
}

// ErrNotEnded is the outcome of a Remove of a run that goes on.
var ErrNotEnded = errors.New("the run has not ended; stop it first")

func (s *State) remove(federation uint64) error {
	run := s.Federation(federation)
	if run != nil && run.End == nil {
		return ErrNotEnded
	}
	s.Runs = slices.DeleteFunc(slices.Clone(s.Runs), func(r *Run) bool { return r == run })
	return nil
}
