package pool

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// Copies is the number of nodes that hold each checkpoint, if the pool has them.
const Copies = 3

func (s *State) submit(c *Submit, at time.Time, by wire.NodeID) error {
	if volume, _ := s.Archive.findAfter(c.After, c.Run); volume != nil || s.Run(c.Run) != nil {
		return nil
	}
	size := perPart * (1 + len(c.Plan.Federates) + len(c.Plan.Groups))
	if c.Plan.Replicated() { // each may get a verdict
		size += len(c.Plan.Federates) * (perPart + 3*maxFinding)
	}
	for _, model := range c.Plan.Implementations() {
		for name, value := range model.Params {
			size += len(name) + len(value)
		}
	}
	for _, g := range c.Plan.Groups {
		size += len(strings.Join(slices.Concat(g.Requires, g.Prefers), `","`))
	}
	for _, f := range c.Plan.Files {
		size += len(f.Name) + perPart/6
	}
	if f := c.Plan.Federation; f != nil {
		size += len(f.Name) + len(strings.Join(f.WaitFor, `","`))
	}
	for _, d := range c.Plan.Decisions {
		size += sizeOf(d)
	}
	if err := cmp.Or(s.Archive.room(), s.roomFor(size)); err != nil {
		return err
	}
	var submitter Identity
	if m := s.Member(by); m != nil {
		submitter = Identity{Peer: m.Peer, Name: m.Name}
	}
	run := &Run{
		ID: c.Run, Federation: s.Index, Plan: c.Plan, Epoch: s.Index, Files: c.Files, Submitter: submitter,
		Federates: make([]Placement, len(c.Plan.Federates)), Started: at, Size: size,
	}
	if err := s.checkClassics(c.Plan); err != nil {
		return err
	}
	if s.Runs = slices.Insert(slices.Clone(s.Runs), len(s.Submitted()), run); c.Plan.Cloning != nil {
		s.plant(run, at)
	}
	return nil
}

// perPart is the bytes of JSON for a group, or a federate with its checkpoint.
const perPart = 768

func (s *State) roomFor(size int) error {
	for _, run := range s.Submitted() {
		size += run.Size
	}
	if size > maxRunBytes {
		return fmt.Errorf("the pool has %d runs that are going or not yet archived, whose descriptions fill its limit of %d MiB; "+
			"wait for some to end, or stop and remove them", len(s.Submitted()), maxRunBytes>>20)
	}
	return nil
}

func (s *State) stable(c Stable, at time.Time) {
	// A new epoch abandons the round in progress: a federate may have restarted
	// from the line before, and needs the messages that this line would free.
	run := s.Federation(c.Federation)
	if !run.Awaits(c.Line.Round) || len(c.Line.Checkpoints) != len(run.Federates) || run.Plan.Replicated() && !s.review(run, &c, at) {
		return
	}
	if run = s.edit(run); run.Floor().Less(c.Line.Floor) {
		run.forgetDeaths()
	}
	if run.Line, run.Misses = &c.Line, max(0, run.Misses-1); s.isCheckpointSet(run) {
		s.classic(func(ctx execution.Context) { s.Registry.Stored(ctx, run.Federation, true) })
	} else if run.Plan.Replicated() {
		run.noteVoters()
	} else if run.Branch != nil {
		s.followBranch(run, at)
		return
	}
	var balance uint64
	for _, checkpoint := range c.Line.Checkpoints[:len(run.Plan.Originals())] {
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
		s.end(run, at, unbalanced)
	default:
		s.end(run, at, "")
	}
}

const unbalanced = "the federates did not receive what they sent each other; check the models with run --check"

func (s *State) end(run *Run, at time.Time, failure string) {
	if run.Tree != nil || run.Branch != nil {
		s.tend(s.Root(run), at, func(g *grower) { g.failure = failure })
		return
	}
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
	if run != nil && (run.Branch != nil || run.Volume != nil) {
		return nil
	} else if run != nil && run.End == nil {
		return ErrNotEnded
	}
	if archived := s.Archive.remove(federation); archived || run != nil {
		s.Removed++
	}
	if run == nil {
		return nil
	}
	s.drop(func(number uint64) bool { return number == federation })
	return nil
}
