package objects

import (
	"cmp"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/nilmap"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// SendMode is the order and the transportation type with which something is
// sent. A zero field means as the FOM says.
type SendMode struct {
	Order     fom.Order                `json:",omitempty"`
	Transport fom.TransportationHandle `json:",omitempty"`
}

func (s SendMode) or(order fom.Order, t *fom.Transportation) SendMode {
	return SendMode{cmp.Or(s.Order, order), cmp.Or(s.Transport, t.Handle())}
}

// ModeChange is a service's new value for one field of a send mode. It takes
// effect at once, so no callback confirms it.
type ModeChange struct {
	to      SendMode
	ofOrder bool
}

// ToOrder returns the change to an order.
func ToOrder(order fom.Order) ModeChange { return ModeChange{SendMode{Order: order}, true} }

// ToTransport returns the change to a transportation type.
func ToTransport(t fom.TransportationHandle) ModeChange {
	return ModeChange{to: SendMode{Transport: t}}
}

func (c ModeChange) check(model *fom.Model) error {
	if _, ok := model.TransportationOf(c.to.Transport); !c.ofOrder && !ok {
		return service.ErrInvalidTransportationTypeHandle.Because("the federation's model has no transportation type with the handle %d", c.to.Transport)
	} else if c.ofOrder && c.to.Order != fom.Receive && c.to.Order != fom.TimeStamp {
		return service.ErrInvalidOrderType.Because("use fom.Receive or fom.TimeStamp")
	}
	return nil
}

func (c ModeChange) of(old SendMode) SendMode {
	return SendMode{cmp.Or(c.to.Order, old.Order), cmp.Or(c.to.Transport, old.Transport)}
}

// ChangeMode changes how some of an object's attributes are sent.
func (t *Table) ChangeMode(h execution.Object, attributes []fom.AttributeHandle, change ModeChange) error {
	o, set, err := t.Mine(h, attributes)
	if err = cmp.Or(err, change.check(t.view.Model)); err != nil {
		return err
	}
	for _, a := range set {
		held := o.Holding(a)
		held.SendMode = change.of(held.SendMode)
	}
	t.touch(o)
	return nil
}

// ChangeDefaultMode changes how the attributes are sent that the federate comes to own.
func (d *Declarations) ChangeDefaultMode(class fom.ObjectClassHandle, attributes []fom.AttributeHandle, change ModeChange) error {
	_, set, err := d.view.ObjectClass(class, attributes)
	if err = cmp.Or(err, change.check(d.view.Model)); err != nil {
		return err
	}
	declared := d.object(class)
	for _, a := range set {
		declared.Defaults = nilmap.With(declared.Defaults, a, change.of(declared.Defaults[a]))
	}
	return nil
}

// InteractionMode returns how the federate sends an interaction class.
func (d *Declarations) InteractionMode(class *fom.InteractionClass) SendMode {
	return d.interaction(class.Handle()).or(class.Order(), class.Transportation())
}

// ChangeInteractionMode changes how an interaction class is sent.
func (m *Manager) ChangeInteractionMode(class fom.InteractionClassHandle, change ModeChange) error {
	c, err := m.view.InteractionClass(class)
	if err = cmp.Or(err, change.check(m.view.Model)); err != nil {
		return err
	} else if err := m.Declarations.CheckPublished(c); err != nil && !m.Declarations.publishesDirected(class) {
		return err
	}
	declared := m.Declarations.interaction(class)
	declared.SendMode = change.of(declared.SendMode)
	if !change.ofOrder {
		m.Peers.tellAll(message.ItemTransport, transportItem(class, declared.Transport))
	}
	return nil
}

func transportItem(class fom.InteractionClassHandle, t fom.TransportationHandle) []byte {
	return wire.AppendUint(wire.AppendWord(nil, uint64(class)), t)
}

// ReceiveTransport reads the body of a message.ItemTransport.
func (p *Peer) ReceiveTransport(r *wire.Reader) {
	class := fom.InteractionClassHandle(r.Word())
	p.Transports = nilmap.With(p.Transports, class, fom.TransportationHandle(r.Uint32()))
}

// Transport is Query Attribute Transportation Type. For an attribute that is out of scope it gives the FOM's.
func (t *Table) Transport(h execution.Object, attribute fom.AttributeHandle) (fom.TransportationHandle, error) {
	o, _, err := t.Known(h, AttributeSet{attribute})
	if err != nil {
		return 0, err
	} else if held := o.Holding(attribute); held != nil {
		return held.Transport, nil
	}
	a, _ := t.view.Class(o.Known).AttributeOf(attribute)
	transport := a.Transportation().Handle()
	for _, s := range o.Shares {
		if sets.Has(s.Attributes, attribute) {
			transport = s.Transport
		}
	}
	return transport, nil
}

// InteractionTransport is Query Interaction Transportation Type.
func (m *Manager) InteractionTransport(federate execution.Handle, class fom.InteractionClassHandle) (fom.TransportationHandle, error) {
	c, err := m.view.InteractionClass(class)
	if _, unknown := m.view.Member(federate); err != nil || unknown != nil {
		return 0, cmp.Or(err, unknown)
	} else if federate == m.view.Self.Handle {
		return m.Declarations.InteractionMode(c).Transport, nil
	}
	return cmp.Or(m.Peers.Get(federate).Transports[class], c.Transportation().Handle()), nil
}
