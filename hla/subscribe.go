package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/objects"
)

// Subscription holds the options of a subscription. The zero value is an active
// one to the whole space at the full rate.
type Subscription struct {
	// Regions limit it. Subscriptions with different regions, or none, add up.
	Regions []RegionHandle
	// Passive keeps it from causing advisories at the publishers.
	Passive bool
	// Rate names an update rate of the FOM, which limits best-effort attributes.
	Rate string
}

// Subscribe is Subscribe Object Class Attributes, with or without regions. When
// it returns, whatever is sent from then on reaches the federate, and the
// discoveries of existing objects are waiting to be evoked.
func (f *Federate) Subscribe(ctx context.Context, class fom.ObjectClassHandle, attributes []fom.AttributeHandle, how Subscription) error {
	return f.SubscribeAssociations(ctx, class, Subscription{Passive: how.Passive, Rate: how.Rate}, Association{attributes, how.Regions})
}

// SubscribeAssociations is Subscribe for attributes that differ in their regions,
// which come from the pairs and not from how. It takes all the pairs or none.
func (f *Federate) SubscribeAssociations(ctx context.Context, class fom.ObjectClassHandle, how Subscription, pairs ...Association) error {
	return raise(f.lrc.ServeSubscription(ctx, "SubscribeObjectClassAttributes", func(s *objects.Subscriptions) error {
		return s.Subscribe(class, objects.Options(how), associations(pairs))
	}))
}

// Unsubscribe is Unsubscribe Object Class Attributes, or with none Unsubscribe
// Object Class. It ends the subscriptions with these regions, or else those without.
func (f *Federate) Unsubscribe(ctx context.Context, class fom.ObjectClassHandle, attributes []fom.AttributeHandle, regions ...RegionHandle) error {
	return f.UnsubscribeAssociations(ctx, class, Association{attributes, regions})
}

// UnsubscribeAssociations is Unsubscribe for all of several pairs, or for none.
func (f *Federate) UnsubscribeAssociations(ctx context.Context, class fom.ObjectClassHandle, pairs ...Association) error {
	return raise(f.lrc.ServeSubscription(ctx, "UnsubscribeObjectClassAttributes", func(s *objects.Subscriptions) error {
		return s.Unsubscribe(class, associations(pairs))
	}))
}

// SubscribeInteraction is Subscribe Interaction Class, with or without regions.
// When it returns, whatever is sent from then on reaches the federate.
func (f *Federate) SubscribeInteraction(ctx context.Context, class fom.InteractionClassHandle, how Subscription) error {
	return raise(f.lrc.ServeSubscription(ctx, "SubscribeInteractionClass", func(s *objects.Subscriptions) error {
		return s.SubscribeInteraction(class, objects.Options(how))
	}))
}

// UnsubscribeInteraction is Unsubscribe Interaction Class, with or without regions.
func (f *Federate) UnsubscribeInteraction(ctx context.Context, class fom.InteractionClassHandle, regions ...RegionHandle) error {
	return raise(f.lrc.ServeSubscription(ctx, "UnsubscribeInteractionClass", func(s *objects.Subscriptions) error {
		return s.UnsubscribeInteraction(class, regions)
	}))
}

// SubscribeDirected is Subscribe Object Class Directed Interactions. The federate
// receives those for the objects of which it owns an attribute, or, if the
// subscription is universal, for all that it knows.
func (f *Federate) SubscribeDirected(ctx context.Context, class fom.ObjectClassHandle, universal bool, interactions ...fom.InteractionClassHandle) error {
	return raise(f.lrc.ServeSubscription(ctx, "SubscribeObjectClassDirectedInteractions", func(s *objects.Subscriptions) error {
		return s.SubscribeDirected(class, universal, interactions)
	}))
}

// UnsubscribeDirected is Unsubscribe Object Class Directed Interactions; with none, from all.
func (f *Federate) UnsubscribeDirected(ctx context.Context, class fom.ObjectClassHandle, interactions ...fom.InteractionClassHandle) error {
	return raise(f.lrc.ServeSubscription(ctx, "UnsubscribeObjectClassDirectedInteractions", func(s *objects.Subscriptions) error {
		return s.UnsubscribeDirected(class, interactions)
	}))
}
