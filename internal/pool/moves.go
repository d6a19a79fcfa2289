package pool

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// A move is a recovery that is prepared. The target becomes a holder of the
// federate's checkpoints, gets its code, and says that it is ready. The next
// stable line then changes the host, in the same entry. Until that entry nothing
// depends on the target, and after it nothing on the source.

// Move is a command, and stays in the federate's placement until it is done.
type Move struct {
	Incarnation
	// To is 0 for a federate that must stop and wait for a host.
	To    wire.NodeID `json:"to"`
	Ready bool        `json:"ready,omitempty"`
	// After is the stable line's round when the move began.
	After Round `json:"after,omitzero"`
	// Pin keeps the balancer from undoing an operator's choice.
	Pin bool `json:"pin,omitempty"`
}

// Incarnation returns a federate's present one.
func (r *Run) Incarnation(federate int) Incarnation {
	return Incarnation{Target: Target{Federation: r.Federation}, Federate: federate, Since: r.Federates[federate].Since}
}

// Holds reports whether a node has a federate's checkpoint of the stable line.
func (r *Run) Holds(node wire.NodeID, federate int) bool {
	return r.Line != nil && slices.Contains(r.Line.Checkpoints[federate].Holders, node)
}

// CopiedAhead reports whether the target of a federate's move holds a checkpoint
// that is newer than the move. An older one could leave much for the last round
// to send, and what the federate does during that round is done twice.
func (r *Run) CopiedAhead(federate int) bool {
	m := r.Federates[federate].Move
	return r.Holds(m.To, federate) && r.Line.Round != m.After
}

// Concerns reports whether a node hosts the federate, or is about to.
func (p Placement) Concerns(node wire.NodeID) bool {
	return p.Host == node || p.Move != nil && p.Move.To == node
}

// move begins a move. Only an operator's, which has Pin set, replaces one that is under way.
func (u *runUpdate) move(c Move) {
	if to := u.roster.Member(c.To); c.To != 0 && (to == nil || !to.Open() || u.run.MustAvoid(c.Federate, c.To)) {
		return
	}
	switch old := u.run.Federates[c.Federate]; {
	case old.Host == 0 || old.Move != nil && (old.Move.To == c.To || !c.Pin):
	case old.Host == c.To:
		p := u.editPlacement(c.Federate)
		p.Move, p.Pinned = nil, c.Pin
	default:
		c.Ready = c.To == 0
		_, c.After = u.run.Checkpoint(c.Federate)
		u.editPlacement(c.Federate).Move = &c
	}
}

func (u *runUpdate) ready(c Move) {
	if m := u.run.Federates[c.Federate].Move; m != nil && m.To == c.To && !m.Ready {
		ready := *m
		ready.Ready = true
		u.editPlacement(c.Federate).Move = &ready
	}
}

// completeMoves follows a new stable line.
func (u *runUpdate) completeMoves() {
	for i, old := range u.before.Federates { // a new epoch would hide the moves of replicas
		m := old.Move
		if m == nil || !m.Ready || m.To != 0 && !u.run.Holds(m.To, i) {
			continue
		}
		p := u.reincarnate(i)
		p.loseHost(u.index, false)
		if m.To != 0 {
			p.setHost(m.To, u.index)
			p.Pinned = m.Pin
			u.edit().Moves++
		}
	}
}

// cancelMoves drops the moves to a node.
func (u *runUpdate) cancelMoves(to wire.NodeID) {
	for i, p := range u.run.Federates {
		if p.Move != nil && p.Move.To == to {
			u.editPlacement(i).Move = nil
		}
	}
}
