package hla

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
)

// RegionHandle stands for a region, for the federate that created it. It is never 0.
type RegionHandle uint64

// Range is the values of a dimension from Lower up to, but not including, Upper.
type Range struct {
	Dimension    fom.DimensionHandle
	Lower, Upper uint64
}

func regionOf(ranges []Range) (r ddm.Region) {
	for _, bounds := range ranges {
		r = append(r, ddm.Range(bounds))
	}
	return r
}

func rangesOf(r ddm.Region) (ranges []Range) {
	for _, bounds := range r {
		ranges = append(ranges, Range(bounds))
	}
	return ranges
}

type regions struct {
	All  map[RegionHandle]*region
	Last RegionHandle
	// Prepared has the associations of attributes that the federate does not own yet.
	Prepared map[ObjectHandle]map[fom.AttributeHandle][]RegionHandle `json:",omitempty"`
}

func (t *regions) existing(handles []RegionHandle) []RegionHandle {
	return filter(handles, func(h RegionHandle) bool { return t.All[h] != nil })
}

func (t *regions) takePrepared(o ObjectHandle, a fom.AttributeHandle) []RegionHandle {
	defer delete(t.Prepared[o], a)
	return t.existing(t.Prepared[o][a])
}

type region struct {
	// Draft has an empty range for each dimension that is not yet set.
	Draft ddm.Region
	// Committed is nil for a template.
	Committed ddm.Region
	// users are the objects that update with it.
	users map[ObjectHandle]*object
}

func byDimension(a, b ddm.Range) int { return cmp.Compare(a.Dimension, b.Dimension) }

// realize adds the default ranges of the available dimensions that a region leaves out.
func realize(r ddm.Region, available []*fom.Dimension) ddm.Region {
	for _, d := range available {
		fill := ddm.Range{Dimension: d.Handle()}
		fill.Lower, fill.Upper = d.DefaultRange()
		if i, named := slices.BinarySearchFunc(r, fill, byDimension); !named && fill.Lower < fill.Upper {
			r = slices.Insert(slices.Clone(r), i, fill)
		}
	}
	return r
}

func (f *Federate) areaOf(handles []RegionHandle, available func() []*fom.Dimension) (a area) {
	for _, h := range handles {
		a = append(a, realize(f.regions.All[h].Committed, available()))
	}
	return a
}

func (f *Federate) region(h RegionHandle) (*region, error) {
	if r := f.regions.All[h]; r != nil {
		return r, nil
	}
	return nil, ErrInvalidRegion.because("this federate has no region %d", h)
}

// checkRegions wants committed regions within the available dimensions, or with
// nil just regions.
func (f *Federate) checkRegions(handles []RegionHandle, available func() []*fom.Dimension) error {
	for _, h := range handles {
		r, err := f.region(h)
		switch {
		case err != nil:
			return err
		case available == nil:
			continue
		case r.Committed == nil:
			return ErrInvalidRegion.because("region %d is a template; set its ranges and commit it", h)
		}
		for _, bounds := range r.Committed {
			if !slices.ContainsFunc(available(), func(d *fom.Dimension) bool { return d.Handle() == bounds.Dimension }) {
				d, _ := f.model.DimensionOf(bounds.Dimension)
				return ErrInvalidRegionContext.because("region %d has the dimension %s, which the FOM does not make available there", h, d.Name())
			}
		}
	}
	return nil
}

func (f *Federate) checkAttributeRegions(class *fom.ObjectClass, set attributeSet, handles []RegionHandle) error {
	for _, h := range set {
		a, _ := class.AttributeOf(h)
		if err := f.checkRegions(handles, func() []*fom.Dimension { return class.AttributeDimensions(a) }); err != nil {
			return err
		}
	}
	return nil
}

func (f *Federate) checkRange(r ddm.Range, mayBeUnset bool) error {
	d, ok := f.model.DimensionOf(r.Dimension)
	switch {
	case !ok:
		return ErrInvalidDimensionHandle.because("the federation's model has no dimension with the handle %d", r.Dimension)
	case mayBeUnset && r.Lower == 0 && r.Upper == 0:
	case r.Lower >= r.Upper || r.Upper > d.UpperBound():
		return ErrInvalidRangeBound.because("[%d, %d) is no range of %s, which is [0, %d)", r.Lower, r.Upper, d.Name(), d.UpperBound())
	}
	return nil
}

// CreateRegion is Create Region. If every range has bounds the region is ready
// for use. Otherwise it is a template, until SetRanges and CommitRegions.
func (f *Federate) CreateRegion(ranges ...Range) (h RegionHandle, err error) {
	err = f.serve("CreateRegion", final, func() error {
		r := &region{Draft: slices.SortedFunc(slices.Values(regionOf(ranges)), byDimension)}
		if len(ranges) == 0 || len(ranges) > ddm.MaxRanges {
			return ErrInvalidDimensionHandle.because("a region has 1 to %d dimensions", ddm.MaxRanges)
		}
		for i, bounds := range r.Draft {
			if err := f.checkRange(bounds, true); err != nil {
				return err
			} else if i > 0 && bounds.Dimension == r.Draft[i-1].Dimension {
				return ErrInvalidDimensionHandle.because("a region has one range in each dimension")
			}
		}
		if r.Draft.Valid() {
			r.Committed = slices.Clone(r.Draft)
		}
		f.regions.Last++
		h, f.regions.All[f.regions.Last] = f.regions.Last, r
		return nil
	})
	return h, err
}

