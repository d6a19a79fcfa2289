package ambassador

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

// handle emits the callback of an event, if the standard has one.
func (a *Ambassador) handle(e hla.Event) error {
	c := &pb.Callback{}
	switch e.(type) {
	case hla.RestoreInitiated:
		a.emit(&pb.Callback{Service: &pb.Callback_FederationRestoreBegun{}})
		a.Asked, a.Overtaken = true, false
	case hla.SaveInitiated:
		a.Asked, a.Overtaken = true, false
	case hla.SaveEnded, hla.RestoreEnded:
		a.Overtaken = a.Asked
	}
	for _, fill := range []func(*pb.Callback, hla.Event){a.messageCallback, a.timeCallback, a.federationCallback, advisoryCallback, ownershipCallback} {
		fill(c, e)
		if c.Service != nil {
			a.emit(c)
			break
		}
	}
	return nil
}

func (a *Ambassador) federationCallback(c *pb.Callback, e hla.Event) {
	switch e := e.(type) {
	case hla.PointAnnounced:
		c.Service = &pb.Callback_AnnounceSynchronizationPoint{AnnounceSynchronizationPoint: &pb.Point{Label: e.Label, Tag: e.Tag}}
	case hla.Synchronized:
		c.Service = &pb.Callback_FederationSynchronized{FederationSynchronized: &pb.ReachedPoint{Label: e.Label, Failed: handles(e.Failed)}}
	case hla.SaveInitiated:
		c.Service = &pb.Callback_InitiateFederateSave{InitiateFederateSave: &pb.Text{Text: e.Label}}
		if e.Time != hla.Untimed {
			c.Service = &pb.Callback_InitiateFederateSaveWithTime{InitiateFederateSaveWithTime: &pb.TimedLabel{Label: e.Label, Time: a.time(e.Time)}}
		}
	case hla.SaveEnded:
		c.Service = &pb.Callback_FederationSaved{}
		if e.Failure != "" {
			c.Service = &pb.Callback_FederationNotSaved{FederationNotSaved: &pb.NotSaved{Reason: saveFailures[e.Failure]}}
		}
	case hla.RestoreInitiated:
		c.Service = &pb.Callback_InitiateFederateRestore{InitiateFederateRestore: &pb.Restoration{Label: e.Label, Name: e.Name, Federate: handle(e.Federate)}}
	case hla.RestoreEnded:
		c.Service = &pb.Callback_FederationRestored{}
		if e.Failure != "" {
			c.Service = &pb.Callback_FederationNotRestored{FederationNotRestored: &pb.NotRestored{Reason: restoreFailures[e.Failure]}}
		}
	}
}

func (a *Ambassador) timeCallback(c *pb.Callback, e hla.Event) {
	switch e := e.(type) {
	case hla.Granted:
		if e.Optimistic == hla.Untimed || a.Evolved {
			c.Service = &pb.Callback_TimeAdvanceGrant{TimeAdvanceGrant: &pb.OfTime{Time: a.time(e.Time)}}
		} else {
			c.Service = &pb.Callback_FlushQueueGrant{FlushQueueGrant: &pb.OfTime{Time: a.time(e.Time), Optimistic: a.time(e.Optimistic)}}
		}
	case hla.RegulationEnabled:
		c.Service = &pb.Callback_TimeRegulationEnabled{TimeRegulationEnabled: &pb.OfTime{Time: a.time(e.Time)}}
	case hla.ConstraintEnabled:
		c.Service = &pb.Callback_TimeConstrainedEnabled{TimeConstrainedEnabled: &pb.OfTime{Time: a.time(e.Time)}}
	case hla.RetractionRequested:
		c.Service = &pb.Callback_RequestRetraction{RequestRetraction: &pb.OfHandle{Handle: a.retraction(e.Retraction)}}
	}
}

func advisoryCallback(c *pb.Callback, e hla.Event) {
	switch e := e.(type) {
	case hla.ClassRelevance:
		if class := (&pb.OfHandle{Handle: handle(e.Class)}); e.Relevant {
			c.Service = &pb.Callback_StartRegistrationForObjectClass{StartRegistrationForObjectClass: class}
		} else {
			c.Service = &pb.Callback_StopRegistrationForObjectClass{StopRegistrationForObjectClass: class}
		}
	case hla.InteractionRelevance:
		if class := (&pb.OfHandle{Handle: handle(e.Class)}); e.Relevant {
			c.Service = &pb.Callback_TurnInteractionsOn{TurnInteractionsOn: class}
		} else {
			c.Service = &pb.Callback_TurnInteractionsOff{TurnInteractionsOff: class}
		}
	case hla.ScopeChanged:
		if l := attributeSet(hla.Lot{Object: e.Object, Attributes: e.Attributes}); e.InScope {
			c.Service = &pb.Callback_AttributesInScope{AttributesInScope: l}
		} else {
			c.Service = &pb.Callback_AttributesOutOfScope{AttributesOutOfScope: l}
		}
	case hla.AttributeRelevance:
		switch l := attributeSet(hla.Lot{Object: e.Object, Attributes: e.Attributes}); {
		case !e.Relevant:
			c.Service = &pb.Callback_TurnUpdatesOffForObjectInstance{TurnUpdatesOffForObjectInstance: l}
		case e.Rate == "":
			c.Service = &pb.Callback_TurnUpdatesOnForObjectInstance{TurnUpdatesOnForObjectInstance: l}
		default:
			rated := &pb.SubsetWithRate{Subject: l.Subject, Members: l.Members, Rate: e.Rate}
			c.Service = &pb.Callback_TurnUpdatesOnForObjectInstanceWithRate{TurnUpdatesOnForObjectInstanceWithRate: rated}
		}
	case hla.UpdateRequested:
		c.Service = &pb.Callback_ProvideAttributeValueUpdate{ProvideAttributeValueUpdate: attributeSet(hla.Lot(e))}
	}
}

