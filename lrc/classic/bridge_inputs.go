package classic

import (
	"fmt"
	"maps"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/lrc/exchange"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// takeInputs empties the queues, as far as time allows. Only what was sent in
// time stamp order reaches the entities, since the rest has no place in their history.
func (b *bridge) takeInputs() (inputs []exchange.Input) {
	t, o := b.lrc.Time, b.lrc.Objects
	q := &t.Queues
	for len(q.Received) > 0 {
		var p message.Pending
		p.Unpack(q.Received[0])
		q.PopReceived()
		if removed := o.Table.All[p.Envelope.Object]; p.Envelope.Kind != message.Removal || removed == nil || len(removed.Owned) > 0 {
			continue
		} else if last := q.LastFrom(p.From); last != nil { // a removal must not overtake the updates that wait
			o.QueueRemoval(p.From, removed, last)
		} else {
			o.Receiver.Open(&p, fom.Receive)
		}
	}
	for len(q.Timed) > 0 && q.Timed[0].Key().Less(t.Clock.Seen) {
		var p message.Pending
		p.Unpack(q.PopTimed())
		b.unsaved += p.Size()
		o.Receiver.Introduce(&p)
		if n := len(p.Envelope.Area); n > exchange.MaxRegions {
			b.lrc.end(fmt.Errorf("the classic federate %q has sent a message in %d regions, and a model takes at most %d; use fewer", p.Sender, n, exchange.MaxRegions))
			return nil
		}
		if in, ok := b.input(o.Receiver.Open(&p, fom.TimeStamp)); ok && p.Envelope.Stamping == message.Ordered {
			b.Inputs++
			in.Stamp, in.Count, in.Regions = p.Stamp, b.Inputs, p.Envelope.Area
			inputs = append(inputs, in)
		}
	}
	for _, c := range q.Callbacks {
		o.Receiver.Announce(c.Callback)
	}
	q.Callbacks = nil
	return inputs
}

// input finds the class of a callback among those that the bridge subscribes to. The callback may be nil.
func (b *bridge) input(c *service.Callback) (exchange.Input, bool) {
	for i := 0; c != nil && i < len(b.Schema.Classes); i++ {
		class := b.Schema.Classes[i]
		in, values := exchange.Input{Class: class}, message.Values[uint64](c.Message.Values)
		isObject := class.Object != nil && uint64(class.Object.Handle()) == c.Class
		switch {
		case c.Kind == service.Reflected && isObject:
			in.Op, in.Object, in.Values = modelabi.Update, uint64(c.Object), exchange.AppendValues(nil, class, maps.Collect(values))
		case c.Kind == service.Removed && isObject:
			in.Op, in.Object = modelabi.Delete, uint64(c.Object)
		case c.Kind == service.Received && class.Interaction != nil && uint64(class.Interaction.Handle()) == c.Class:
			in.Op, in.Values = modelabi.Interact, exchange.AppendValues(nil, class, maps.Collect(values))
		default:
			continue
		}
		return in, true
	}
	return exchange.Input{}, false
}
