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

// Incarnation returns that of a federate as it is placed now.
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

// placement returns a copy in the new state, without a new epoch.
func (s *State) placement(run *Run, federate int) *Placement {
	run = s.edit(run)
	run.Federates = slices.Clone(run.Federates)
	return &run.Federates[federate]
}

func (s *State) move(c Move) {
	run, to := s.Live(c.Incarnation), s.Member(c.To)
	if run == nil || s.isCheckpointSet(run) || c.To != 0 && (to == nil || !to.Open() || run.Shuns(c.Federate, c.To)) {
		return
	}
	switch old := run.Federates[c.Federate]; {
	case old.Host == 0 || old.Move != nil && (old.Move.To == c.To || !c.Pin):
	case old.Host == c.To:
		p := s.placement(run, c.Federate)
		p.Move, p.Pinned = nil, c.Pin
	default:
		c.Ready = c.To == 0
		_, c.After = run.Checkpoint(c.Federate)
		s.placement(run, c.Federate).Move = &c
	}
}

func (s *State) ready(c Move) {
	if run := s.Live(c.Incarnation); run != nil {
		if m := run.Federates[c.Federate].Move; m != nil && m.To == c.To && !m.Ready {
			ready := *m
			ready.Ready = true
			s.placement(run, c.Federate).Move = &ready
		}
	}
}

// completeMoves follows a new stable line.
func (s *State) completeMoves(run *Run) {
	for i, p := range run.Federates {
		if m := p.Move; m != nil && m.Ready && (m.To == 0 || run.Holds(m.To, i)) {
			moved := s.vacate(run.Federation, i)
			if moved.lose(s.Index, false); m.To != 0 {
				moved.settle(m.To, s.Index)
				moved.Pinned = m.Pin
				s.Federation(run.Federation).Moves++
			}
		}
	}
}

// cancelMoves drops those to a node.
func (s *State) cancelMoves(to wire.NodeID) {
	for k := range s.Runs {
		for i, p := range s.Runs[k].Federates {
			if p.Move != nil && p.Move.To == to {
				s.placement(s.Runs[k], i).Move = nil
			}
		}
	}
}
