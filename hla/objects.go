package hla

import (
	"cmp"
	"maps"
	"slices"
	"sort"
	"time"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/intervals"
)

// objects holds every object that the LRC has heard of, discovered or not.
type objects struct {
	All map[ObjectHandle]*object
	// Registered counts the federate's own.
	Registered uint64
	// Deleted keeps a replay or a slow co-owner from bringing an object back.
	Deleted intervals.Set `json:"Tombstones"`
	Ledger  ledger

	byName map[string]*object
	// removed is where Federate.removed has got to.
	removed uint64
	located ddm.Index[*object]
	// dirty are to be refreshed.
	dirty    []*object
	allDirty bool
}

type object struct {
	Handle ObjectHandle
	Name   string
	// Class is the registered class, and Known is 0 until it is discovered.
	Class, Known fom.ObjectClassHandle
	// Unannounced is set while its discovery waits in the queue.
	Unannounced bool `json:",omitempty"`
	// Initial is what its registrar owned at first.
	Initial attributeSet
	// Privileged is the federate that may delete it.
	Privileged FederateHandle
	Owned      []holding `json:",omitempty"` // by attribute
	// Shares is what the other owners have told of theirs.
	Shares []share `json:",omitempty"`
	// InScope and Relevant are what the federate was last advised.
	InScope  attributeSet `json:",omitempty"`
	Relevant []relevance  `json:",omitempty"`
	// WasUpdated and WasReflected keep the ledger from counting it twice.
	WasUpdated, WasReflected bool `json:",omitempty"`

	bundles   []bundle
	followers []*peer
	// shared is what the followers were last told.
	shared    []byte
	places    area
	regions   []RegionHandle
	reflected map[fom.AttributeHandle]time.Time // for update rates
	dirty     bool
}

// holding is an attribute that the federate owns.
type holding struct {
	Attribute fom.AttributeHandle
	carriage
	Regions []RegionHandle `json:",omitempty"`
	// leaving is set while a call is under way that may give it to another.
	leaving bool
}

// place is where an attribute is in Owned, or would be. It copies no holding, as slices' search would.
func (o *object) place(a fom.AttributeHandle) int {
	return sort.Search(len(o.Owned), func(i int) bool { return o.Owned[i].Attribute >= a })
}

func (o *object) holding(a fom.AttributeHandle) *holding {
	if i := o.place(a); i < len(o.Owned) && o.Owned[i].Attribute == a {
		return &o.Owned[i]
	}
	return nil
}

// owns is false from the start of a divestiture, when the next owner may already know.
func (o *object) owns(a fom.AttributeHandle) bool {
	h := o.holding(a)
	return h != nil && !h.leaving
}

func (o *object) owned() (set attributeSet) {
	for _, h := range o.Owned {
		if !h.leaving {
			set = append(set, h.Attribute)
		}
	}
	return set
}

func (t *objects) sorted() []*object {
	return slices.SortedFunc(maps.Values(t.All), func(a, b *object) int { return cmp.Compare(a.Handle, b.Handle) })
}

func (t *objects) add(o *object) {
	t.All[o.Handle], t.byName = o, with(t.byName, o.Name, o)
	t.touch(o)
}

func (t *objects) reindex() {
	for _, o := range t.sorted() {
		t.add(o)
	}
}

func (t *objects) bury(h ObjectHandle)        { t.Deleted.Add(uint64(h)) }
func (t *objects) buried(h ObjectHandle) bool { return t.Deleted.Has(uint64(h)) }

// drop takes an object out of the table and out of all that refers to it.
func (f *Federate) drop(o *object) {
	if delete(f.objects.All, o.Handle); f.objects.byName[o.Name] == o {
		delete(f.objects.byName, o.Name)
	}
	f.locate(o, nil, nil)
}

// locate files an object under the regions of all its owners, and as a user of the federate's own.
func (f *Federate) locate(o *object, places area, regions []RegionHandle) {
	if !sameArea(places, o.places) {
		for _, r := range o.places {
			f.objects.located.Remove(r, o)
		}
		for _, r := range places {
			f.objects.located.Add(r, o)
		}
	}
	for _, h := range minus(o.regions, regions) {
		delete(f.regions.All[h].users, o.Handle)
	}
	for _, h := range minus(regions, o.regions) {
		r := f.regions.All[h]
		r.users = with(r.users, o.Handle, o)
	}
	o.places, o.regions = places, regions
}

func (t *objects) touch(o *object) {
	if !o.dirty {
		o.dirty, t.dirty = true, append(t.dirty, o)
	}
}

// touchAround marks what a change of subscriptions in a region may concern.
// Objects without regions overlap them all, so only a change of terms concerns those.
func (t *objects) touchAround(r ddm.Region, terms bool) {
	if t.allDirty = t.allDirty || terms || r == nil; !t.allDirty {
		for o := range t.located.Overlapping(r) {
			t.touch(o)
		}
	}
}

func (f *Federate) refreshObjects() {
	t := &f.objects
	if t.allDirty {
		f.mirror()
		t.allDirty, t.dirty = false, t.sorted()
	}
	for _, o := range t.dirty {
		if o.dirty = false; t.All[o.Handle] == o {
			f.refresh(o)
		}
	}
	clear(t.dirty)
	if t.dirty = t.dirty[:0]; f.declared.changed {
		f.adviseClasses()
	}
}

// known checks an object and some of its attributes, and returns those as a set.
func (f *Federate) known(h ObjectHandle, attributes []fom.AttributeHandle) (*object, attributeSet, error) {
	o := f.objects.All[h]
	if o == nil || o.Known == 0 {
		return nil, nil, ErrObjectInstanceNotKnown.because("this federate has not discovered the object %d, or it has been deleted", h)
	} else if len(attributes) == 0 {
		return o, nil, nil
	}
	_, set, err := f.objectClass(o.Known, attributes)
	return o, set, err
}

// mine is known for attributes that the federate must own.
func (f *Federate) mine(h ObjectHandle, attributes []fom.AttributeHandle) (*object, attributeSet, error) {
	o, set, err := f.known(h, attributes)
	for i := 0; i < len(set) && err == nil; i++ {
		if !o.owns(set[i]) {
			err = ErrAttributeNotOwned.because("this federate does not own %s of %q", f.attributeName(o, set[i]), o.Name)
		}
	}
	return o, set, err
}

// class never returns nil for a class that has been checked, since a model only grows.
func (f *Federate) class(h fom.ObjectClassHandle) *fom.ObjectClass {
	class, _ := f.model.ObjectClassOf(h)
	return class
}

func (f *Federate) attributeName(o *object, h fom.AttributeHandle) string {
	a, _ := f.class(o.Class).AttributeOf(h)
	return a.Name()
}

// hold makes the federate an attribute's owner, with its defaults for the known class.
func (f *Federate) hold(o *object, h fom.AttributeHandle) {
	a, _ := f.class(o.Class).AttributeOf(h)
	defaults := f.declared.object(o.Known).Defaults[h]
	o.Owned = slices.Insert(o.Owned, o.place(h), holding{Attribute: h, carriage: defaults.or(a.Order(), a.Transportation())})
	f.objects.touch(o)
}

func (c carriage) or(order fom.Order, t *fom.Transportation) carriage {
	return carriage{cmp.Or(c.Order, order), cmp.Or(c.Transport, t.Handle())}
}
