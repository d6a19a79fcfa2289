package hla

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// This file turns the LRC's callbacks into the types that users see.

func eventOf(c *service.Callback) Event {
	switch c.Kind {
	case service.Reflected:
		return Reflected{c.Object, fom.ObjectClassHandle(c.Class), Values[fom.AttributeHandle]{c.Message.Values}, deliveryOf(c)}
	case service.Received:
		return Received{fom.InteractionClassHandle(c.Class), c.Object, Values[fom.ParameterHandle]{c.Message.Values}, deliveryOf(c)}
	case service.Removed:
		return Removed{c.Object, fom.ObjectClassHandle(c.Class), deliveryOf(c)}

	case service.Granted:
		return Granted{Time(c.Time), Time(c.Optimistic)}
	case service.RegulationEnabled:
		return RegulationEnabled{Time(c.Time)}
	case service.ConstraintEnabled:
		return ConstraintEnabled{Time(c.Time)}
	case service.RetractionRequested:
		return RetractionRequested{retractionOf(c.Retraction)}

	case service.MemberResigned:
		return MemberResigned{c.Federate, c.Name, c.Lost}
	case service.PointAnnounced:
		return PointAnnounced{c.Label, c.Tag}
	case service.Synchronized:
		return Synchronized{c.Label, c.Failed}
	case service.SaveInitiated:
		return SaveInitiated{c.Label, Time(c.Time)}
	case service.SaveEnded:
		return SaveEnded{Failure(c.Failure)}
	case service.RestoreInitiated:
		return RestoreInitiated{c.Label, c.Name, c.Federate, c.State}
	case service.RestoreEnded:
		return RestoreEnded{Failure(c.Failure)}

	case service.ClassRelevance:
		return ClassRelevance{fom.ObjectClassHandle(c.Class), c.Relevant}
	case service.InteractionRelevance:
		return InteractionRelevance{fom.InteractionClassHandle(c.Class), c.Relevant}
	case service.AttributeRelevance:
		return AttributeRelevance{c.Object, c.Attributes, c.Relevant, c.Rate}
	case service.Discovered:
		return Discovered{c.Object, fom.ObjectClassHandle(c.Class), c.Name, c.Producer}
	case service.ScopeChanged:
		return ScopeChanged{c.Object, c.Attributes, c.InScope}
	default:
		return attributesEventOf(c.Kind, Lot{c.Object, c.Attributes, c.Tag})
	}
}

func attributesEventOf(kind service.Kind, lot Lot) Event {
	switch kind {
	case service.UpdateRequested:
		return UpdateRequested(lot)
	case service.Offered:
		return Offered(lot)
	case service.DivestitureWanted:
		return DivestitureWanted(lot)
	case service.ReleaseWanted:
		return ReleaseWanted(lot)
	case service.Acquired:
		return Acquired(lot)
	case service.Unavailable:
		return Unavailable(lot)
	case service.AcquisitionCanceled:
		return AcquisitionCanceled(lot)
	case service.Divested:
		return Divested(lot)
	default:
		panic("hla: no event for the callback " + kind.String())
	}
}

func deliveryOf(c *service.Callback) Delivery {
	m := c.Message
	d := Delivery{
		Producer: c.Producer, Tag: c.Tag, Time: Time(c.Time), Retraction: retractionOf(c.Retraction),
		SentOrder: m.SentOrder, Order: m.Order, Transport: m.Transport,
	}
	for _, r := range m.Regions {
		d.Regions = append(d.Regions, rangesOf(r))
	}
	return d
}

func retractionOf(r service.Retraction) Retraction { return Retraction{r.From, r.Count, Time(r.Time)} }
