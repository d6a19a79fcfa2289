package ambassador

import (
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

// In the protocol an empty set of regions means nowhere, but in package hla it means everywhere.

var regionServices = group{
	"create_region": query(func(a *Ambassador, q *pb.OfHandles) (*pb.OfHandle, error) {
		h, err := a.fed.CreateRegion(each(q.Handles.GetHandles(), func(d *pb.Handle) hla.Range { return hla.Range{Dimension: dimensionOf(d)} })...)
		return &pb.OfHandle{Handle: a.region(h)}, err
	}),
	"commit_region_modifications": action(func(a *Ambassador, q *pb.OfHandles) error {
		return a.fed.CommitRegions(untilDone, a.regionsOf(q.Handles)...)
	}),
	"delete_region": action(func(a *Ambassador, q *pb.OfHandle) error { return a.fed.DeleteRegion(a.regionOf(q.Handle)) }),
	"get_dimension_handle_set": query(func(a *Ambassador, q *pb.OfHandle) (*pb.OfHandles, error) {
		ranges, err := a.fed.Ranges(a.regionOf(q.Handle))
		return &pb.OfHandles{Handles: handles(each(ranges, func(r hla.Range) fom.DimensionHandle { return r.Dimension }))}, err
	}).raising(hla.ErrInvalidRegion, errRegionNotCreatedByThisFederate),
	"get_range_bounds": query((*Ambassador).rangeBounds).raising(hla.ErrInvalidRegion, errRegionNotCreatedByThisFederate),
	"set_range_bounds": action(func(a *Ambassador, q *pb.RegionRange) error {
		r := hla.Range{Dimension: dimensionOf(q.Dimension), Lower: uint64(q.Bounds.GetLower()), Upper: uint64(q.Bounds.GetUpper())}
		return a.fed.SetRanges(a.regionOf(q.Region), r)
	}),

	"register_object_instance_with_regions":          query((*Ambassador).register),
	"register_object_instance_with_name_and_regions": query((*Ambassador).registerNamed),
	"associate_regions_for_updates": action(func(a *Ambassador, q *pb.Associate) error {
		return a.fed.Associate(objectOf(q.Subject), a.associationsOf(q.Associations)...)
	}),
	"unassociate_regions_for_updates": action(func(a *Ambassador, q *pb.Associate) error {
		return a.fed.Unassociate(objectOf(q.Subject), a.associationsOf(q.Associations)...)
	}),

	"subscribe_object_class_attributes_with_regions":          action((*Ambassador).subscribeInRegions),
	"subscribe_object_class_attributes_with_regions_and_rate": action((*Ambassador).subscribeInRegions),
	"unsubscribe_object_class_attributes_with_regions": action(func(a *Ambassador, q *pb.Associate) error {
		return a.fed.UnsubscribeAssociations(untilDone, classOf(q.Subject), a.nonEmptyPairsOf(q.Associations)...)
	}),
	"request_attribute_value_update_with_regions": action(func(a *Ambassador, q *pb.RequestInRegions) error {
		return a.fed.RequestAssociationsUpdate(classOf(q.Subject), q.Tag, a.nonEmptyPairsOf(q.Associations)...)
	}),

	"subscribe_interaction_class_with_regions": action(func(a *Ambassador, q *pb.InteractionInRegions) error {
		return a.inRegions(q.Subject, q.Regions, func(class fom.InteractionClassHandle, regions []hla.RegionHandle) error {
			return a.fed.SubscribeInteraction(untilDone, class, hla.Subscription{Regions: regions, Passive: !q.Active})
		})
	}),
	"unsubscribe_interaction_class_with_regions": action(func(a *Ambassador, q *pb.Subset) error {
		return a.inRegions(q.Subject, q.Members, func(class fom.InteractionClassHandle, regions []hla.RegionHandle) error {
			return a.fed.UnsubscribeInteraction(untilDone, class, regions...)
		})
	}),
	"send_interaction_with_regions":          untimed((*Ambassador).interactInRegions),
	"send_interaction_with_regions_and_time": timed((*Ambassador).interactInRegions),
}

func (a *Ambassador) associationsOf(list *pb.Associations) []hla.Association {
	return each(list.GetPairs(), func(p *pb.Association) hla.Association {
		return hla.Association{Attributes: attributesOf(p.Attributes), Regions: a.regionsOf(p.Regions)}
	})
}

// nonEmptyPairsOf leaves out the pairs without attributes or without regions.
func (a *Ambassador) nonEmptyPairsOf(list *pb.Associations) []hla.Association {
	return slices.DeleteFunc(a.associationsOf(list), func(p hla.Association) bool { return len(p.Attributes) == 0 || len(p.Regions) == 0 })
}

func (a *Ambassador) inRegions(subject *pb.Handle, set *pb.Handles, do func(fom.InteractionClassHandle, []hla.RegionHandle) error) error {
	class, err := a.interactionClass(subject, hla.ErrInteractionClassNotDefined)
	if err != nil || len(set.GetHandles()) == 0 {
		return err
	}
	return do(class.Handle(), a.regionsOf(set))
}

func (a *Ambassador) subscribeInRegions(q *pb.SubscribeInRegions) error {
	return a.fed.SubscribeAssociations(untilDone, classOf(q.Subject), hla.Subscription{Passive: !q.Active, Rate: q.Rate}, a.nonEmptyPairsOf(q.Associations)...)
}

func (a *Ambassador) interactInRegions(q *pb.SendInRegions, at hla.Time) (r hla.Retraction, err error) {
	err = a.inRegions(q.Subject, q.Regions, func(class fom.InteractionClassHandle, regions []hla.RegionHandle) error {
		r, err = a.fed.Send(untilDone, class, valuesOf[fom.ParameterHandle](q.Values), q.Tag, at, regions...)
		return err
	})
	return r, err
}

func (a *Ambassador) rangeBounds(q *pb.Tuple) (*pb.OfBounds, error) {
	ranges, err := a.fed.Ranges(a.regionOf(q.First))
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(ranges, func(r hla.Range) bool { return r.Dimension == dimensionOf(q.Second) })
	if i < 0 {
		return nil, raise(hla.ErrRegionDoesNotContainSpecifiedDimension, "the region was created without it")
	}
	return &pb.OfBounds{Bounds: bounds(ranges[i])}, nil
}
