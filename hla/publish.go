package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/classic"
)

// Publish is Publish Object Class Attributes. A class's first attribute brings
// the privilege to delete with it.
func (f *Federate) Publish(class fom.ObjectClassHandle, attributes ...fom.AttributeHandle) error {
	return f.serve("PublishObjectClassAttributes", classic.Final, func() error { return f.lrc.Objects.Publish(class, attributes) })
}

// Unpublish is Unpublish Object Class Attributes, or with none Unpublish Object
// Class. The federate's instances of them become unowned.
func (f *Federate) Unpublish(ctx context.Context, class fom.ObjectClassHandle, attributes ...fom.AttributeHandle) error {
	return f.serve("UnpublishObjectClassAttributes", classic.Final, func() error {
		return f.lrc.Transfers.Unpublish(ctx, class, attributes)
	})
}

// PublishInteraction is Publish Interaction Class.
func (f *Federate) PublishInteraction(class fom.InteractionClassHandle) error {
	return f.serve("PublishInteractionClass", classic.Final, func() error {
		return f.lrc.Objects.Declarations.PublishInteraction(class, true)
	})
}

// UnpublishInteraction is Unpublish Interaction Class.
func (f *Federate) UnpublishInteraction(class fom.InteractionClassHandle) error {
	return f.serve("UnpublishInteractionClass", classic.Final, func() error {
		return f.lrc.Objects.Declarations.PublishInteraction(class, false)
	})
}

// PublishDirected is Publish Object Class Directed Interactions.
func (f *Federate) PublishDirected(class fom.ObjectClassHandle, interactions ...fom.InteractionClassHandle) error {
	return f.serve("PublishObjectClassDirectedInteractions", classic.Final, func() error {
		return f.lrc.Objects.Declarations.PublishDirected(class, interactions)
	})
}

// UnpublishDirected is Unpublish Object Class Directed Interactions; with none, of all.
func (f *Federate) UnpublishDirected(class fom.ObjectClassHandle, interactions ...fom.InteractionClassHandle) error {
	return f.serve("UnpublishObjectClassDirectedInteractions", classic.Final, func() error {
		return f.lrc.Objects.Declarations.UnpublishDirected(class, interactions)
	})
}
