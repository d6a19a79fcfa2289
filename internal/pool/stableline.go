package pool

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// The rule for a stable line: a round of checkpoints becomes the line when each
// federate's checkpoint is on its holders, and no federate has been lost or moved
// since the round's epoch began. Package checkpoint sees to the first before it
// proposes a round, and Awaits checks the second. Every recovery starts from the line.

// Copies is the number of nodes that hold each checkpoint, if the pool has them.
const Copies = 3

// Awaits reports whether a round can still become the run's stable line. A new epoch
// abandons the round in progress: a federate may have restarted from the line
// before, and needs the messages that the new line would free.
func (r *Run) Awaits(round Round) bool {
	if r == nil || r.End != nil || r.Tree != nil || r.Line != nil && r.Line.Round.Compare(round) >= 0 {
		return false
	} else if r.Plan.Replicated() {
		return round == r.Call && round != Round{}
	}
	return round.Epoch == r.Epoch
}

// Gatherers returns the nodes that collect a run's checkpoints and propose its lines.
// A run with replicas must not depend on any one node, so it has several that may vote.
func (r *Roster) Gatherers(run *Run) (ids []wire.NodeID) {
	if !run.Plan.Replicated() {
		return []wire.NodeID{run.Federates[0].Host}
	}
	for _, m := range r.Members {
		if m.Presence == Up && m.MayVote() && len(ids) < Copies {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

// acceptLine makes a round the stable line if it may be, and reports whether it has.
func (u *runUpdate) acceptLine(c Stable) bool {
	if !u.run.Awaits(c.Line.Round) || len(c.Line.Checkpoints) != len(u.run.Federates) {
		return false
	}
	replicated := u.run.Plan.Replicated()
	if replicated && !u.compareReplicas(&c) {
		return false
	}
	if u.run.Floor().Less(c.Line.Floor) {
		u.forgetDeaths()
	}
	run := u.edit()
	run.Line, run.Misses = &c.Line, max(0, run.Misses-1)
	if replicated {
		u.noteVoters()
	}
	return true
}

// followLine ends the run if its new line is its last, and otherwise completes the moves that waited for the line.
func (u *runUpdate) followLine() {
	line := u.run.Line
	var balance uint64
	for _, checkpoint := range line.Checkpoints[:len(u.run.Plan.Originals())] {
		if checkpoint.Failure != "" {
			u.end(checkpoint.Failure)
			return
		}
		balance += checkpoint.Balance
	}
	switch {
	case line.Floor != vtime.End:
		u.completeMoves()
	case balance != 0:
		u.end(unbalanced)
	default:
		u.end("")
	}
}

const unbalanced = "the federates did not receive what they sent each other; check the models with run --check"

// addHolder lists one more node for a checkpoint of the stable line, or for the run's files.
func (u *runUpdate) addHolder(c *Copied) {
	old, round := u.run.Checkpoint(c.Federate)
	if old == nil || round != c.Round || slices.Contains(old.Holders, c.Node) {
		return
	}
	fresh := *old
	fresh.Holders = append(slices.Clone(old.Holders), c.Node)
	// Absent holders may come back with the data, so a few stay listed.
	if absent := slices.IndexFunc(fresh.Holders, func(id wire.NodeID) bool { return !u.roster.IsUp(id) }); absent >= 0 && len(fresh.Holders) > 2*Copies {
		fresh.Holders = slices.Delete(fresh.Holders, absent, absent+1)
	}
	run := u.edit()
	if c.Federate == Files {
		run.Files = &fresh
		return
	}
	line := *run.Line
	line.Checkpoints = slices.Clone(line.Checkpoints)
	line.Checkpoints[c.Federate], run.Line = fresh, &line
}
