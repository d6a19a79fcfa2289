package node

import (
	"runtime/debug"

	"github.com/p2pfed/p2pfed/internal/base/memory"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/guest/programs"
	"github.com/p2pfed/p2pfed/migrate/owner"
)

const (
	// overSamples in a row must pass the owner's limit before the node takes no
	// more work. By then the guard has stopped a run that was the cause.
	overSamples = 3
	// unstableShare is the part of a small node's memory at which a federate's records ask for a checkpoint.
	unstableShare = 256
)

// openPrograms makes what starts the node's federates and guards its memory.
func (n *Node) openPrograms() (err error) {
	n.steward.outgrown = make(chan struct{}, 1)
	guard := &owner.Guard{Limit: n.cfg.Limits.Memory, Neighbours: n.neighbours, Passed: n.passedMemory, Space: memory.ReadSpace, Size: memory.Anonymous}
	if n.programs, err = programs.Open(n.folder.path(programsDir), guard); err != nil {
		return err
	}
	if n.closers = append(n.closers, n.programs.Close); n.cfg.Isolate {
		return n.programs.Isolate(n.models)
	}
	return nil
}

func (n *Node) coreLimits() core.Limits {
	l := core.DefaultLimits
	l.Unstable = min(l.Unstable, max(min(n.programs.Guard.Capacity(), memory.Addresses()), leastMemory)/unstableShare)
	return l
}

// neighbours counts the nodes that are up on this machine.
func (n *Node) neighbours() (count int) {
	s := n.view().State
	self := s.Member(n.folder.ID)
	for _, m := range s.Members {
		if self != nil && m.Machine == self.Machine && s.IsUp(m.ID) {
			count++
		}
	}
	return count
}

// passedMemory has the node rest, if larger ones can take its work. If none can,
// the run fails and the node goes on with its others.
func (n *Node) passedMemory() {
	if len(n.view().State.Roomier(n.folder.ID, n.cfg.Limits.Memory)) > 0 {
		select {
		case n.steward.outgrown <- struct{}{}:
		default:
		}
	}
}

// lastingMemory leaves out of a sample an excess that may be garbage, or about to be freed.
func (s *steward) lastingMemory(own int64) int64 {
	limit := s.limits.Memory
	if limit == 0 || own <= limit {
		s.over = 0
		return own
	}
	if s.over++; s.over < overSamples {
		debug.FreeOSMemory()
		return limit
	}
	return own
}
