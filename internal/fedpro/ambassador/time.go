package ambassador

import (
	"context"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

var timeServices = group{
	"enable_time_regulation":        action(func(a *Ambassador, q *pb.OfTime) error { return a.fed.RequestRegulation(a.timeOf(q.Time)) }),
	"disable_time_regulation":       bare((*hla.Federate).DisableRegulation),
	"enable_time_constrained":       bare((*hla.Federate).RequestConstraint),
	"disable_time_constrained":      bare((*hla.Federate).DisableConstraint),
	"enable_asynchronous_delivery":  bare((*hla.Federate).EnableAsynchronousDelivery),
	"disable_asynchronous_delivery": bare((*hla.Federate).DisableAsynchronousDelivery),

	"time_advance_request":           advance(hla.TimeAdvance),
	"time_advance_request_available": advance(hla.TimeAdvanceAvailable),
	"next_message_request":           advance(hla.NextMessage),
	"next_message_request_available": advance(hla.NextMessageAvailable),
	"flush_queue_request":            advance(hla.FlushQueue),

	"query_galt": timeBound((*hla.Federate).GALT),
	"query_lits": timeBound((*hla.Federate).LITS),
	"query_logical_time": query(func(a *Ambassador, _ *pb.Empty) (*pb.OfTime, error) {
		return &pb.OfTime{Time: a.time(a.fed.Time())}, nil
	}),
	"modify_lookahead": action(func(a *Ambassador, q *pb.OfTime) error { return a.fed.SetLookahead(untilDone, a.timeOf(q.Time)) }),
	"query_lookahead": query(func(a *Ambassador, _ *pb.Empty) (*pb.OfTime, error) {
		lookahead, err := a.fed.Lookahead()
		return &pb.OfTime{Time: a.time(lookahead)}, err
	}),
	"retract": action(func(a *Ambassador, q *pb.OfHandle) error { return a.fed.Retract(a.retractionOf(q.Handle)) }),

	"change_attribute_order_type": action(func(a *Ambassador, q *pb.SubsetWithOrder) error {
		return a.fed.SetOrder(objectOf(q.Subject), attributesOf(q.Members), orders[q.Order])
	}),
	"change_default_attribute_order_type": action(func(a *Ambassador, q *pb.SubsetWithOrder) error {
		return a.fed.SetDefaultOrder(classOf(q.Subject), attributesOf(q.Members), orders[q.Order])
	}),
	"change_interaction_order_type": action(func(a *Ambassador, q *pb.OrderedClass) error {
		return a.fed.SetInteractionOrder(interactionOf(q.Subject), orders[q.Order])
	}),
}

func advance(how hla.Request) service {
	return action(func(a *Ambassador, q *pb.OfTime) error { return a.fed.RequestAdvance(how, a.timeOf(q.Time)) })
}

func timeBound(get func(*hla.Federate, context.Context) (hla.Time, error)) service {
	return query(func(a *Ambassador, _ *pb.Empty) (*pb.TimeBound, error) {
		t, err := get(a.fed, untilDone)
		return &pb.TimeBound{Bound: &pb.MaybeTime{Valid: t != hla.Untimed, Time: a.time(t)}}, err
	})
}
