package core

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// View is what a node knows of its pool at one moment. It never changes.
type View struct {
	Self  wire.NodeID
	State *pool.State
	// Roster is the state's, or a later one.
	Roster *pool.Roster
	// Leader is 0 during an election or a pause.
	Leader wire.NodeID
	Voters []wire.NodeID
	// Serving is set while the pool records this start of the node as up.
	Serving bool
	// Paused says why the pool can decide nothing, as seen from here.
	Paused string
	// Unreachable lists, while paused, the members that do not answer.
	Unreachable []wire.NodeID
	// Full says why this node takes no more data.
	Full string
}

// Copies returns the number of nodes that are up and hold a checkpoint.
func (v *View) Copies(c pool.Checkpoint) (n int) {
	for _, id := range c.Holders {
		if v.State.IsUp(id) && !slices.Contains(v.Unreachable, id) {
			n++
		}
	}
	return n
}

// Short reports whether a checkpoint has fewer copies than it could have.
func (v *View) Short(c pool.Checkpoint) bool {
	return v.Copies(c) < v.State.PossibleCopies()
}

// MayExit reports whether a node that is leaving has handed over all that it can.
func (v *View) MayExit() bool {
	self := v.State.Member(v.Self)
	if self == nil || v.Paused != "" && v.Paused != electing { // leaving during an election would pause the pool for good
		return true
	}
	successors := slices.ContainsFunc(v.State.Members, func(m *pool.Member) bool { return m.Presence == pool.Up && m.MayVote() })
	needed := v.Leader == v.Self || slices.Contains(v.Voters, v.Self) && !agreed.KeepVotes(&v.State.Roster, v.Voters)
	if self.Presence != pool.Left || successors && needed {
		return false
	}
	short := func(c pool.Checkpoint) bool {
		return slices.Contains(c.Holders, v.Self) && v.Short(c)
	}
	stored := v.State.Stored()
	return !slices.ContainsFunc(slices.Concat(stored[:]...), func(r *pool.Run) bool {
		return r.Line != nil && slices.ContainsFunc(r.Line.Checkpoints, short) || r.Files != nil && (r.End == nil || r.Volume != nil) && short(*r.Files)
	})
}
