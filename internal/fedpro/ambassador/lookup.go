package ambassador

import (
	"cmp"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

var lookupServices = group{
	"get_federate_handle": query(func(a *Ambassador, q *pb.Text) (*pb.OfHandle, error) { return ofHandle(a.fed.FederateNamed(q.Text)) }),
	"get_federate_name": query(func(a *Ambassador, q *pb.OfHandle) (*pb.Text, error) {
		name, err := a.fed.FederateName(federateOf(q.Handle))
		return &pb.Text{Text: name}, err
	}),
	"get_object_instance_handle": query(func(a *Ambassador, q *pb.Text) (*pb.OfHandle, error) {
		o, err := a.fed.ObjectNamed(q.Text)
		return ofHandle(o.Handle, err)
	}),
	"get_object_instance_name": query(func(a *Ambassador, q *pb.OfHandle) (*pb.Text, error) {
		o, err := a.fed.Object(objectOf(q.Handle))
		return &pb.Text{Text: o.Name}, err
	}),
	"get_known_object_class_handle": query(func(a *Ambassador, q *pb.OfHandle) (*pb.OfHandle, error) {
		o, err := a.fed.Object(objectOf(q.Handle))
		return ofHandle(o.Class, err)
	}),

	"get_object_class_handle":        byName((*fom.Model).ObjectClass, hla.ErrNameNotFound),
	"get_interaction_class_handle":   byName((*fom.Model).InteractionClass, hla.ErrNameNotFound),
	"get_dimension_handle":           byName((*fom.Model).Dimension, hla.ErrNameNotFound),
	"get_transportation_type_handle": byName((*fom.Model).Transportation, errInvalidTransportationName),
	"get_object_class_name":          byHandle((*fom.Model).ObjectClassOf, errInvalidObjectClassHandle, nameOf),
	"get_interaction_class_name":     byHandle((*fom.Model).InteractionClassOf, errInvalidInteractionClassHandle, nameOf),
	"get_dimension_name":             byHandle((*fom.Model).DimensionOf, hla.ErrInvalidDimensionHandle, nameOf),
	"get_transportation_type_name":   byHandle((*fom.Model).TransportationOf, hla.ErrInvalidTransportationTypeHandle, nameOf),
	"get_attribute_handle":           query((*Ambassador).attributeHandle),
	"get_attribute_name":             query((*Ambassador).attributeName),
	"get_parameter_handle":           query((*Ambassador).parameterHandle),
	"get_parameter_name":             query((*Ambassador).parameterName),

	"get_available_dimensions_for_object_class":      byHandle((*fom.Model).ObjectClassOf, errInvalidObjectClassHandle, dimensions),
	"get_available_dimensions_for_interaction_class": byHandle((*fom.Model).InteractionClassOf, errInvalidInteractionClassHandle, dimensions),
	"get_dimension_upper_bound": byHandle((*fom.Model).DimensionOf, hla.ErrInvalidDimensionHandle, func(d *fom.Dimension) *pb.Number {
		return &pb.Number{Number: narrow(d.UpperBound())}
	}),

	"get_update_rate_value": query(func(a *Ambassador, q *pb.Text) (*pb.Rate, error) {
		rate, err := a.fed.Model().UpdateRate(q.Text)
		if err != nil {
			return nil, raise(hla.ErrInvalidUpdateRateDesignator, "%v", err)
		}
		return &pb.Rate{Hertz: rate}, nil
	}),
	"get_update_rate_value_for_attribute": query(func(a *Ambassador, q *pb.Tuple) (*pb.Rate, error) {
		rate, err := a.fed.UpdateRate(objectOf(q.First), attributeOf(q.Second))
		return &pb.Rate{Hertz: rate}, err
	}),
	"get_order_type": query(func(_ *Ambassador, q *pb.Text) (*pb.OfOrder, error) {
		o, err := hla.OrderNamed(q.Text)
		return &pb.OfOrder{Order: order(o)}, err
	}),
	"get_order_name": query(func(_ *Ambassador, q *pb.OfOrder) (*pb.Text, error) {
		if orders[q.Order] == 0 {
			return nil, raise(hla.ErrInvalidOrderType, "there is no order %d", q.Order)
		}
		return &pb.Text{Text: orders[q.Order].String()}, nil
	}),

	"normalize_service_group": query(func(_ *Ambassador, q *pb.OfGroup) (*pb.Number, error) {
		if pb.Group_name[int32(q.Group)] == "" {
			return nil, raise(errInvalidServiceGroup, "there is no service group %d", q.Group)
		}
		return &pb.Number{Number: uint32(q.Group)}, nil
	}),
	"normalize_federate_handle":          query((*Ambassador).normalizeFederate),
	"normalize_object_class_handle":      byHandle((*fom.Model).ObjectClassOf, errInvalidObjectClassHandle, func(c *fom.ObjectClass) *pb.Number { return normal(c.Handle()) }),
	"normalize_interaction_class_handle": byHandle((*fom.Model).InteractionClassOf, errInvalidInteractionClassHandle, func(c *fom.InteractionClass) *pb.Number { return normal(c.Handle()) }),
	"normalize_object_instance_handle": query(func(_ *Ambassador, q *pb.OfHandle) (*pb.Number, error) {
		if objectOf(q.Handle) == 0 {
			return nil, raise(errInvalidObjectInstanceHandle, "no object has had the handle %.16x", q.Handle.GetData())
		}
		return normal(objectOf(q.Handle)), nil
	}),
}

// declared is something in an object model.
type declared[H number] interface{ Handle() H }

func handleOf[H number, T declared[H]](found T, err error, unknown hla.Exception) (*pb.OfHandle, error) {
	if err != nil {
		return nil, raise(unknown, "%v", err)
	}
	return ofHandle(found.Handle(), nil)
}

func nameOf[T interface{ Name() string }](found T) *pb.Text { return &pb.Text{Text: found.Name()} }

func dimensions[T interface{ Dimensions() []*fom.Dimension }](class T) *pb.OfHandles {
	return &pb.OfHandles{Handles: handles(each(class.Dimensions(), (*fom.Dimension).Handle))}
}

func byName[H number, T declared[H]](find func(*fom.Model, string) (T, error), unknown hla.Exception) service {
	return query(func(a *Ambassador, q *pb.Text) (*pb.OfHandle, error) {
		found, err := find(a.fed.Model(), q.Text)
		return handleOf(found, err, unknown)
	})
}

func byHandle[H number, T declared[H], R proto.Message](find func(*fom.Model, H) (T, bool), invalid hla.Exception, show func(T) R) service {
	return query(func(a *Ambassador, q *pb.OfHandle) (result R, err error) {
		found, err := lookUp(a, find, q.Handle, invalid)
		if err == nil {
			result = show(found)
		}
		return result, err
	})
}

func lookUp[H number, T declared[H]](a *Ambassador, find func(*fom.Model, H) (T, bool), h *pb.Handle, invalid hla.Exception) (T, error) {
	found, ok := find(a.fed.Model(), read[H](h))
	if !ok {
		return found, raise(invalid, "the federation's object model has nothing of that kind with the handle %.16x", h.GetData())
	}
	return found, nil
}

func (a *Ambassador) objectClass(h *pb.Handle, invalid hla.Exception) (*fom.ObjectClass, error) {
	return lookUp(a, (*fom.Model).ObjectClassOf, h, invalid)
}

func (a *Ambassador) interactionClass(h *pb.Handle, invalid hla.Exception) (*fom.InteractionClass, error) {
	return lookUp(a, (*fom.Model).InteractionClassOf, h, invalid)
}

func (a *Ambassador) attributeHandle(q *pb.Named) (*pb.OfHandle, error) {
	class, err := a.objectClass(q.Subject, errInvalidObjectClassHandle)
	if err != nil {
		return nil, err
	}
	found, err := class.Attribute(q.Name)
	return handleOf(found, err, hla.ErrNameNotFound)
}

func (a *Ambassador) parameterHandle(q *pb.Named) (*pb.OfHandle, error) {
	class, err := a.interactionClass(q.Subject, errInvalidInteractionClassHandle)
	if err != nil {
		return nil, err
	}
	found, err := class.Parameter(q.Name)
	return handleOf(found, err, hla.ErrNameNotFound)
}

func (a *Ambassador) attributeName(q *pb.Tuple) (*pb.Text, error) {
	class, err := a.objectClass(q.First, errInvalidObjectClassHandle)
	if err != nil {
		return nil, err
	}
	return memberName(class, a.fed.Model().ObjectClasses, (*fom.ObjectClass).AttributeOf, q.Second, hla.ErrAttributeNotDefined, errInvalidAttributeHandle)
}

func (a *Ambassador) parameterName(q *pb.Tuple) (*pb.Text, error) {
	class, err := a.interactionClass(q.First, errInvalidInteractionClassHandle)
	if err != nil {
		return nil, err
	}
	return memberName(class, a.fed.Model().InteractionClasses, (*fom.InteractionClass).ParameterOf, q.Second, hla.ErrInteractionParameterNotDefined, errInvalidParameterHandle)
}

// memberName raises elsewhere for a member of another class, and invalid for a handle that no class has.
func memberName[H number, C, M interface{ Name() string }](class C, all func() []C, find func(C, H) (M, bool), h *pb.Handle, elsewhere, invalid hla.Exception) (*pb.Text, error) {
	if member, ok := find(class, read[H](h)); ok {
		return nameOf(member), nil
	} else if slices.ContainsFunc(all(), func(c C) bool { _, ok := find(c, read[H](h)); return ok }) {
		invalid = elsewhere
	}
	return nil, raise(invalid, "%s has no member with the handle %.16x", class.Name(), h.GetData())
}

// normal maps a handle into a dimension that has no upper bound of its own.
func normal[H ~uint64](h H) *pb.Number { return &pb.Number{Number: uint32(uint64(h) % math.MaxUint32)} }

func (a *Ambassador) normalizeFederate(q *pb.OfHandle) (*pb.Number, error) {
	d, err := a.fed.Model().Dimension("HLAfederate")
	if federateOf(q.Handle) == 0 {
		err = cmp.Or(err, raise(hla.ErrInvalidFederateHandle, "no federate has had the handle %.16x", q.Handle.GetData()))
	}
	return &pb.Number{Number: narrow(hla.Normalize(federateOf(q.Handle), d))}, err
}
