package ambassador

import (
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

var objectServices = group{
	"reserve_object_instance_name":           action((*Ambassador).reserveName).raising(hla.ErrIllegalName, hla.ErrIllegalName),
	"release_object_instance_name":           releasing(func(q *pb.Text) []string { return []string{q.Text} }),
	"reserve_multiple_object_instance_names": action((*Ambassador).reserveNames).raising(hla.ErrIllegalName, hla.ErrIllegalName),
	"release_multiple_object_instance_names": releasing((*pb.Texts).GetTexts),
	"register_object_instance": query(func(a *Ambassador, q *pb.OfHandle) (*pb.OfHandle, error) {
		return a.register(&pb.Associate{Subject: q.Handle})
	}),
	"register_object_instance_with_name": query(func(a *Ambassador, q *pb.Named) (*pb.OfHandle, error) {
		return a.registerNamed(&pb.Associate{Subject: q.Subject, Name: q.Name})
	}),

	"update_attribute_values":             untimed((*Ambassador).update),
	"update_attribute_values_with_time":   timed((*Ambassador).update),
	"send_interaction":                    untimed((*Ambassador).interact),
	"send_interaction_with_time":          timed((*Ambassador).interact),
	"send_directed_interaction":           untimed((*Ambassador).direct),
	"send_directed_interaction_with_time": timed((*Ambassador).direct),
	"delete_object_instance":              untimed((*Ambassador).delete),
	"delete_object_instance_with_time":    timed((*Ambassador).delete),
	"local_delete_object_instance":        action(func(a *Ambassador, q *pb.OfHandle) error { return a.fed.LocalDelete(objectOf(q.Handle)) }),

	"request_instance_attribute_value_update": action(func(a *Ambassador, q *pb.Subset) error {
		return a.fed.RequestUpdate(objectOf(q.Subject), attributesOf(q.Members), q.Tag)
	}),
	"request_class_attribute_value_update": action(func(a *Ambassador, q *pb.Subset) error {
		return a.fed.RequestClassUpdate(classOf(q.Subject), attributesOf(q.Members), q.Tag)
	}),

	"request_attribute_transportation_type_change": action(func(a *Ambassador, q *pb.SubsetWithHandle) error {
		a.then(&pb.Callback{Service: &pb.Callback_ConfirmAttributeTransportationTypeChange{ConfirmAttributeTransportationTypeChange: q}})
		return a.fed.SetTransport(objectOf(q.Subject), attributesOf(q.Members), transportOf(q.Handle))
	}),
	"change_default_attribute_transportation_type": action(func(a *Ambassador, q *pb.SubsetWithHandle) error {
		return a.fed.SetDefaultTransport(classOf(q.Subject), attributesOf(q.Members), transportOf(q.Handle))
	}),
	"query_attribute_transportation_type": action(func(a *Ambassador, q *pb.Tuple) error {
		t, err := a.fed.Transport(untilDone, objectOf(q.First), attributeOf(q.Second))
		q.Third = handle(t)
		a.then(&pb.Callback{Service: &pb.Callback_ReportAttributeTransportationType{ReportAttributeTransportationType: q}})
		return err
	}),
	"request_interaction_transportation_type_change": action(func(a *Ambassador, q *pb.Tuple) error {
		a.then(&pb.Callback{Service: &pb.Callback_ConfirmInteractionTransportationTypeChange{ConfirmInteractionTransportationTypeChange: q}})
		return a.fed.SetInteractionTransport(interactionOf(q.First), transportOf(q.Second))
	}),
	"query_interaction_transportation_type": action(func(a *Ambassador, q *pb.Tuple) error {
		t, err := a.fed.InteractionTransport(untilDone, federateOf(q.First), interactionOf(q.Second))
		q.Third = handle(t)
		a.then(&pb.Callback{Service: &pb.Callback_ReportInteractionTransportationType{ReportInteractionTransportationType: q}})
		if errors.Is(err, hla.ErrFederateHandleNotKnown) || errors.Is(err, hla.ErrInvalidFederateHandle) {
			return raise(hla.ErrRTIinternalError, "%v", err)
		}
		return err
	}),
}

func (a *Ambassador) reserveName(q *pb.Text) error {
	err := a.fed.ReserveNames(untilDone, q.Text)
	if errors.Is(err, hla.ErrNameReservationFailed) {
		a.then(&pb.Callback{Service: &pb.Callback_ObjectInstanceNameReservationFailed{ObjectInstanceNameReservationFailed: q}})
		return nil
	}
	a.then(&pb.Callback{Service: &pb.Callback_ObjectInstanceNameReservationSucceeded{ObjectInstanceNameReservationSucceeded: q}})
	return err
}

func (a *Ambassador) reserveNames(q *pb.Texts) error {
	err := a.fed.ReserveNames(untilDone, q.Texts...)
	if errors.Is(err, hla.ErrNameReservationFailed) {
		a.then(&pb.Callback{Service: &pb.Callback_MultipleObjectInstanceNameReservationFailed{MultipleObjectInstanceNameReservationFailed: q}})
		return nil
	}
	a.then(&pb.Callback{Service: &pb.Callback_MultipleObjectInstanceNameReservationSucceeded{MultipleObjectInstanceNameReservationSucceeded: q}})
	return err
}

func releasing[Q proto.Message](names func(Q) []string) service {
	return action(func(a *Ambassador, q Q) error {
		if len(names(q)) == 0 {
			return nil
		}
		return a.fed.ReleaseNames(untilDone, names(q)...)
	}).raising(hla.ErrRTIinternalError, hla.ErrObjectInstanceNameInUse)
}

func (a *Ambassador) register(q *pb.Associate) (*pb.OfHandle, error) {
	return ofHandle(a.fed.Register(classOf(q.Subject), q.Name, a.associationsOf(q.Associations)...))
}

func (a *Ambassador) registerNamed(q *pb.Associate) (*pb.OfHandle, error) {
	if q.Name == "" {
		return nil, raise(hla.ErrObjectInstanceNameNotReserved, "the name is empty; reserve one, or register without")
	}
	return a.register(q)
}

// sending is the arguments of a service that has a form with a time stamp and one without.
type sending interface {
	proto.Message
	GetTime() *pb.Time
}

func untimed[Q sending](run func(*Ambassador, Q, hla.Time) (hla.Retraction, error)) service {
	s := action(func(a *Ambassador, q Q) error {
		_, err := run(a, q, hla.Untimed)
		return err
	})
	s.kind = send
	return s
}

func timed[Q sending](run func(*Ambassador, Q, hla.Time) (hla.Retraction, error)) service {
	s := query(func(a *Ambassador, q Q) (*pb.Sent, error) {
		r, err := run(a, q, a.timeOf(q.GetTime()))
		return &pb.Sent{Retraction: &pb.MaybeHandle{Valid: r.From != 0, Handle: a.retraction(r)}}, err
	})
	s.kind = timedSend
	return s
}

func (a *Ambassador) update(q *pb.Send, at hla.Time) (hla.Retraction, error) {
	return a.fed.Update(untilDone, objectOf(q.Subject), valuesOf[fom.AttributeHandle](q.Values), q.Tag, at)
}

func (a *Ambassador) interact(q *pb.Send, at hla.Time) (hla.Retraction, error) {
	return a.fed.Send(untilDone, interactionOf(q.Subject), valuesOf[fom.ParameterHandle](q.Values), q.Tag, at)
}

func (a *Ambassador) direct(q *pb.SendDirected, at hla.Time) (hla.Retraction, error) {
	return a.fed.SendDirected(untilDone, interactionOf(q.Subject), objectOf(q.Object), valuesOf[fom.ParameterHandle](q.Values), q.Tag, at)
}

func (a *Ambassador) delete(q *pb.Delete, at hla.Time) (hla.Retraction, error) {
	return a.fed.Delete(untilDone, objectOf(q.Object), q.Tag, at)
}
