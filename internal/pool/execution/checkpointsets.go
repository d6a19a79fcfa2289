package execution

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// CheckpointSet describes checkpoints that are stored together: one federate's own, or all those of a save.
type CheckpointSet struct {
	ID    uint64
	Name  string   // of the federation
	Names []string // of the federates
	// Hosts and Since say who may put checkpoints in it. A finished save has no hosts.
	Hosts []wire.NodeID
	Since uint64
	// Seed, if set, is the checkpoint set whose checkpoints a new one begins with.
	Seed uint64
}

// firstCheckpointSet keeps the numbers of checkpoint sets apart from the indices of the log.
const firstCheckpointSet = 1 << 63

func (r *Registry) newCheckpointSet() uint64 {
	r.LastCheckpointSet++
	return firstCheckpointSet + r.LastCheckpointSet
}

// CheckpointSets lists, by ID, the checkpoint sets that the pool must keep.
func (r *Registry) CheckpointSets() (sets []CheckpointSet) {
	for _, x := range r.Executions {
		var all CheckpointSet
		for _, m := range x.Members {
			all.Names, all.Hosts = append(all.Names, m.Name), append(all.Hosts, m.Host)
			if m.CheckpointSet != 0 {
				sets = append(sets, CheckpointSet{m.CheckpointSet, x.Name, []string{m.Name}, []wire.NodeID{m.Host}, m.Since, m.Seed})
			}
		}
		if x.Saving != nil && x.Saving.CheckpointSet != 0 {
			sets = append(sets, CheckpointSet{x.Saving.CheckpointSet, x.Name, all.Names, all.Hosts, x.Epoch, 0})
		}
	}
	for _, x := range r.Suspended {
		for _, m := range x.Members {
			if m.CheckpointSet != 0 {
				sets = append(sets, CheckpointSet{ID: m.CheckpointSet})
			}
		}
	}
	for _, s := range r.Saves {
		sets = append(sets, CheckpointSet{ID: s.CheckpointSet})
	}
	slices.SortFunc(sets, func(a, b CheckpointSet) int { return cmp.Compare(a.ID, b.ID) })
	return sets
}
