package objects

import (
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/nilmap"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Receiver turns messages into callbacks, by the subscriptions at the moment of delivery.
type Receiver struct {
	// RemovedOwned is told of the removal of an object of which the federate owned something.
	RemovedOwned func(execution.Object)

	view          *service.View
	now           func() time.Time
	queues        *timing.Queues
	table         *Table
	declarations  *Declarations
	subscriptions *Subscriptions
	ownership     *Ownership
	topics        *Topics

	// callback and delivery are the space for the message that is being delivered.
	callback service.Callback
	delivery service.Message
}

// Announce brings a queued callback up to date as it is delivered. It returns
// nil for one about an object that has lost its point while it waited.
func (r *Receiver) Announce(c *service.Callback) *service.Callback {
	if c == nil || c.Object == 0 || c.Kind == service.Divested {
		return c
	}
	o := r.table.All[c.Object]
	if o != nil && c.Kind == service.Discovered {
		o.Unannounced = false
	}
	if o == nil || o.Known == 0 {
		return nil
	}
	c.Attributes = r.ownership.actionable(o, c)
	if c.Kind != service.Discovered && len(c.Attributes) == 0 {
		return nil
	}
	return c
}

// Introduce returns the discovery that must come before a message, if there is one.
func (r *Receiver) Introduce(p *message.Pending) *service.Callback {
	o := r.table.All[p.Envelope.Object]
	if o != nil && o.Known == 0 && p.Envelope.Kind == message.Update {
		if class := r.subscriptions.candidate(o); class != nil && len(r.reflection(o, class, p)) > 0 {
			r.ownership.discover(o, class)
			r.table.touch(o)
			o.reflected = nil
		}
	}
	return r.Discovery(o)
}

// Discovery takes an object's discovery out of turn, if that still waits. The object may be nil.
func (r *Receiver) Discovery(o *Object) *service.Callback {
	if o == nil || !o.Unannounced {
		return nil
	}
	return r.Announce(pullDiscovery(r.queues, o))
}

func pullDiscovery(q *timing.Queues, o *Object) *service.Callback {
	return q.Pull(func(c *service.Callback) bool { return c.Kind == service.Discovered && c.Object == o.Handle })
}

// Open delivers a message in an order. It returns the callback, which is valid
// until the next call, or nil if the federate does not want it.
func (r *Receiver) Open(p *message.Pending, order fom.Order) *service.Callback {
	e := &p.Envelope
	o := r.table.All[e.Object]
	if e.Kind == message.Removal {
		r.remove(e.Object, o)
	}
	switch {
	case e.Kind != message.Interaction && (o == nil || o.Known == 0):
		return nil
	case e.Kind == message.Removal:
		r.table.Statistics.Removed++
		return r.deliver(service.Removed, uint64(o.Known), nil, p, order)
	case e.Kind != message.Update:
		return r.interaction(p, o, order)
	}
	values := r.reflection(o, r.view.Class(o.Known), p)
	if len(values) == 0 {
		return nil
	}
	r.topics.noteDelivery(Subject{OfAttributes, uint64(o.Known)}, e)
	r.table.Statistics.countReflection(o, r.view.Reliable(e.Transport))
	return r.deliver(service.Reflected, uint64(o.Known), values, p, order)
}

func (r *Receiver) remove(h execution.Object, o *Object) {
	r.table.MarkDeleted(h)
	if o == nil {
		return
	} else if len(o.Owned) > 0 {
		r.RemovedOwned(h)
	}
	r.table.Drop(o)
}

// reflection returns those values of an update that are subscribed at a class.
func (r *Receiver) reflection(o *Object, class *fom.ObjectClass, p *message.Pending) []byte {
	return message.Pick(p.Values, func(a fom.AttributeHandle) bool {
		best := r.subscriptions.fastest(class, p.Envelope.Area, a)
		return best.found && (best.rate == 0 || !p.Envelope.Lossy(r.view) || r.due(o, a, best.rate))
	})
}

// due reports whether an update rate allows a reflection now, and counts it if so.
func (r *Receiver) due(o *Object, a fom.AttributeHandle, rate float64) bool {
	now := r.now()
	if last, ok := o.reflected[a]; ok && now.Sub(last) < time.Duration(float64(time.Second)/rate) {
		return false
	}
	o.reflected = nilmap.With(o.reflected, a, now)
	return true
}

func (r *Receiver) interaction(p *message.Pending, target *Object, order fom.Order) *service.Callback {
	e := &p.Envelope
	sentAs, _ := r.view.Model.InteractionClassOf(e.Class)
	class := r.subscriptions.Catalog.receivedAs(e, sentAs, func(i *interest) bool {
		return e.Kind != message.Directed || r.view.Class(target.Known).IsA(r.view.Class(i.Target)) && (i.Universal || len(target.Owned) > 0)
	})
	if class == nil {
		return nil
	}
	r.topics.noteDelivery(subjectOf(e, class), e)
	r.table.Statistics.Interactions.Of(class.Handle()).Received.Add(r.view.Reliable(e.Transport))
	values := message.Pick(p.Values, func(h fom.ParameterHandle) bool { _, ok := class.ParameterOf(h); return ok })
	return r.deliver(service.Received, uint64(class.Handle()), values, p, order)
}

func (r *Receiver) deliver(kind service.Kind, class uint64, values []byte, p *message.Pending, order fom.Order) *service.Callback {
	e, c := &p.Envelope, &r.callback
	r.delivery = service.Message{Values: values, SentOrder: fom.Receive, Order: fom.Receive, Transport: e.Transport}
	c.Kind, c.Object, c.Class, c.Producer, c.Message = kind, e.Object, class, p.From, &r.delivery
	c.Tag, c.Time, c.Retraction = nil, service.Untimed, service.Retraction{}
	if len(e.Tag) > 0 {
		c.Tag = e.Tag
	}
	if e.Stamping != message.Unstamped {
		c.Time = r.view.Time(e.Stamp)
	}
	if e.Stamping == message.Ordered {
		r.delivery.SentOrder, r.delivery.Order = fom.TimeStamp, order
		c.Retraction = service.Retraction{From: p.From, Count: e.Count, Time: c.Time}
	}
	if len(e.Area) > 0 && r.declarations.Switches[service.ConveyRegions] {
		r.delivery.Regions = e.Area
	}
	return c
}

// ChangesObjects reports whether delivering a message could discover or remove an object.
func (t *Table) ChangesObjects(m *message.Message) bool {
	var e message.Envelope
	e.Read(m.Body)
	o := t.All[e.Object]
	return e.Kind == message.Removal || o != nil && o.Known == 0
}
