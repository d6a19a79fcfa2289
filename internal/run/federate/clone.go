package federate

import (
	"cmp"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/cloning"
	"github.com/p2pfed/p2pfed/internal/run/engine"
	"github.com/p2pfed/p2pfed/lrc"
)

// A branch of a run that clones stops when one of its members can go no further:
// at a decision, a failure, inputs that differ, or the horizon of a search. Once
// that is its GVT and the others have done what they can, all capture. The log
// then starts new branches from that line.

// clone is the part of a federate that only a member of a branch has.
type clone struct {
	engine    *engine.Engine
	inputs    *cloning.InputComparer
	members   *lrc.CloneMap
	horizon   vtime.Key
	objective *pool.Objective
	released  []byte // scratch space
}

// newClone returns nil unless the run is a branch.
func newClone(run *pool.Run, member int, e *engine.Engine) *clone {
	b := run.Plan.Branch
	if b == nil {
		return nil
	}
	c := &clone{engine: e, members: cloning.Partners(b, member), horizon: vtime.Key{Time: b.Horizon}}
	c.inputs = cloning.NewInputComparer(b, member, c.members, e)
	if origin := run.Origin(member); origin != nil {
		c.objective = origin.Objective
	}
	return c
}

// takeRecords appends those that the engine has released, each with its position in every scenario.
func (c *clone) takeRecords(records []byte, cut vtime.Key) []byte {
	c.released = c.engine.TakeRecords(c.released[:0])
	return c.inputs.Settle(records, c.released, cut)
}

// halt returns nil unless the clone can go no further.
func (c *clone) halt() *pool.Halt {
	if h := c.engine.Halt(); h != nil {
		return &pool.Halt{Key: h.Key.Batch(), Decision: h.Decision, Choices: h.Choices, Failure: h.Failure}
	} else if parts := c.inputs.Parts(); parts != nil {
		return &pool.Halt{Key: c.inputs.Next(), Parts: parts}
	}
	return nil
}

// flags returns those for its next LBTS report.
func (c *clone) flags(gvt vtime.Key) uint32 {
	if c.engine.Safe() {
		return unfinished
	} else if h := c.halt(); h != nil && h.Key == gvt || gvt != vtime.End && !gvt.Less(c.horizon) {
		return halted
	}
	return 0
}

// lastObjective returns the latest value of a search's objective, given the records since the last call.
func (c *clone) lastObjective(records []byte, field string) *pool.Objective {
	c.objective = cmp.Or(cloning.Objective(records, field), c.objective)
	return c.objective
}
