package sim

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// poolChecker checks what holds in every kind of seed: the nodes agree on the
// log, no volunteer votes, and no node gets bad data. It leaves out a node that
// is alone on an old copy of its folder.
type poolChecker struct {
	w       *world
	digests map[uint64]uint64 // of the state, by index of the log
}

func checkPool(w *world) {
	c := &poolChecker{w: w, digests: map[uint64]uint64{}}
	w.on.view = append(w.on.view, c.checkVoters, c.checkState)
	w.on.trace = append(w.on.trace, c.checkEvent)
}

func (c *poolChecker) checkVoters(_ *process, v *core.View) {
	w := c.w
	volunteers := func(id wire.NodeID) bool { return w.machine(id) != nil && w.machine(id).volunteer }
	if !w.takenOver() && slices.ContainsFunc(v.Voters, volunteers) {
		w.fail("a volunteer is among the voters %v", v.Voters)
	}
}

func (c *poolChecker) checkState(p *process, v *core.View) {
	if p.m.aloneOnOldCopy(v) {
		return
	}
	index, digest := v.State.Index, digestOf(v.State)
	if other, ok := c.digests[index]; ok && other != digest {
		c.w.fail("%s has another state at index %d than an earlier node", p.m.name, index)
	}
	if index < p.m.applied {
		c.w.fail("%s has gone back from index %d to %d", p.m.name, p.m.applied, index)
	}
	c.digests[index], p.m.applied = digest, index
}

// digestOf covers a state's versions, epochs and stable lines. Encoding all of it at each index would be too slow.
func digestOf(s *pool.State) uint64 {
	digest := s.Version ^ s.Archive.Latest<<20 ^ uint64(s.Archive.Runs)<<50
	for _, x := range s.Registry.Executions {
		digest = modelabi.Mix(digest ^ x.Version ^ (x.Trimmed+uint64(len(x.Notices)))<<32)
	}
	for _, run := range s.Runs {
		digest = modelabi.Mix(digest ^ run.Epoch)
		if run.Line != nil {
			digest = modelabi.Mix(digest ^ run.Line.Round.Epoch<<32 ^ run.Line.Round.Number)
		}
	}
	return digest
}

// disturbances are the events that may cost a recovery.
var disturbances = []trace.Kind{trace.NodeDown, trace.FederateHung, trace.ReplicaFaulty, trace.DiskFull, trace.BlockDamaged}

func (c *poolChecker) checkEvent(p *process, e trace.Event) {
	c.w.disturbed = c.w.disturbed || slices.Contains(disturbances, e.Kind)
	if e.Kind == trace.BadInput || e.Kind == trace.BlockDamaged && !c.explainsDamage(p, e) {
		c.w.fail("%s: %s: %s", p.m.name, e.Kind, e.Detail)
	}
}

// explainsDamage reports whether the faults have reached the node's own disk, or else every copy of the save that a federate cannot restore.
func (c *poolChecker) explainsDamage(p *process, e trace.Event) bool {
	if e.Federate == "" {
		return p.m.harmed
	}
	lost := func(saved pool.Checkpoint) bool { return c.w.allHarmed(saved.Holders) }
	return slices.ContainsFunc(p.node.View().State.CheckpointSets, func(set *pool.Run) bool {
		return set.Line != nil && slices.ContainsFunc(set.Line.Checkpoints, lost)
	})
}
