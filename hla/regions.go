package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/objects"
)

// RegionHandle stands for a region, for the federate that created it. It is a uint64, and never 0.
type RegionHandle = objects.RegionHandle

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

// CreateRegion is Create Region. If every range has bounds the region is ready
// for use. Otherwise it is a template, until SetRanges and CommitRegions.
func (f *Federate) CreateRegion(ranges ...Range) (h RegionHandle, err error) {
	return query(f, "CreateRegion", classic.Final, func() (RegionHandle, error) {
		return f.lrc.Objects.Regions.Create(regionOf(ranges))
	})
}

// SetRanges is Set Range Bounds. It has no effect on routing until CommitRegions.
func (f *Federate) SetRanges(region RegionHandle, ranges ...Range) error {
	return f.serve("SetRangeBounds", classic.Final, func() error {
		return f.lrc.Objects.Regions.SetRanges(region, regionOf(ranges), false)
	})
}

// Ranges is Get Range Bounds and Get Dimension Handle Set. It gives the ranges as last set.
func (f *Federate) Ranges(region RegionHandle) (ranges []Range, err error) {
	return query(f, "GetRangeBounds", classic.Unpaused, func() ([]Range, error) {
		r, err := f.lrc.Objects.Regions.Get(region)
		if err != nil {
			return nil, err
		}
		return rangesOf(r.Draft), nil
	})
}

// CommitRegions is Commit Region Modifications. The regions move at once, so what
// lies in both the old and the new place is delivered exactly once. It waits for
// the other federates only if a subscription has entered new grid cells.
func (f *Federate) CommitRegions(ctx context.Context, regions ...RegionHandle) error {
	return f.serve("CommitRegionModifications", classic.Final, func() error {
		if newCells, err := f.lrc.Objects.CommitRegions(regions); !newCells {
			return err
		}
		return f.lrc.Agenda.Fence(ctx)
	})
}

// MoveRegion is SetRanges and CommitRegions.
func (f *Federate) MoveRegion(ctx context.Context, region RegionHandle, ranges ...Range) error {
	set := func() error { return f.lrc.Objects.Regions.SetRanges(region, regionOf(ranges), true) }
	if err := f.serve("SetRangeBounds", classic.Final, set); err != nil {
		return err
	}
	return f.CommitRegions(ctx, region)
}

// DeleteRegion is Delete Region.
func (f *Federate) DeleteRegion(region RegionHandle) error {
	return f.serve("DeleteRegion", classic.Final, func() error { return f.lrc.Objects.DeleteRegion(region) })
}

// Association pairs attributes with regions.
type Association struct {
	Attributes []fom.AttributeHandle
	Regions    []RegionHandle
}

func associations(pairs []Association) []objects.Association {
	converted := make([]objects.Association, len(pairs))
	for i, pair := range pairs {
		converted[i] = objects.Association(pair)
	}
	return converted
}

// Associate is Associate Regions For Updates. An association may be made ahead of
// an acquisition, and ends with the ownership.
func (f *Federate) Associate(object ObjectHandle, pairs ...Association) error {
	return f.serve("AssociateRegionsForUpdates", classic.Final, func() error {
		return f.lrc.Objects.Associate(object, associations(pairs))
	})
}

// Unassociate is Unassociate Regions For Updates.
func (f *Federate) Unassociate(object ObjectHandle, pairs ...Association) error {
	return f.serve("UnassociateRegionsForUpdates", classic.Final, func() error {
		return f.lrc.Objects.Unassociate(object, associations(pairs))
	})
}
