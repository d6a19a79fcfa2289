package objects

import (
	"cmp"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/intervals"
	"github.com/p2pfed/p2pfed/internal/base/nilmap"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Table holds the objects, and finds them by handle, name and place.
type Table struct {
	All map[execution.Object]*Object
	// Registered counts the federate's own.
	Registered uint64
	// Tombstones keeps a replay or a slow co-owner from bringing a deleted object back.
	Tombstones intervals.Set
	Statistics Statistics `json:"Ledger"`

	view    *service.View
	regions *Regions
	byName  map[string]*Object
	located ddm.Index[*Object]
	// dirty are to be refreshed.
	dirty    []*Object
	allDirty bool
	// removed is where Removed has got to.
	removed uint64
}

// Sorted returns all objects in the order of their handles.
func (t *Table) Sorted() []*Object {
	return slices.SortedFunc(maps.Values(t.All), func(a, b *Object) int { return cmp.Compare(a.Handle, b.Handle) })
}

// Add adds an object.
func (t *Table) Add(o *Object) {
	t.All[o.Handle], t.byName = o, nilmap.With(t.byName, o.Name, o)
	t.touch(o)
}

// Drop takes an object out of the table and out of all that refers to it.
func (t *Table) Drop(o *Object) {
	delete(t.All, o.Handle)
	if t.byName[o.Name] == o {
		delete(t.byName, o.Name)
	}
	t.locate(o, nil, nil)
}

// MarkDeleted leaves a tombstone.
func (t *Table) MarkDeleted(h execution.Object) { t.Tombstones.Add(uint64(h)) }

// Deleted reports whether an object has a tombstone.
func (t *Table) Deleted(h execution.Object) bool { return t.Tombstones.Has(uint64(h)) }

// locate files an object under the regions of all its owners, and as a user of the federate's own.
func (t *Table) locate(o *Object, places message.Area, regions []RegionHandle) {
	if !slices.EqualFunc(places, o.places, slices.Equal) {
		for _, r := range o.places {
			t.located.Remove(r, o)
		}
		for _, r := range places {
			t.located.Add(r, o)
		}
	}
	for _, h := range sets.Minus(o.regions, regions) {
		delete(t.regions.All[h].users, o.Handle)
	}
	for _, h := range sets.Minus(regions, o.regions) {
		r := t.regions.All[h]
		r.users = nilmap.With(r.users, o.Handle, o)
	}
	o.places, o.regions = places, regions
}

// touch marks an object for the next refresh.
func (t *Table) touch(o *Object) {
	if !o.dirty {
		o.dirty, t.dirty = true, append(t.dirty, o)
	}
}

// touchAround marks what a change of subscriptions in a region may concern.
// Objects without regions overlap them all, so only a change of terms concerns those.
func (t *Table) touchAround(r ddm.Region, terms bool) {
	t.allDirty = t.allDirty || terms || r == nil
	if !t.allDirty {
		for o := range t.located.Overlapping(r) {
			t.touch(o)
		}
	}
}

// Known checks an object and some of its attributes, and returns those as a set.
func (t *Table) Known(h execution.Object, attributes []fom.AttributeHandle) (*Object, AttributeSet, error) {
	o := t.All[h]
	if o == nil || o.Known == 0 {
		return nil, nil, service.ErrObjectInstanceNotKnown.Because("this federate has not discovered the object %d, or it has been deleted", h)
	} else if len(attributes) == 0 {
		return o, nil, nil
	}
	_, set, err := t.view.ObjectClass(o.Known, attributes)
	return o, set, err
}

// Mine is Known for attributes that the federate must own.
func (t *Table) Mine(h execution.Object, attributes []fom.AttributeHandle) (*Object, AttributeSet, error) {
	o, set, err := t.Known(h, attributes)
	for i := 0; i < len(set) && err == nil; i++ {
		if !o.Owns(set[i]) {
			err = service.ErrAttributeNotOwned.Because("this federate does not own %s of %q", t.attributeName(o, set[i]), o.Name)
		}
	}
	return o, set, err
}

// Named is Known by name.
func (t *Table) Named(name string) (*Object, error) {
	if o := t.byName[name]; o != nil && o.Known != 0 {
		return o, nil
	}
	return nil, service.ErrObjectInstanceNotKnown.Because("this federate knows no object %.80q", name)
}

// CheckReserved wants a name that the federate has reserved and no object has.
func (t *Table) CheckReserved(name string) error {
	if holder, _ := t.view.Execution.Reserved(name); holder != t.view.Self.Handle {
		return service.ErrObjectInstanceNameNotReserved.Because("this federate has not reserved %.80q; use ReserveNames", name)
	} else if t.byName[name] != nil {
		return service.ErrObjectInstanceNameInUse.Because("there is an object %q", name)
	}
	return nil
}

func (t *Table) attributeName(o *Object, h fom.AttributeHandle) string {
	a, _ := t.view.Class(o.Class).AttributeOf(h)
	return a.Name()
}
