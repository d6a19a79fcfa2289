package sending

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/exchange"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
)

// Output sends a final output of the managed federate that a bridge stands for.
// Registrar is the bridge at which its object was registered. Unlike the services
// it never waits: that federate stops handling events while a channel is congested.
func (s *Sender) Output(out exchange.Output, registrar execution.Handle) {
	c, scope := &s.call, &s.Objects.Scope
	s.Time.Outbox.Count++
	*c = call{Envelope: message.Envelope{Stamping: message.Ordered, Stamp: out.Stamp, Count: s.Time.Outbox.Count, Transport: fom.Reliable}}
	if s.Taps.Listening() {
		s.Taps.source.CopyOutput(s.View.Self.Name, registrar, out)
	}
	if out.Op == modelabi.Interact {
		s.outputInteraction(out)
		return
	}
	o := s.own(out, registrar)
	c.Object = o.Handle
	switch out.Op {
	case modelabi.Update:
		c.Kind = message.Update
		scope.RefreshObject(o)
		s.updateBundle(&o.Bundles[0], exchange.ReadValues[fom.AttributeHandle](out.Class, out.Values))
	case modelabi.Delete:
		c.Kind = message.Removal
		s.body = c.Append(s.body[:0])
		s.dispatchAll(s.Objects.Peers.Linked)
		s.disown(o)
	case modelabi.HandOver:
		o.Owned = nil
		scope.RefreshObject(o)
		s.disown(o)
	default:
		scope.RefreshObject(o)
	}
}

func (s *Sender) outputInteraction(out exchange.Output) {
	c := &s.call
	class, _ := s.View.Model.InteractionClassOf(out.Class.Interaction.Handle())
	c.Kind, c.Class = message.Interaction, class.Handle()
	if out.Region != nil {
		c.Area = message.Area{objects.Realize(out.Region, class.Dimensions())}
	}
	s.body = c.Append(s.body[:0])
	for h, value := range exchange.EachValue(out.Class, out.Values) {
		s.body = message.AppendValue(s.body, h, value)
	}
	var space [16]*objects.Peer
	s.dispatchAll(s.subscribers(space[:0], class))
}

// own returns an output's object, in the output's region. Its handle is the same
// at every bridge, so a classic federate sees one object through all hand-overs.
// The bridge's region for it has that number too.
func (s *Sender) own(out exchange.Output, registrar execution.Handle) *objects.Object {
	handle := execution.NewObject(registrar, out.Serial)
	o, region := s.Objects.Table.All[handle], objects.RegionHandle(handle)
	if o == nil {
		class := s.View.Class(out.Class.Object.Handle())
		o = &objects.Object{Handle: handle, Name: execution.MadeUpName(handle), Class: class.Handle(), Known: class.Handle()}
		for _, a := range class.Attributes() {
			o.Initial = append(o.Initial, a.Handle())
		}
		o.Initial = sets.Of(o.Initial)
		for _, a := range o.Initial {
			o.Owned = append(o.Owned, objects.Holding{Attribute: a, SendMode: objects.SendMode{Order: fom.TimeStamp, Transport: fom.Reliable}})
		}
		s.Objects.Regions.All[region] = &objects.Region{}
		s.Objects.Table.Add(o)
	}
	s.Objects.Regions.All[region].Committed = out.Region
	var regions []objects.RegionHandle
	if out.Region != nil {
		regions = []objects.RegionHandle{region}
	}
	for i := range o.Owned {
		o.Owned[i].Regions = regions
	}
	return o
}

func (s *Sender) disown(o *objects.Object) {
	s.Objects.Table.Drop(o)
	s.Marker.Sends.Release(uint64(o.Handle))
	delete(s.Objects.Regions.All, objects.RegionHandle(o.Handle))
}
