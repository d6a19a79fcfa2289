package remote

import (
	"bytes"
	"errors"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// A view is a pool.State with only what an LRC reads. It travels as changes,
// since a federation may have megabytes of modules and ownership records.

// viewOf has the present state of the federations that the LRCs are in. Unless all is set, the
// others stay as they were in the last view, since an LRC reads them only after an answer.
func viewOf(s, last *pool.State, memberships []membership, all bool) *pool.State {
	v := &pool.State{Index: s.Index}
	v.Registry.Saves = s.Registry.Saves
	var checkpointSets []uint64
	for _, x := range s.Registry.Executions {
		joined := false
		for _, membership := range memberships {
			if membership.Federation == x.ID {
				joined, checkpointSets = true, append(checkpointSets, checkpointSetsOf(x, membership.Token)...)
			}
		}
		if !joined && !all {
			x = last.Registry.ByID(x.ID)
		}
		if x != nil {
			v.Registry.Executions = append(v.Registry.Executions, x)
		}
	}
	for _, m := range s.Members {
		if slices.ContainsFunc(memberships, func(o membership) bool { return o.member(s) != nil && o.member(s).Host == m.ID }) {
			v.Members = append(v.Members, &pool.Member{ID: m.ID, Name: m.Name})
		}
	}
	for _, checkpointSet := range s.CheckpointSets {
		if slices.Contains(checkpointSets, checkpointSet.Federation) {
			v.CheckpointSets = append(v.CheckpointSets, checkpointSet)
		}
	}
	return v
}

func checkpointSetsOf(x *execution.Execution, token uint64) (checkpointSets []uint64) {
	if m := x.Holder(token); m != nil {
		checkpointSets = append(checkpointSets, m.CheckpointSet)
	}
	if x.Saving != nil {
		checkpointSets = append(checkpointSets, x.Saving.CheckpointSet)
	}
	if x.Restoring != nil {
		checkpointSets = append(checkpointSets, x.Restoring.Save.CheckpointSet)
	}
	return checkpointSets
}

func sameView(a, b *pool.State) bool {
	return slices.Equal(a.Registry.Executions, b.Registry.Executions) && slices.Equal(a.Registry.Saves, b.Registry.Saves) && slices.Equal(a.CheckpointSets, b.CheckpointSets)
}

// change turns one view into the next.
type change struct {
	Index          uint64                  `json:"index"`
	Hosts          []*pool.Member          `json:"hosts,omitempty"`
	Executions     []patch                 `json:"executions,omitempty"`
	Saves          splice[*execution.Save] `json:"saves,omitzero"`
	CheckpointSets splice[*pool.Run]       `json:"checkpoint_sets,omitzero"`
	// Tapped is not a change: it has the generation of each tapped federation.
	Tapped map[string]uint64 `json:"tapped,omitempty"`
}

// patch is the change of one federation. Rest has its other fields, and is nil if nothing has changed.
type patch struct {
	ID         uint64                             `json:"id"`
	Rest       *execution.Execution               `json:"rest,omitempty"`
	Modules    splice[[]byte]                     `json:"modules,omitzero"`
	Names      splice[execution.Reservation]      `json:"names,omitzero"`
	Ownerships splice[*execution.ObjectOwnership] `json:"ownerships,omitzero"`
	Deleted    splice[execution.Object]           `json:"deleted,omitzero"`
	Notices    splice[*execution.Notice]          `json:"notices,omitzero"`
}

func orEmpty(x *execution.Execution) *execution.Execution {
	if x == nil {
		return &execution.Execution{}
	}
	return x
}

func changeOf(from, to *pool.State, tapped map[string]uint64) *change {
	c := &change{Index: to.Index, Tapped: tapped, Hosts: to.Members, Saves: spliceOf(from.Registry.Saves, to.Registry.Saves), CheckpointSets: spliceOf(from.CheckpointSets, to.CheckpointSets)}
	for _, x := range to.Registry.Executions {
		p := patch{ID: x.ID}
		if old := orEmpty(from.Registry.ByID(x.ID)); old != x {
			p.Rest = new(*x)
			p.Rest.Modules, p.Modules = nil, spliceFunc(old.Modules, x.Modules, bytes.Equal)
			p.Rest.Names, p.Names = nil, spliceOf(old.Names, x.Names)
			p.Rest.Ownerships, p.Ownerships = nil, spliceOf(old.Ownerships, x.Ownerships)
			p.Rest.Deleted, p.Deleted = nil, spliceOf(old.Deleted, x.Deleted)
			p.Rest.Notices, p.Notices = nil, spliceOf(old.Notices, x.Notices)
		}
		c.Executions = append(c.Executions, p)
	}
	return c
}

var errMismatch = errors.New("a change does not fit the view of the pool")

func (c *change) apply(from *pool.State) (*pool.State, error) {
	v := &pool.State{Index: c.Index}
	v.Members = c.Hosts
	fits := c.Saves.apply(&v.Registry.Saves, from.Registry.Saves) && c.CheckpointSets.apply(&v.CheckpointSets, from.CheckpointSets)
	for _, p := range c.Executions {
		x := from.Registry.ByID(p.ID)
		if old := orEmpty(x); p.Rest != nil {
			x = p.Rest
			fits = fits && p.Modules.apply(&x.Modules, old.Modules) && p.Names.apply(&x.Names, old.Names) &&
				p.Ownerships.apply(&x.Ownerships, old.Ownerships) && p.Deleted.apply(&x.Deleted, old.Deleted) && p.Notices.apply(&x.Notices, old.Notices)
		}
		fits, v.Registry.Executions = fits && x != nil, append(v.Registry.Executions, x)
	}
	if !fits {
		return nil, errMismatch
	}
	return v, nil
}

// splice describes a list by an earlier one: old[Skip:Skip+Head], then New, then the last Tail items of old.
type splice[T any] struct {
	Skip uint `json:"skip,omitempty"`
	Head uint `json:"head,omitempty"`
	New  []T  `json:"new,omitempty"`
	Tail uint `json:"tail,omitempty"`
}

func spliceOf[T comparable](from, to []T) splice[T] {
	return spliceFunc(from, to, func(a, b T) bool { return a == b })
}

func spliceFunc[T any](from, to []T, same func(a, b T) bool) (s splice[T]) {
	if len(to) > 0 { // a queue loses items at its front
		s.Skip = uint(max(0, slices.IndexFunc(from, func(item T) bool { return same(item, to[0]) })))
	}
	for from = from[s.Skip:]; len(from) > 0 && len(to) > 0 && same(from[0], to[0]); s.Head++ {
		from, to = from[1:], to[1:]
	}
	for ; len(from) > 0 && len(to) > 0 && same(from[len(from)-1], to[len(to)-1]); s.Tail++ {
		from, to = from[:len(from)-1], to[:len(to)-1]
	}
	if len(to) > 0 {
		s.New = to
	}
	return s
}

func (s splice[T]) apply(to *[]T, from []T) (fits bool) {
	n := uint(len(from))
	if s.Skip > n || s.Head > n-s.Skip || s.Tail > n {
		return false
	}
	*to = from[s.Skip : s.Skip+s.Head]
	if len(s.New) > 0 || s.Tail > 0 {
		*to = slices.Concat(*to, s.New, from[n-s.Tail:])
	}
	return true
}
