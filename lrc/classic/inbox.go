package classic

import (
	"bytes"
	"fmt"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/datagram"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/mom"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
)

// inbox hands what the other members send to the part that it concerns.
type inbox struct {
	parts   *Parts
	repeats recovery.Repeats
	orders  *mom.Orders
}

// receive takes a batch from a channel.
func (in *inbox) receive(from execution.Identity, b channel.Batch) error {
	p := in.parts.Objects.Peers.Get(from.Handle)
	for batch := wire.NewReader(b.Data); batch.More(); {
		kind, body := batch.Uint(), batch.Bytes()
		if batch.Err() != nil {
			return batch.Err()
		}
		var err error
		switch r := wire.NewReader(body); kind {
		case message.ItemMessage:
			m := &message.Message{From: from.Handle, Sender: from.Name, Batch: b.Tag, Body: body}
			if message.Unordered(body) {
				m.Following = message.TakeFollowing(&batch, func(mark []byte) bool { return !in.repeats.TakeMark(p, b.Tag, new(wire.NewReader(mark))) })
			}
			err = in.parts.Time.Receive(&p.Sender, m)
		case message.ItemMarked:
			if in.repeats.TakeMark(p, b.Tag, &r) {
				if batch.Uint() != message.ItemNothing {
					in.parts.View.Trace(trace.ReplayDropped)
				}
				batch.Bytes()
			}
			err = r.Close()
		case message.ItemNumbered:
			number := r.Uint()
			in.receiveNumbered(p, b.Tag.Since, number, r.Rest())
		case message.ItemManagement:
			in.parts.Time.Queues.PushReceived(&message.Message{Body: body})
		case message.ItemInterest:
			err = in.parts.Objects.Scope.ReceiveInterest(p, string(body))
		default:
			err = in.receiveItem(p, from, b.Tag, kind, body)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// receiveItem takes one of the less frequent items, which must be read to their end.
func (in *inbox) receiveItem(p *objects.Peer, from execution.Identity, batch channel.Tag, kind uint64, body []byte) error {
	scope, marker, r := &in.parts.Objects.Scope, in.parts.marker, wire.NewReader(body)
	switch kind {
	case message.ItemRetraction:
		in.parts.Time.Retracted(&p.Sender, p.Handle, r.Uint(), vtime.Time(r.Word()))
	case message.ItemShare:
		scope.ReceiveShare(p.Handle, &r)
	case message.ItemInterestEnded:
		p.EndInterest(string(r.Bytes()), vtime.Time(r.Uint()))
	case message.ItemTransport:
		p.ReceiveTransport(&r)
	case message.ItemRequest:
		q := message.ReadUpdateRequest(&r)
		scope.Refresh()
		in.orders.Mirror.Provide(q)
		scope.Provide(q)
	case message.ItemOrder:
		in.orders.Receive(&r)
	case message.ItemConfirmation:
		if since, upTo := r.Uint(), r.Uint(); since == in.parts.View.Self.Since {
			p.Outflow.Confirmed(upTo)
		}

	// These concern the peer's replay.
	case message.ItemNothing:
	case message.ItemFork:
		in.repeats.Forked(p, from, batch.Since, channel.ReadTag(&r))
	case message.ItemMark:
		in.repeats.TakeMark(p, batch, &r)
	case message.ItemSettled:
		in.repeats.Settled(p, &r)
	case message.ItemDeliveries:
		p.Deliveries.Merge(marks.ReadDeliveries(&r))

	// These concern this federate's.
	case message.ItemMarks:
		marker.ReceiveMarks(p, &r)
	case message.ItemYourDeliveries:
		marker.Order.HandedBack(p, marks.ReadDeliveries(&r))
	case message.ItemDiffers:
		marker.ReceiveDiffers(&r)
	default:
		return fmt.Errorf("item of unknown kind %d", kind)
	}
	return r.Close()
}

// hear takes what a node has published on topics for this federate. While the
// federate is crowded it drops that; the sender then resends it over the channel, which holds it back.
func (in *inbox) hear(node wire.NodeID, batch []ddm.Datagram, crowded func() bool) {
	for _, d := range batch {
		from, since, body := datagram.Open(d.Data)
		switch p := in.parts.Objects.Peers.All[from]; {
		case crowded():
		case p == nil || p.Channel == nil || p.Channel.Host != node:
			in.parts.View.Trace(trace.FrameStale)
		default:
			in.receiveNumbered(p, since, d.Number, bytes.Clone(body)) // or one message would keep its whole batch in memory
			p.Inflow.Heard(p.Channel, len(d.Data))
		}
	}
}

func (in *inbox) receiveNumbered(p *objects.Peer, since, number uint64, body []byte) {
	var e message.Envelope
	if err := e.ReadStamp(body); err != nil || e.Stamping == message.Ordered || e.Kind == message.Removal || p.Channel == nil || since != p.Channel.Since {
		in.parts.View.Trace(trace.FrameStale)
	} else if !p.Inflow.Receive(since, number, &message.Message{From: p.Handle, Body: body}, &in.parts.Time.Queues) {
		in.parts.View.Trace(trace.BatchRepeat)
	}
}
