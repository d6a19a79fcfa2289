package hla

import (
	"cmp"
	"context"

	"github.com/p2pfed/p2pfed/fom"
)

// These services take effect at once, so no callback confirms them.

// checkCarriage wants the field that is being changed to be valid.
func (f *Federate) checkCarriage(c carriage, ofOrder bool) error {
	if _, ok := f.model.TransportationOf(c.Transport); !ofOrder && !ok {
		return ErrInvalidTransportationTypeHandle.because("the federation's model has no transportation type with the handle %d", c.Transport)
	} else if ofOrder && c.Order != fom.Receive && c.Order != fom.TimeStamp {
		return ErrInvalidOrderType.because("use fom.Receive or fom.TimeStamp")
	}
	return nil
}

func (c *carriage) change(to carriage) {
	*c = carriage{cmp.Or(to.Order, c.Order), cmp.Or(to.Transport, c.Transport)}
}

func (f *Federate) changeAttributes(service string, object ObjectHandle, attributes []fom.AttributeHandle, to carriage, ofOrder bool) error {
	return f.serve(service, final, func() error {
		o, set, err := f.mine(object, attributes)
		if err = cmp.Or(err, f.checkCarriage(to, ofOrder)); err != nil {
			return err
		}
		for _, a := range set {
			o.holding(a).change(to)
		}
		f.objects.touch(o)
		return nil
	})
}

func (f *Federate) changeDefaults(service string, class fom.ObjectClassHandle, attributes []fom.AttributeHandle, to carriage, ofOrder bool) error {
	return f.serve(service, final, func() error {
		_, set, err := f.objectClass(class, attributes)
		if err = cmp.Or(err, f.checkCarriage(to, ofOrder)); err != nil {
			return err
		}
		d := f.declared.object(class)
		for _, a := range set {
			c := d.Defaults[a]
			c.change(to)
			d.Defaults = with(d.Defaults, a, c)
		}
		return nil
	})
}

func (f *Federate) changeInteraction(service string, class fom.InteractionClassHandle, to carriage, ofOrder bool) error {
	return f.serve(service, final, func() error {
		c, err := f.interactionClass(class)
		if err = cmp.Or(err, f.checkCarriage(to, ofOrder)); err != nil {
			return err
		}
		d := f.declared.interaction(class)
		if !d.Published && !f.publishesDirected(class) {
			return ErrInteractionClassNotPublished.because("publish %s first", c.Name())
		}
		if d.change(to); !ofOrder {
			f.tellAll(itemTransport, transportItem(class, to.Transport))
		}
		return nil
	})
}

func (f *Federate) publishesDirected(class fom.InteractionClassHandle) bool {
	for _, d := range f.declared.Objects {
		if has(d.Directed, class) {
			return true
		}
	}
	return false
}

// SetOrder is Change Attribute Order Type.
func (f *Federate) SetOrder(object ObjectHandle, attributes []fom.AttributeHandle, order fom.Order) error {
	return f.changeAttributes("ChangeAttributeOrderType", object, attributes, carriage{Order: order}, true)
}

// SetDefaultOrder is Change Default Attribute Order Type, for what the federate comes to own.
func (f *Federate) SetDefaultOrder(class fom.ObjectClassHandle, attributes []fom.AttributeHandle, order fom.Order) error {
	return f.changeDefaults("ChangeDefaultAttributeOrderType", class, attributes, carriage{Order: order}, true)
}

// SetInteractionOrder is Change Interaction Order Type.
func (f *Federate) SetInteractionOrder(class fom.InteractionClassHandle, order fom.Order) error {
	return f.changeInteraction("ChangeInteractionOrderType", class, carriage{Order: order}, true)
}

// SetTransport is Request Attribute Transportation Type Change.
func (f *Federate) SetTransport(object ObjectHandle, attributes []fom.AttributeHandle, t fom.TransportationHandle) error {
	return f.changeAttributes("RequestAttributeTransportationTypeChange", object, attributes, carriage{Transport: t}, false)
}

// SetDefaultTransport is Change Default Attribute Transportation Type, for what the federate comes to own.
func (f *Federate) SetDefaultTransport(class fom.ObjectClassHandle, attributes []fom.AttributeHandle, t fom.TransportationHandle) error {
	return f.changeDefaults("ChangeDefaultAttributeTransportationType", class, attributes, carriage{Transport: t}, false)
}

// SetInteractionTransport is Request Interaction Transportation Type Change.
func (f *Federate) SetInteractionTransport(class fom.InteractionClassHandle, t fom.TransportationHandle) error {
	return f.changeInteraction("RequestInteractionTransportationTypeChange", class, carriage{Transport: t}, false)
}

// Transport is Query Attribute Transportation Type. For an object that is out of
// the federate's scope it gives the FOM's.
func (f *Federate) Transport(ctx context.Context, object ObjectHandle, attribute fom.AttributeHandle) (t fom.TransportationHandle, err error) {
	err = f.serve("QueryAttributeTransportationType", unpaused, func() error {
		if err := f.fence(ctx); err != nil {
			return err
		}
		o, _, err := f.known(object, attributeSet{attribute})
		if err != nil {
			return err
		}
		a, _ := f.class(o.Known).AttributeOf(attribute)
		t = a.Transportation().Handle()
		for _, s := range o.Shares {
			if has(s.Attributes, attribute) {
				t = s.Transport
			}
		}
		if h := o.holding(attribute); h != nil {
			t = h.Transport
		}
		return nil
	})
	return t, err
}

// InteractionTransport is Query Interaction Transportation Type.
func (f *Federate) InteractionTransport(ctx context.Context, federate FederateHandle, class fom.InteractionClassHandle) (t fom.TransportationHandle, err error) {
	err = f.serve("QueryInteractionTransportationType", unpaused, func() error {
		if err := f.fence(ctx); err != nil {
			return err
		}
		c, err := f.interactionClass(class)
		if _, unknown := f.member(federate); err != nil || unknown != nil {
			return cmp.Or(err, unknown)
		}
		if t = f.carriageOf(c).Transport; federate != f.self.Handle {
			t = cmp.Or(f.peer(federate).Transports[class], c.Transportation().Handle())
		}
		return nil
	})
	return t, err
}
