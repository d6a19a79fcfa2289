package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/objects"
)

// These services take effect at once, so no callback confirms them.

// SetOrder is Change Attribute Order Type.
func (f *Federate) SetOrder(object ObjectHandle, attributes []fom.AttributeHandle, order fom.Order) error {
	return f.serve("ChangeAttributeOrderType", classic.Final, func() error {
		return f.lrc.Objects.Table.ChangeMode(object, attributes, objects.ToOrder(order))
	})
}

// SetDefaultOrder is Change Default Attribute Order Type, for what the federate comes to own.
func (f *Federate) SetDefaultOrder(class fom.ObjectClassHandle, attributes []fom.AttributeHandle, order fom.Order) error {
	return f.serve("ChangeDefaultAttributeOrderType", classic.Final, func() error {
		return f.lrc.Objects.Declarations.ChangeDefaultMode(class, attributes, objects.ToOrder(order))
	})
}

// SetInteractionOrder is Change Interaction Order Type.
func (f *Federate) SetInteractionOrder(class fom.InteractionClassHandle, order fom.Order) error {
	return f.serve("ChangeInteractionOrderType", classic.Final, func() error {
		return f.lrc.Objects.ChangeInteractionMode(class, objects.ToOrder(order))
	})
}

// SetTransport is Request Attribute Transportation Type Change.
func (f *Federate) SetTransport(object ObjectHandle, attributes []fom.AttributeHandle, t fom.TransportationHandle) error {
	return f.serve("RequestAttributeTransportationTypeChange", classic.Final, func() error {
		return f.lrc.Objects.Table.ChangeMode(object, attributes, objects.ToTransport(t))
	})
}

// SetDefaultTransport is Change Default Attribute Transportation Type, for what the federate comes to own.
func (f *Federate) SetDefaultTransport(class fom.ObjectClassHandle, attributes []fom.AttributeHandle, t fom.TransportationHandle) error {
	return f.serve("ChangeDefaultAttributeTransportationType", classic.Final, func() error {
		return f.lrc.Objects.Declarations.ChangeDefaultMode(class, attributes, objects.ToTransport(t))
	})
}

// SetInteractionTransport is Request Interaction Transportation Type Change.
func (f *Federate) SetInteractionTransport(class fom.InteractionClassHandle, t fom.TransportationHandle) error {
	return f.serve("RequestInteractionTransportationTypeChange", classic.Final, func() error {
		return f.lrc.Objects.ChangeInteractionMode(class, objects.ToTransport(t))
	})
}

// Transport is Query Attribute Transportation Type. For an object that is out of
// the federate's scope it gives the FOM's.
func (f *Federate) Transport(ctx context.Context, object ObjectHandle, attribute fom.AttributeHandle) (t fom.TransportationHandle, err error) {
	return query(f, "QueryAttributeTransportationType", classic.Unpaused, func() (fom.TransportationHandle, error) {
		if err := f.lrc.Agenda.Fence(ctx); err != nil {
			return 0, err
		}
		return f.lrc.Objects.Table.Transport(object, attribute)
	})
}

// InteractionTransport is Query Interaction Transportation Type.
func (f *Federate) InteractionTransport(ctx context.Context, federate FederateHandle, class fom.InteractionClassHandle) (t fom.TransportationHandle, err error) {
	return query(f, "QueryInteractionTransportationType", classic.Unpaused, func() (fom.TransportationHandle, error) {
		if err := f.lrc.Agenda.Fence(ctx); err != nil {
			return 0, err
		}
		return f.lrc.Objects.InteractionTransport(federate, class)
	})
}