func ownershipCallback(c *pb.Callback, e hla.Event) {
	switch e := e.(type) {
	case hla.Offered:
		c.Service = &pb.Callback_RequestAttributeOwnershipAssumption{RequestAttributeOwnershipAssumption: attributeSet(hla.Lot(e))}
	case hla.DivestitureWanted:
		c.Service = &pb.Callback_RequestDivestitureConfirmation{RequestDivestitureConfirmation: attributeSet(hla.Lot(e))}
	case hla.Acquired:
		c.Service = &pb.Callback_AttributeOwnershipAcquisitionNotification{AttributeOwnershipAcquisitionNotification: attributeSet(hla.Lot(e))}
	case hla.Unavailable:
		c.Service = &pb.Callback_AttributeOwnershipUnavailable{AttributeOwnershipUnavailable: attributeSet(hla.Lot(e))}
	case hla.ReleaseWanted:
		c.Service = &pb.Callback_RequestAttributeOwnershipRelease{RequestAttributeOwnershipRelease: attributeSet(hla.Lot(e))}
	case hla.AcquisitionCanceled:
		c.Service = &pb.Callback_ConfirmAttributeOwnershipAcquisitionCancellation{ConfirmAttributeOwnershipAcquisitionCancellation: attributeSet(hla.Lot(e))}
	}
}

func (a *Ambassador) messageCallback(c *pb.Callback, e hla.Event) {
	switch e := e.(type) {
	case hla.Discovered:
		if a.Evolved && !a.fed.Model().Switch("conveyProducingFederate") {
			e.Producer = 0 // which picks the overload without one, as such a federate expects
		}
		found := &pb.Discovery{Object: handle(e.Object), Class: handle(e.Class), Name: e.Name, Producer: handle(e.Producer)}
		c.Service = &pb.Callback_DiscoverObjectInstance{DiscoverObjectInstance: found}
	case hla.Reflected:
		if d := a.delivery(handle(e.Object), values(e.Values), &e.Delivery); d.Time == nil {
			c.Service = &pb.Callback_ReflectAttributeValues{ReflectAttributeValues: d}
		} else {
			c.Service = &pb.Callback_ReflectAttributeValuesWithTime{ReflectAttributeValuesWithTime: d}
		}
	case hla.Received:
		a.interactionCallback(c, e.Object, a.delivery(handle(e.Class), values(e.Values), &e.Delivery))
	case hla.Removed:
		d := a.delivery(handle(e.Object), nil, &e.Delivery)
		r := &pb.Removal{Object: d.Subject, Tag: d.Tag, Producer: d.Producer, Time: d.Time, SentOrder: d.SentOrder, Order: d.Order, Retraction: d.Retraction}
		c.Service = &pb.Callback_RemoveObjectInstance{RemoveObjectInstance: r}
		if d.Time != nil {
			c.Service = &pb.Callback_RemoveObjectInstanceWithTime{RemoveObjectInstanceWithTime: r}
		}
	}
}

func (a *Ambassador) interactionCallback(c *pb.Callback, to hla.ObjectHandle, d *pb.Delivery) {
	switch {
	case to == 0 && d.Time == nil:
		c.Service = &pb.Callback_ReceiveInteraction{ReceiveInteraction: d}
	case to == 0:
		c.Service = &pb.Callback_ReceiveInteractionWithTime{ReceiveInteractionWithTime: d}
	case !a.Evolved: // a restore may have given it another federate's subscriptions
		directed := &pb.DirectedDelivery{
			Subject: d.Subject, Object: handle(to), Values: d.Values, Tag: d.Tag, Transport: d.Transport, Producer: d.Producer,
			Time: d.Time, SentOrder: d.SentOrder, Order: d.Order, Retraction: d.Retraction,
		}
		c.Service = &pb.Callback_ReceiveDirectedInteraction{ReceiveDirectedInteraction: directed}
		if d.Time != nil {
			c.Service = &pb.Callback_ReceiveDirectedInteractionWithTime{ReceiveDirectedInteractionWithTime: directed}
		}
	}
}

func (a *Ambassador) delivery(subject *pb.Handle, values *pb.Values, d *hla.Delivery) *pb.Delivery {
	out := &pb.Delivery{
		Subject: subject, Values: values, Tag: d.Tag, Transport: handle(a.knownTransport(d.Transport)), Producer: handle(d.Producer),
		Time: a.time(d.Time), SentOrder: order(d.SentOrder), Order: order(d.Order), Retraction: a.retraction(d.Retraction),
	}
	if len(d.Regions) > 0 {
		out.Regions = &pb.Regions{Regions: each(d.Regions, func(ranges []hla.Range) *pb.Region {
			return &pb.Region{Ranges: each(ranges, func(r hla.Range) *pb.Range { return &pb.Range{Dimension: handle(r.Dimension), Bounds: bounds(r)} })}
		})}
	}
	return out
}

// knownTransport gives an Evolved client the standard type that is like one of
// the FOM's own, since that for C++ drops a message with any other.
func (a *Ambassador) knownTransport(h fom.TransportationHandle) fom.TransportationHandle {
	if !a.Evolved || h == fom.Reliable {
		return h
	} else if t, ok := a.fed.Model().TransportationOf(h); ok && t.IsReliable() {
		return fom.Reliable
	}
	return fom.BestEffort
}
