package execution

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Shelf is a place for checkpoints: one federate's own, or those of a save.
type Shelf struct {
	ID    uint64
	Name  string
	Names []string
	// Hosts and Since say who may put checkpoints on it. A finished save has no hosts.
	Hosts []wire.NodeID
	Since uint64
	// Seed, if set, is the shelf whose checkpoints a new one begins with.
	Seed uint64
}

// firstShelf keeps the numbers of shelves apart from the indices of the log.
const firstShelf = 1 << 63

func (r *Registry) newShelf() uint64 {
	r.LastShelf++
	return firstShelf + r.LastShelf
}

// Shelves lists, by ID, the shelves that the pool must keep.
func (r *Registry) Shelves() (shelves []Shelf) {
	for _, x := range r.Executions {
		var all Shelf
		for _, m := range x.Members {
			all.Names, all.Hosts = append(all.Names, m.Name), append(all.Hosts, m.Host)
			if m.Shelf != 0 {
				shelves = append(shelves, Shelf{m.Shelf, x.Name, []string{m.Name}, []wire.NodeID{m.Host}, m.Since, m.Seed})
			}
		}
		if x.Saving != nil && x.Saving.Shelf != 0 {
			shelves = append(shelves, Shelf{x.Saving.Shelf, x.Name, all.Names, all.Hosts, x.Epoch, 0})
		}
	}
	for _, x := range r.Resting {
		for _, m := range x.Members {
			if m.Shelf != 0 {
				shelves = append(shelves, Shelf{ID: m.Shelf})
			}
		}
	}
	for _, s := range r.Saves {
		shelves = append(shelves, Shelf{ID: s.Shelf})
	}
	slices.SortFunc(shelves, func(a, b Shelf) int { return cmp.Compare(a.ID, b.ID) })
	return shelves
}
