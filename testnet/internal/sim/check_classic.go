package sim

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// Situations in which a classic federate cannot go on.
const (
	checkpointLost   = "a federate cannot resume, since no copy of its checkpoint is left"
	checkpointAbsent = "a federate waits for the last holder of its checkpoint"
)

// classicChecker follows the pool's view of one classic federation. It tells
// whether the faults explain that a federate cannot resume.
type classicChecker struct {
	w    *world
	name string
	// state is the most recent of any node.
	state *pool.State
	// restarted is set once a federate may be replaying.
	restarted bool
	// notices counts those that onResigned has been through.
	notices uint64
	// onResigned, if set, is told of each federate that leaves, in the log's order.
	onResigned func(*execution.Notice)
}

func checkClassic(w *world, name string) *classicChecker {
	c := &classicChecker{w: w, name: name, state: w.leader().State}
	w.on.view = append(w.on.view, c.follow)
	w.on.trace = append(w.on.trace, c.checkDrop)
	return c
}

// execution returns nil while the federation does not exist.
func (c *classicChecker) execution() *execution.Execution { return c.state.Registry.Execution(c.name) }

func (c *classicChecker) follow(_ *process, v *core.View) {
	if v.State.Index <= c.state.Index {
		return
	}
	c.state = v.State
	x := c.execution()
	if x == nil || c.onResigned == nil {
		return
	}
	end := x.Trimmed + uint64(len(x.Notices))
	c.notices = min(max(c.notices, x.Trimmed), end) // a takeover may have dropped some
	for _, n := range x.Notices[c.notices-x.Trimmed:] {
		if n.Kind == execution.Resigned {
			c.onResigned(n)
		}
	}
	c.notices = end
}

// checkDrop catches a message in a receiver's past, which the LRC would take for a replay and drop unseen.
func (c *classicChecker) checkDrop(_ *process, e trace.Event) {
	c.restarted = c.restarted || e.Kind == trace.FederateRestored || e.Kind == trace.FederateLost
	if e.Kind == trace.ReplayDropped && !c.restarted {
		c.w.fail("%s drops a message as a replay, though nobody has restarted", e.Federate)
	}
}

// checkpointOf returns a federate's stable checkpoint, or nil.
func (c *classicChecker) checkpointOf(federate string) *pool.Checkpoint {
	x := c.execution()
	if x == nil || x.Named(federate) == nil {
		return nil
	}
	saved, _ := c.state.Federation(x.Named(federate).CheckpointSet).Checkpoint(0)
	return saved
}

// mayBeLost reports whether the faults have reached every copy of a federate's checkpoint.
func (c *classicChecker) mayBeLost(federate string) bool {
	saved := c.checkpointOf(federate)
	return saved != nil && c.w.allHarmed(saved.Holders)
}

// explainsLoss reports whether an error of Join says that a federate's checkpoint is lost, and may be right.
func (c *classicChecker) explainsLoss(federate string, err error) bool {
	return errors.Is(err, hla.ErrRTIinternalError) && strings.Contains(err.Error(), "no copy is left") && c.mayBeLost(federate)
}

// waitsForHolder reports whether a federate has long been joining, and its only sound copy may be on a machine
// that is gone. The pool cannot know that the machine will not return, so it waits, as for a managed run.
func (c *classicChecker) waitsForHolder(federate string, joiningSince time.Duration) bool {
	w := c.w
	return w.now > max(joiningSince, w.mendedAt)+20*time.Second && c.mayBeLost(federate) &&
		slices.ContainsFunc(c.checkpointOf(federate).Holders, func(id wire.NodeID) bool { return w.machine(id).gone })
}
