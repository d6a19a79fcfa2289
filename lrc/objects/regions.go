package objects

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// RegionHandle stands for a region, for the federate that created it. It is never 0.
type RegionHandle uint64

// Association pairs attributes with regions.
type Association struct {
	Attributes []fom.AttributeHandle
	Regions    []RegionHandle
}

// Regions is a federate's own regions.
type Regions struct {
	All  map[RegionHandle]*Region
	Last RegionHandle
	// Prepared has the associations of attributes that the federate does not own yet.
	Prepared map[execution.Object]map[fom.AttributeHandle][]RegionHandle `json:",omitempty"`

	view *service.View
}

// Region is one of them.
type Region struct {
	// Draft has an empty range for each dimension that is not yet set.
	Draft ddm.Region
	// Committed is nil for a template.
	Committed ddm.Region
	// users are the objects that update with it.
	users map[execution.Object]*Object
}

func (t *Regions) existing(handles []RegionHandle) []RegionHandle {
	return sets.Filter(handles, func(h RegionHandle) bool { return t.All[h] != nil })
}

func (t *Regions) takePrepared(o execution.Object, a fom.AttributeHandle) []RegionHandle {
	defer delete(t.Prepared[o], a)
	return t.existing(t.Prepared[o][a])
}

// ByDimension is the order of a region's ranges.
func ByDimension(a, b ddm.Range) int { return cmp.Compare(a.Dimension, b.Dimension) }

// Realize adds the default ranges of the available dimensions that a region leaves out.
func Realize(r ddm.Region, available []*fom.Dimension) ddm.Region {
	for _, d := range available {
		fill := ddm.Range{Dimension: d.Handle()}
		fill.Lower, fill.Upper = d.DefaultRange()
		if i, named := slices.BinarySearchFunc(r, fill, ByDimension); !named && fill.Lower < fill.Upper {
			r = slices.Insert(slices.Clone(r), i, fill)
		}
	}
	return r
}

// Area realizes some regions that have been checked.
func (t *Regions) Area(handles []RegionHandle, available func() []*fom.Dimension) (a message.Area) {
	for _, h := range handles {
		a = append(a, Realize(t.All[h].Committed, available()))
	}
	return a
}

// Get checks a handle.
func (t *Regions) Get(h RegionHandle) (*Region, error) {
	if r := t.All[h]; r != nil {
		return r, nil
	}
	return nil, service.ErrInvalidRegion.Because("this federate has no region %d", h)
}

// Check wants committed regions within the available dimensions. With nil it only wants them to exist.
func (t *Regions) Check(handles []RegionHandle, available func() []*fom.Dimension) error {
	for _, h := range handles {
		r, err := t.Get(h)
		switch {
		case err != nil:
			return err
		case available == nil:
			continue
		case r.Committed == nil:
			return service.ErrInvalidRegion.Because("region %d is a template; set its ranges and commit it", h)
		}
		for _, bounds := range r.Committed {
			if !slices.ContainsFunc(available(), func(d *fom.Dimension) bool { return d.Handle() == bounds.Dimension }) {
				d, _ := t.view.Model.DimensionOf(bounds.Dimension)
				return service.ErrInvalidRegionContext.Because("region %d has the dimension %s, which the FOM does not make available there", h, d.Name())
			}
		}
	}
	return nil
}

// CheckAssociations checks a class's attributes, and the regions that each is paired with.
func (t *Regions) CheckAssociations(class fom.ObjectClassHandle, pairs []Association) error {
	for _, pair := range pairs {
		c, set, err := t.view.ObjectClass(class, pair.Attributes)
		if err != nil {
			return err
		}
		for _, h := range set {
			a, _ := c.AttributeOf(h)
			if err := t.Check(pair.Regions, func() []*fom.Dimension { return c.AttributeDimensions(a) }); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *Regions) checkRange(r ddm.Range, mayBeUnset bool) error {
	d, ok := t.view.Model.DimensionOf(r.Dimension)
	switch {
	case !ok:
		return service.ErrInvalidDimensionHandle.Because("the federation's model has no dimension with the handle %d", r.Dimension)
	case mayBeUnset && r.Lower == 0 && r.Upper == 0:
	case r.Lower >= r.Upper || r.Upper > d.UpperBound():
		return service.ErrInvalidRangeBound.Because("[%d, %d) is no range of %s, which is [0, %d)", r.Lower, r.Upper, d.Name(), d.UpperBound())
	}
	return nil
}

// Create is Create Region. If every range has bounds, it also commits the region.
func (t *Regions) Create(ranges []ddm.Range) (RegionHandle, error) {
	if len(ranges) == 0 || len(ranges) > ddm.MaxRanges {
		return 0, service.ErrInvalidDimensionHandle.Because("a region has 1 to %d dimensions", ddm.MaxRanges)
	}
	r := &Region{Draft: slices.SortedFunc(slices.Values(ranges), ByDimension)}
	for i, bounds := range r.Draft {
		if err := t.checkRange(bounds, true); err != nil {
			return 0, err
		} else if i > 0 && bounds.Dimension == r.Draft[i-1].Dimension {
			return 0, service.ErrInvalidDimensionHandle.Because("a region has one range in each dimension")
		}
	}
	if r.Draft.Valid() {
		r.Committed = slices.Clone(r.Draft)
	}
	t.Last++
	t.All[t.Last] = r
	return t.Last, nil
}

// SetRanges is Set Range Bounds. If complete is set, the region must then be fit to commit.
func (t *Regions) SetRanges(h RegionHandle, ranges []ddm.Range, complete bool) error {
	r, err := t.Get(h)
	if err != nil {
		return err
	}
	draft := slices.Clone(r.Draft)
	for _, bounds := range ranges {
		i, ok := slices.BinarySearchFunc(draft, bounds, ByDimension)
		if !ok {
			return service.ErrRegionDoesNotContainSpecifiedDimension.Because("region %d was created without the dimension %d", h, bounds.Dimension)
		} else if err := t.checkRange(bounds, false); err != nil {
			return err
		}
		draft[i] = bounds
	}
	if complete && !draft.Valid() {
		return errUnbounded(h)
	}
	r.Draft = draft
	return nil
}

func errUnbounded(h RegionHandle) error {
	return service.ErrInvalidRegion.Because("region %d has a dimension without bounds; set them first", h)
}
