// Package fake has a disk and a scheduler for the unit tests of a node's parts.
// Neither is safe for concurrent use.
package fake

import (
	"maps"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/actor"
)

// Disk is a store.Disk in memory, on which every write is durable at once.
type Disk map[string][]byte

// Get implements store.Disk.
func (d Disk) Get(key string) ([]byte, error) { return slices.Clone(d[key]), nil }

// Keys implements store.Disk.
func (d Disk) Keys(prefix string) ([]string, error) {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(d)), func(key string) bool { return !strings.HasPrefix(key, prefix) }), nil
}

// Put implements store.Disk.
func (d Disk) Put(key string, value []byte) { d[key] = value }

// Delete implements store.Disk.
func (d Disk) Delete(key string) { delete(d, key) }

// Sync implements store.Disk.
func (Disk) Sync() error { return nil }

// Room implements store.Disk.
func (Disk) Room() error { return nil }

// Reclaim implements store.Disk.
func (Disk) Reclaim() error { return nil }

// Scheduler is an actor.Scheduler that steps its actors only within Run.
type Scheduler struct{ ready []func() }

// Soon implements actor.Scheduler.
func (*Scheduler) Soon(wake func()) func() { return wake }

// Spawn implements actor.Scheduler.
func (s *Scheduler) Spawn(step func() actor.State) (wake func()) {
	var queued, done bool
	run := func() {
		queued = false
		if done {
			return
		}
		state := step()
		done = state == actor.Done
		if state == actor.Busy {
			wake()
		}
	}
	return func() {
		if !queued {
			queued, s.ready = true, append(s.ready, run)
		}
	}
}

// Run steps the actors, in the order in which they were woken, until all are idle.
func (s *Scheduler) Run() {
	for len(s.ready) > 0 {
		next := s.ready[0]
		s.ready = s.ready[1:]
		next()
	}
}
