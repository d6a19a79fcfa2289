package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Retraction stands for a message that was sent in time stamp order. It is comparable.
type Retraction struct {
	From  FederateHandle
	Count uint64
	Time  Time
}

func (f *Federate) send(ctx context.Context, name string, attempt func() (*objects.Peer, error)) (Retraction, error) {
	r, err := f.lrc.ServeSend(ctx, name, attempt)
	return retractionOf(r), raise(err)
}

// Update is Update Attribute Values. It waits only while a subscriber is far
// behind. The retraction is zero unless something went in time stamp order.
func (f *Federate) Update(ctx context.Context, object ObjectHandle, values Attributes, tag []byte, at Time) (Retraction, error) {
	return f.send(ctx, "UpdateAttributeValues", func() (*objects.Peer, error) {
		return f.lrc.Sender.Update(object, values, tag, service.Time(at))
	})
}

// Send is Send Interaction, with or without regions. Otherwise it is like Update.
func (f *Federate) Send(ctx context.Context, class fom.InteractionClassHandle, values Parameters, tag []byte, at Time, regions ...RegionHandle) (Retraction, error) {
	return f.send(ctx, "SendInteraction", func() (*objects.Peer, error) {
		i, err := f.lrc.Sender.CheckInteraction(class, regions)
		if err != nil {
			return nil, err
		}
		return f.lrc.Orders.Interact(i, values, tag, service.Time(at))
	})
}

// SendDirected is Send Directed Interaction. Otherwise it is like Update.
func (f *Federate) SendDirected(ctx context.Context, class fom.InteractionClassHandle, object ObjectHandle, values Parameters, tag []byte, at Time) (Retraction, error) {
	return f.send(ctx, "SendDirectedInteraction", func() (*objects.Peer, error) {
		i, err := f.lrc.Sender.CheckDirected(class, object)
		if err != nil {
			return nil, err
		}
		return f.lrc.Sender.Interact(i, values, tag, service.Time(at))
	})
}

// Delete is Delete Object Instance. It goes in the order of HLAprivilegeToDeleteObject.
func (f *Federate) Delete(ctx context.Context, object ObjectHandle, tag []byte, at Time) (Retraction, error) {
	return f.send(ctx, "DeleteObjectInstance", func() (*objects.Peer, error) {
		return f.lrc.Sender.Delete(object, tag, service.Time(at))
	})
}

// Retract is Retract. A federate that has not received the message never will;
// one that has gets RetractionRequested.
func (f *Federate) Retract(r Retraction) error {
	return f.serve("Retract", classic.Final, func() error {
		return f.lrc.Sender.Retract(service.Retraction{From: r.From, Count: r.Count, Time: service.Time(r.Time)})
	})
}
