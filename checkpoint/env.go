package checkpoint

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// repeatEvery is the number of ticks after which a message or a proposal that has had no effect is sent again.
const repeatEvery = 5

// env is what the parts of a Store know of the world: the time, the pool's
// state, and the ways to reach other nodes. Only the Store changes it.
type env struct {
	self  wire.NodeID
	now   int // in ticks
	state *pool.State

	send    func(to wire.NodeID, kind byte, body []byte)
	propose func(pool.Command)
	trace   trace.Sink
}

// pending reports whether a round may yet become stable, as far as this node knows.
func (e *env) pending(s slot) bool {
	return e.state.Index < s.Round.Epoch || e.state.Federation(s.Federation).Awaits(s.Round)
}

// stable returns the checkpoint that a slot's federate has in the stable line, or nil, and the line's round.
func (e *env) stable(s slot) (*pool.Checkpoint, pool.Round) {
	return e.state.Federation(s.Federation).Checkpoint(s.Federate)
}

// addSources appends the nodes that a list lacks, leaving out this node.
func (e *env) addSources(list, more []wire.NodeID) []wire.NodeID {
	for _, id := range more {
		if id != e.self && !slices.Contains(list, id) {
			list = append(list, id)
		}
	}
	return list
}

func (e *env) traceSlot(kind trace.Kind, s slot) {
	if run := e.state.Federation(s.Federation); run != nil && s.Federate != pool.Files {
		e.trace(trace.Event{Kind: kind, Run: run.ID, Federate: run.Plan.Federates[s.Federate].Name})
	}
}