// SetRanges is Set Range Bounds. It has no effect on routing until CommitRegions.
func (f *Federate) SetRanges(region RegionHandle, ranges ...Range) error {
	return f.serve("SetRangeBounds", final, func() error {
		draft, err := f.redraft(region, ranges)
		if err == nil {
			f.regions.All[region].Draft = draft
		}
		return err
	})
}

// redraft returns a region's draft with other ranges, and changes nothing.
func (f *Federate) redraft(region RegionHandle, ranges []Range) (ddm.Region, error) {
	r, err := f.region(region)
	if err != nil {
		return nil, err
	}
	draft := slices.Clone(r.Draft)
	for _, bounds := range regionOf(ranges) {
		i, ok := slices.BinarySearchFunc(draft, bounds, byDimension)
		if !ok {
			return nil, ErrRegionDoesNotContainSpecifiedDimension.because("region %d was created without the dimension %d", region, bounds.Dimension)
		} else if err := f.checkRange(bounds, false); err != nil {
			return nil, err
		}
		draft[i] = bounds
	}
	return draft, nil
}

func checkDraft(h RegionHandle, draft ddm.Region) error {
	if !draft.Valid() {
		return ErrInvalidRegion.because("region %d has a dimension without bounds; set them first", h)
	}
	return nil
}

// Ranges is Get Range Bounds and Get Dimension Handle Set. It gives the ranges as last set.
func (f *Federate) Ranges(region RegionHandle) (ranges []Range, err error) {
	err = f.serve("GetRangeBounds", unpaused, func() error {
		r, err := f.region(region)
		if err == nil {
			ranges = rangesOf(r.Draft)
		}
		return err
	})
	return ranges, err
}

// CommitRegions is Commit Region Modifications. The regions move at once, so what
// lies in both the old and the new place is delivered exactly once. It waits for
// the other federates only if a subscription has entered new grid cells.
func (f *Federate) CommitRegions(ctx context.Context, regions ...RegionHandle) error {
	return f.serve("CommitRegionModifications", final, func() error {
		for _, h := range regions {
			if r, err := f.region(h); err != nil {
				return err
			} else if err := checkDraft(h, r.Draft); err != nil {
				return err
			}
		}
		news := false
		for _, h := range regions {
			r := f.regions.All[h]
			r.Committed = slices.Clone(r.Draft)
			for _, s := range f.declared.Subscriptions[h] {
				news = f.place(s, h, false) || news
			}
			for _, user := range slices.Sorted(maps.Keys(r.users)) {
				f.objects.touch(r.users[user])
			}
		}
		if !news {
			return nil
		}
		return f.fence(ctx)
	})
}

// MoveRegion is SetRanges and CommitRegions.
func (f *Federate) MoveRegion(ctx context.Context, region RegionHandle, ranges ...Range) error {
	if err := f.serve("SetRangeBounds", final, func() error {
		draft, err := f.redraft(region, ranges)
		if err = cmp.Or(err, checkDraft(region, draft)); err == nil {
			f.regions.All[region].Draft = draft
		}
		return err
	}); err != nil {
		return err
	}
	return f.CommitRegions(ctx, region)
}

// DeleteRegion is Delete Region.
func (f *Federate) DeleteRegion(region RegionHandle) error {
	return f.serve("DeleteRegion", final, func() error {
		r, err := f.region(region)
		if err != nil {
			return err
		} else if len(r.users) > 0 || len(f.declared.Subscriptions[region]) > 0 {
			return ErrRegionInUseForUpdateOrSubscription.because("unsubscribe and unassociate region %d first", region)
		}
		delete(f.regions.All, region)
		return nil
	})
}

// Association pairs attributes with regions.
type Association struct {
	Attributes []fom.AttributeHandle
	Regions    []RegionHandle
}

func (f *Federate) checkAssociations(class fom.ObjectClassHandle, pairs []Association) error {
	for _, pair := range pairs {
		c, set, err := f.objectClass(class, pair.Attributes)
		if err != nil {
			return err
		} else if err := f.checkAttributeRegions(c, set, pair.Regions); err != nil {
			return err
		}
	}
	return nil
}

func (f *Federate) associate(o *object, pairs []Association, change func(old, named []RegionHandle) []RegionHandle) {
	t := &f.regions
	for _, pair := range pairs {
		named := setOf(pair.Regions)
		for _, a := range pair.Attributes {
			if h := o.holding(a); h != nil {
				h.Regions = change(h.Regions, named)
			} else {
				t.Prepared = with(t.Prepared, o.Handle, with(t.Prepared[o.Handle], a, change(t.Prepared[o.Handle][a], named)))
			}
		}
	}
	if len(t.Prepared) > 2*len(f.objects.All) {
		maps.DeleteFunc(t.Prepared, func(h ObjectHandle, _ map[fom.AttributeHandle][]RegionHandle) bool { return f.objects.All[h] == nil })
	}
	f.objects.touch(o)
}

// Associate is Associate Regions For Updates. An association may be made ahead of
// an acquisition, and ends with the ownership.
func (f *Federate) Associate(object ObjectHandle, pairs ...Association) error {
	return f.serve("AssociateRegionsForUpdates", final, func() error { return f.reassociate(object, pairs, union) })
}

// Unassociate is Unassociate Regions For Updates.
func (f *Federate) Unassociate(object ObjectHandle, pairs ...Association) error {
	return f.serve("UnassociateRegionsForUpdates", final, func() error { return f.reassociate(object, pairs, minus) })
}

func (f *Federate) reassociate(object ObjectHandle, pairs []Association, change func(old, named []RegionHandle) []RegionHandle) error {
	o, _, err := f.known(object, nil)
	if err == nil {
		err = f.checkAssociations(o.Known, pairs)
	}
	if err == nil {
		f.associate(o, pairs, change)
	}
	return err
}
