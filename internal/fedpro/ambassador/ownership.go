package ambassador

import (
	"context"
	"slices"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

var ownershipServices = group{
	"unconditional_attribute_ownership_divestiture":     ofAttributeSet((*hla.Federate).Divest),
	"negotiated_attribute_ownership_divestiture":        ofAttributeSet((*hla.Federate).Offer),
	"confirm_divestiture":                               ofAttributeSet((*hla.Federate).ConfirmDivestiture),
	"attribute_ownership_acquisition":                   ofAttributeSet((*hla.Federate).Acquire),
	"attribute_ownership_acquisition_if_available":      ofAttributeSet((*hla.Federate).AcquireIfAvailable),
	"attribute_ownership_release_denied":                ofAttributeSet((*hla.Federate).DenyRelease),
	"cancel_negotiated_attribute_ownership_divestiture": ofAttributeSet((*hla.Federate).CancelOffer),
	"cancel_attribute_ownership_acquisition":            ofAttributeSet((*hla.Federate).CancelAcquisition),
	"query_attribute_ownership":                         action((*Ambassador).queryOwnership),
	"attribute_ownership_divestiture_if_wanted": query(func(a *Ambassador, q *pb.Subset) (*pb.OfHandles, error) {
		divested, err := a.fed.DivestIfWanted(untilDone, attributeSetOf(q))
		return &pb.OfHandles{Handles: handles(divested)}, err
	}),
	"is_attribute_owned_by_federate": query(func(a *Ambassador, q *pb.Tuple) (*pb.Flag, error) {
		owns, err := a.fed.Owns(objectOf(q.First), attributeOf(q.Second))
		return &pb.Flag{On: owns}, err
	}),
}

func ofAttributeSet(run func(*hla.Federate, context.Context, hla.Lot) error) service {
	return action(func(a *Ambassador, q *pb.Subset) error { return run(a.fed, untilDone, attributeSetOf(q)) })
}

// queryOwnership reports each owner's attributes together, but one at a time to an Evolved client, which reads no more.
func (a *Ambassador) queryOwnership(q *pb.Subset) error {
	asked := attributeSetOf(q)
	if _, err := a.fed.Object(asked.Object); err != nil {
		return err
	}
	slices.Sort(asked.Attributes)
	reports := map[hla.FederateHandle]*pb.Handles{}
	for _, attribute := range slices.Compact(asked.Attributes) {
		owner, err := a.fed.Owner(untilDone, asked.Object, attribute)
		if err != nil {
			return err
		}
		if reports[owner] == nil || a.Evolved {
			reports[owner] = &pb.Handles{}
			a.then(ownershipReport(asked.Object, reports[owner], owner))
		}
		reports[owner].Handles = append(reports[owner].Handles, handle(attribute))
	}
	return nil
}

func ownershipReport(object hla.ObjectHandle, attributes *pb.Handles, owner hla.FederateHandle) *pb.Callback {
	switch l := (&pb.Subset{Subject: handle(object), Members: attributes}); {
	case owner != 0:
		owned := &pb.SubsetWithHandle{Subject: l.Subject, Members: attributes, Handle: handle(owner)}
		return &pb.Callback{Service: &pb.Callback_InformAttributeOwnership{InformAttributeOwnership: owned}}
	case execution.Registrar(object) == 0:
		return &pb.Callback{Service: &pb.Callback_AttributeIsOwnedByRti{AttributeIsOwnedByRti: l}}
	default:
		return &pb.Callback{Service: &pb.Callback_AttributeIsNotOwned{AttributeIsNotOwned: l}}
	}
}
