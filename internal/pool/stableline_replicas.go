package pool

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// This file is the rounds of checkpoints of a run with replicas. Replicas must all
// report the same in an LBTS round, so none can ask for a checkpoint by its own clock.
// Instead the log names a later LBTS round, and then compares what the replicas saved in it.

// Call names the LBTS round at whose result all members take a checkpoint.
type Call struct {
	Incarnation
	// Replaces is the call that the sender knew.
	Replaces Round  `json:"replaces"`
	Number   uint64 `json:"number"`
	// Missed is set if the sender was already past the round of that call when it heard of it.
	Missed bool `json:"missed,omitempty"`
}

// maxMisses is how often the distance at which a round is called may double.
const maxMisses = 8

// Rounds returns the number of the stable line's round, if that is of this epoch.
func (r *Run) Rounds() uint64 {
	if r.Line != nil && r.Line.Round.Epoch > r.Epoch {
		return r.Line.Round.Number
	}
	return 0
}

func (u *runUpdate) callRound(c *Call) {
	if !u.run.Plan.Replicated() || u.run.Call != c.Replaces || c.Number <= u.run.Rounds() {
		return
	}
	run := u.edit()
	run.Call = Round{Epoch: u.index, Number: c.Number}
	if c.Missed {
		run.Misses = min(run.Misses+1, maxMisses)
	}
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

// compareReplicas reports whether a line may become stable, and completes it with checkpoints
// for the replicas that have no host. If it may not, a replica may be expelled, or the run end.
func (u *runUpdate) compareReplicas(c *Stable) bool {
	run := u.run
	if !slices.Equal(c.Hosted, run.Hosted()) {
		return false
	}
	c.Line.Checkpoints = slices.Clone(c.Line.Checkpoints)
	for i := range run.Plan.Originals() {
		if len(run.Placed(i)) < run.Plan.Quorum(i) || run.Plan.Voting(i) != nil && !u.compareReplicasOf(i, &c.Line) {
			return false
		}
	}
	return true
}

func (u *runUpdate) compareReplicasOf(original int, line *Line) bool {
	run := u.run
	v, placed, saved := run.Plan.Voting(original), run.Placed(original), line.Checkpoints
	results := poll[outcome]{u, line, "results", func(c Checkpoint) outcome {
		return outcome{c.Records, c.Cut, c.Committed, c.Balance, c.Failure != ""}
	}, func(o outcome) string {
		return fmt.Sprintf("had %d events, the records %v and the balance %x", o.committed, o.records, o.balance)
	}}
	states := poll[cid.CID]{u, line, "states", func(c Checkpoint) cid.CID { return c.State },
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
		// It may take the state of a replica with other code only if it has agreed with a quorum before.
		switch donors := run.donors(saved, m, run.Line == nil || !run.Origin(m).Agreed); {
		case run.Federates[m].Retired || line.Floor == vtime.End || failed:
			saved[m] = saved[placed[0]]
		case run.Leads(m) || len(donors) == 0: // it still needs the present line
			u.waitFor(m)
			return false
		default:
			saved[m] = saved[donors[0]]
		}
	}
	return true
}

// waitFor notes that no line can be stable until a member has a host.
func (u *runUpdate) waitFor(member int) {
	if !u.run.Federates[member].Missed {
		u.editPlacement(member).Missed = true
	}
}

// noteVoters follows a new stable line. Every replica now starts from its own checkpoint in it.
func (u *runUpdate) noteVoters() {
	for i := range u.run.Federates {
		p := u.editPlacement(i)
		p.Donor = nil
		if p.Host != 0 && u.run.Plan.Voting(i) != nil {
			p.Voted = u.run.Line.Floor.Time
		}
	}
}

// poll is a vote on one thing that replicas have saved.
type poll[T comparable] struct {
	u     *runUpdate
	line  *Line
	what  string
	value func(Checkpoint) T
	show  func(T) string
}

func (p poll[T]) of(member int) T { return p.value(p.line.Checkpoints[member]) }

// with returns those of some members that have saved the same as one member.
func (p poll[T]) with(members []int, member int) []int {
	return slices.DeleteFunc(slices.Clone(members), func(m int) bool { return p.of(m) != p.of(member) })
}

func (p poll[T]) when() string {
	return "the checkpoint at time " + p.u.run.Plan.Time.Format(min(p.line.Floor.Time, p.u.run.Plan.Until))
}

// outvotes expels one of some members, if a quorum of voters sides with another of them.
func (p poll[T]) outvotes(members, voters []int) bool {
	for _, m := range members {
		odd := slices.IndexFunc(members, func(o int) bool { return p.of(o) != p.of(m) })
		if quorum := p.with(voters, m); odd >= 0 && len(quorum) >= p.u.run.Plan.Quorum(m) {
			f := Finding{Offence: Differs, Event: p.when(), Value: p.show(p.of(members[odd])), Agreed: p.show(p.of(m))}
			p.u.expel(members[odd], f, quorum)
			return true
		}
	}
	return false
}

// ties reports whether members that must agree still differ, and then ends the run unless another can decide.
func (p poll[T]) ties(members []int) bool {
	run, first := p.u.run, members[0]
	if len(p.with(members, first)) == len(members) {
		return false
	}
	serving := run.serving(first)
	if i := slices.IndexFunc(serving, func(m int) bool { return run.Federates[m].Host == 0 }); i >= 0 {
		p.u.waitFor(serving[i])
		return true
	}
	reason := fmt.Sprintf("no %d replicas of %q agree on their %s in %s", run.Plan.Quorum(first), run.Plan.Federates[first].Common(), p.what, p.when())
	for _, m := range members {
		reason += fmt.Sprintf("; %q on %q %s", run.Plan.Federates[m].Name, p.u.roster.Name(run.Federates[m].Host), p.show(p.of(m)))
	}
	p.u.end(reason + "; check the model with run --check")
	return true
}
