package pool

import (
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// This file is the checkpoint rounds of a run with replicas. Those must all say
// the same in the time bound, so no flag there can depend on a clock. The log
// names a round ahead instead, and then compares what the replicas saved in it.

// Call names the round of the time bound at whose result all members capture.
type Call struct {
	Incarnation
	// Replaces is the call that the sender knew.
	Replaces Round  `json:"replaces"`
	Number   uint64 `json:"number"`
	// Missed is set if the sender had passed that one's round when it heard of it.
	Missed bool `json:"missed,omitempty"`
}

// maxMisses bounds the doubling of the distance at which a round is called.
const maxMisses = 8

// Rounds returns the number of the stable line's round, if that is of this epoch.
func (r *Run) Rounds() uint64 {
	if r.Line != nil && r.Line.Round.Epoch > r.Epoch {
		return r.Line.Round.Number
	}
	return 0
}

func (s *State) call(c *Call) {
	run := s.Live(c.Incarnation)
	if run == nil || !run.Plan.Replicated() || run.Call != c.Replaces || c.Number <= run.Rounds() {
		return
	}
	run = s.edit(run)
	if run.Call = (Round{Epoch: s.Index, Number: c.Number}); c.Missed {
		run.Misses = min(run.Misses+1, maxMisses)
	}
}

// Gatherers returns the nodes that collect a run's checkpoints and propose its lines.
// A run with replicas must need no single one, and takes those that may keep the log.
func (s *State) Gatherers(run *Run) (ids []wire.NodeID) {
	if !run.Plan.Replicated() {
		return []wire.NodeID{run.Federates[0].Host}
	}
	for _, m := range s.Members {
		if m.Presence == Up && m.MayVote() && len(ids) < Copies {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

// Hosted returns, by member, the incarnation that runs, or 0.
func (r *Run) Hosted() []uint64 {
	hosted := make([]uint64, len(r.Federates))
	for i, p := range r.Federates {
		if p.Host != 0 {
			hosted[i] = p.Since
		}
	}
	return hosted
}

// outcome is what replicas that agree have in common, whatever they run.
type outcome struct {
	records            cid.CID
	cut                vtime.Key
	committed, balance uint64
	failed             bool
}

// review reports whether a line may become stable, and completes it with
// checkpoints for the replicas that have no host.
func (s *State) review(run *Run, c *Stable, at time.Time) bool {
	if !slices.Equal(c.Hosted, run.Hosted()) {
		return false
	}
	c.Line.Checkpoints = slices.Clone(c.Line.Checkpoints)
	for i := range run.Plan.Originals() {
		if len(run.Placed(i)) < run.Plan.Quorum(i) || run.Plan.Voting(i) != nil && !s.reviewReplicas(run, i, &c.Line, at) {
			return false
		}
	}
	return true
}

// noteVoters follows a new stable line, on the run's copy in the new state.
func (r *Run) noteVoters() {
	r.Federates = slices.Clone(r.Federates)
	for i, p := range r.Federates {
		if r.Federates[i].Donor = nil; p.Host != 0 && r.Plan.Voting(i) != nil {
			r.Federates[i].Voted = r.Line.Floor.Time
		}
	}
}

func (s *State) reviewReplicas(run *Run, original int, line *Line, at time.Time) bool {
	v, placed, saved := run.Plan.Voting(original), run.Placed(original), line.Checkpoints
	results := poll[outcome]{s, run, line, at, "results", func(c Checkpoint) outcome {
		return outcome{c.Records, c.Cut, c.Committed, c.Balance, c.Failure != ""}
	}, func(o outcome) string {
		return fmt.Sprintf("had %d events, the records %v and the balance %x", o.committed, o.records, o.balance)
	}}
	states := poll[cid.CID]{s, run, line, at, "states", func(c Checkpoint) cid.CID { return c.State },
		func(state cid.CID) string { return "had the state " + state.String() }}
	if results.outvotes(placed, placed) || results.ties(placed) {
		return false
	}
	// A failure that a quorum shares ends the run, and says more than the states that it has left.
	failed := slices.ContainsFunc(saved, func(c Checkpoint) bool { return c.Failure != "" })
	for _, m := range placed {
		// Other code, or values within a tolerance, may leave other states.
		twins := slices.DeleteFunc(slices.Clone(placed), func(o int) bool { return !run.Plan.Replica(o).Twin(run.Plan.Replica(m)) })
		alike := !slices.ContainsFunc(v.Replicas, func(r plan.Replica) bool { return !r.Twin(run.Plan.Replica(m)) })
		if v.Exact() && !failed && (states.outvotes(twins, placed) || alike && states.ties(placed)) {
			return false
		}
		saved[m].Agreed = len(states.with(placed, m)) >= v.Quorum
	}
	for _, m := range run.Plan.Replicas(original) {
		if run.Federates[m].Host != 0 {
			continue
		}
		// Other code's state suits it only if it has had the same before.
		switch donors := run.donors(saved, m, run.Line == nil || !run.Origin(m).Agreed); {
		case run.Federates[m].Retired || line.Floor == vtime.End || failed:
			saved[m] = saved[placed[0]]
		case run.Leads(m) || len(donors) == 0: // it needs the line that there is
			s.miss(run, m)
			return false
		default:
			saved[m] = saved[donors[0]]
		}
	}
	return true
}

func (s *State) miss(run *Run, member int) {
	if !run.Federates[member].Missed {
		s.placement(s.Federation(run.Federation), member).Missed = true
	}
}

// poll is a vote on one thing that replicas have saved.
type poll[T comparable] struct {
	s     *State
	run   *Run
	line  *Line
	at    time.Time
	what  string
	value func(Checkpoint) T
	show  func(T) string
}

func (p poll[T]) of(member int) T { return p.value(p.line.Checkpoints[member]) }

func (p poll[T]) with(members []int, member int) []int {
	return slices.DeleteFunc(slices.Clone(members), func(m int) bool { return p.of(m) != p.of(member) })
}

func (p poll[T]) when() string {
	return "the checkpoint at time " + p.run.Plan.Time.Format(min(p.line.Floor.Time, p.run.Plan.Until))
}

// outvotes expels one of some members, if a quorum of voters sides with another of them.
func (p poll[T]) outvotes(members, voters []int) bool {
	for _, m := range members {
		odd := slices.IndexFunc(members, func(o int) bool { return p.of(o) != p.of(m) })
		if quorum := p.with(voters, m); odd >= 0 && len(quorum) >= p.run.Plan.Quorum(m) {
			f := Finding{Offence: Differs, Event: p.when(), Value: p.show(p.of(members[odd])), Agreed: p.show(p.of(m))}
			p.s.expel(p.run, members[odd], f, quorum, p.at)
			return true
		}
	}
	return false
}

// ties reports whether members that must agree still differ, and then ends the run unless another can decide.
func (p poll[T]) ties(members []int) bool {
	run, first := p.run, members[0]
	if len(p.with(members, first)) == len(members) {
		return false
	}
	serving := run.serving(first)
	if i := slices.IndexFunc(serving, func(m int) bool { return run.Federates[m].Host == 0 }); i >= 0 {
		p.s.miss(run, serving[i])
		return true
	}
	reason := fmt.Sprintf("no %d replicas of %q agree on their %s in %s", run.Plan.Quorum(first), run.Plan.Federates[first].Common(), p.what, p.when())
	for _, m := range members {
		reason += fmt.Sprintf("; %q on %q %s", run.Plan.Federates[m].Name, p.s.Name(run.Federates[m].Host), p.show(p.of(m)))
	}
	p.s.end(run, p.at, reason+"; check the model with run --check")
	return true
}
