package hla

import (
	"fmt"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/exchange"
)

// show passes one output on. Unlike the services it never waits: the federate
// stops handling events while a channel is congested.
func (c *bridge) show(out exchange.Output) {
	s := &sending{envelope: envelope{stamping: ordered, stamp: out.Stamp, count: c.outbox.Count + 1, transport: fom.Reliable}}
	if c.outbox.Count++; c.tapped() {
		c.taps.CopyOutput(c.self.Name, c.registrar(out), out)
	}
	if out.Op == modelabi.Interact {
		c.showInteraction(s, out)
		return
	}
	o := c.own(out)
	switch s.object = o.Handle; out.Op {
	case modelabi.Update:
		s.kind = isUpdate
		c.refresh(o)
		c.updateBundle(s, &o.bundles[0], exchange.ReadValues[fom.AttributeHandle](out.Class, out.Values))
	case modelabi.Delete:
		s.kind = isRemoval
		c.body = s.append(c.body[:0])
		c.dispatchBody(s, c.linked)
		c.disown(o)
	case modelabi.HandOver:
		o.Owned = nil
		c.refresh(o)
		c.disown(o)
	default:
		c.refresh(o)
	}
}

func (c *bridge) showInteraction(s *sending, out exchange.Output) {
	class, _ := c.model.InteractionClassOf(out.Class.Interaction.Handle())
	if s.kind, s.class = isInteraction, class.Handle(); out.Region != nil {
		s.area = area{realize(out.Region, class.Dimensions())}
	}
	c.body = s.append(c.body[:0])
	for h, value := range exchange.EachValue(out.Class, out.Values) {
		c.body = appendValue(c.body, h, value)
	}
	var space [16]*peer
	c.dispatchBody(s, c.subscribers(space[:0], s, class))
}

// own returns an output's object, in the output's region. Its handle is the same
// at every bridge, so a classic federate sees one object through all hand-overs.
// The bridge's region for it has that number too.
func (c *bridge) own(out exchange.Output) *object {
	handle := execution.NewObject(c.registrar(out), out.Serial)
	o := c.objects.All[handle]
	if o == nil {
		class := c.class(out.Class.Object.Handle())
		o = &object{Handle: handle, Name: execution.MadeUpName(handle), Class: class.Handle(), Known: class.Handle()}
		for _, a := range class.Attributes() {
			o.Initial = append(o.Initial, a.Handle())
		}
		o.Initial = setOf(o.Initial)
		for _, a := range o.Initial {
			o.Owned = append(o.Owned, holding{Attribute: a, carriage: carriage{fom.TimeStamp, fom.Reliable}})
		}
		c.regions.All[RegionHandle(handle)] = &region{}
		c.objects.add(o)
	}
	var regions []RegionHandle
	if c.regions.All[RegionHandle(handle)].Committed = out.Region; out.Region != nil {
		regions = []RegionHandle{RegionHandle(handle)}
	}
	for i := range o.Owned {
		o.Owned[i].Regions = regions
	}
	return o
}

// registrar returns the bridge at which an output's object was registered, or 0 for an interaction.
func (c *bridge) registrar(out exchange.Output) FederateHandle {
	if out.Op == modelabi.Interact {
		return 0
	}
	return c.x.Named(c.nameOf(out.Origin)).Handle
}

func (c *bridge) disown(o *object) {
	c.drop(o)
	c.sends.Release(uint64(o.Handle))
	delete(c.regions.All, RegionHandle(o.Handle))
}

// takeInputs empties the queues, as far as time allows. Only what was sent in
// time stamp order reaches the entities, since the rest has no place in their history.
func (c *bridge) takeInputs() (inputs []exchange.Input) {
	q := &c.queues
	for len(q.Received) > 0 {
		var l letter
		l.unpack(q.Received[0])
		q.popReceived()
		// A removal must not overtake the updates that wait.
		if o := c.objects.All[l.object]; l.kind == isRemoval && o != nil && len(o.Owned) == 0 {
			if last := q.lastFrom(l.From); last != nil {
				c.removeFor(l.From, o, last)
			} else {
				c.open(&l, fom.Receive)
			}
		}
	}
	for len(q.Timed) > 0 && q.Timed[0].key().Less(c.clock.Seen) {
		var l letter
		l.unpack(q.popTimed())
		c.unsaved += l.size()
		if c.introduce(&l); len(l.area) > exchange.MaxRegions {
			c.end(fmt.Errorf("the classic federate %q has sent a message in %d regions, and a model takes at most %d; use fewer", l.Sender, len(l.area), exchange.MaxRegions))
			return nil
		}
		if in, ok := c.input(c.open(&l, fom.TimeStamp)); ok && l.stamping == ordered {
			c.Inputs++
			in.Stamp, in.Count, in.Regions = l.Stamp, c.Inputs, l.area
			inputs = append(inputs, in)
		}
	}
	for _, callback := range q.Callbacks {
		c.announce(callback.event)
	}
	q.Callbacks = nil
	return inputs
}

// input finds the class of a callback, which is one that the bridge subscribes to.
func (c *bridge) input(e Event) (in exchange.Input, ok bool) {
	for _, class := range c.Schema.Classes {
		isObject := func(h fom.ObjectClassHandle) bool { return class.Object != nil && class.Object.Handle() == h }
		switch in.Class = class; e := e.(type) {
		case Reflected:
			if isObject(e.Class) {
				in.Op, in.Object, in.Values = modelabi.Update, uint64(e.Object), exchange.AppendValues(nil, class, e.Values.Map())
				return in, true
			}
		case Removed:
			if isObject(e.Class) {
				in.Op, in.Object = modelabi.Delete, uint64(e.Object)
				return in, true
			}
		case Received:
			if class.Interaction != nil && class.Interaction.Handle() == e.Class {
				in.Op, in.Values = modelabi.Interact, exchange.AppendValues(nil, class, e.Values.Map())
				return in, true
			}
		}
	}
	return in, false
}
