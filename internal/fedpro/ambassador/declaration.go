package ambassador

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

var declarationServices = group{
	"publish_object_class_attributes": action(func(a *Ambassador, q *pb.Subset) error {
		return a.fed.Publish(classOf(q.Subject), attributesOf(q.Members)...)
	}),
	"unpublish_object_class": action(func(a *Ambassador, q *pb.OfHandle) error { return a.fed.Unpublish(untilDone, classOf(q.Handle)) }),
	"unpublish_object_class_attributes": someOfClass(func(a *Ambassador, q *pb.Subset) error {
		return a.fed.Unpublish(untilDone, classOf(q.Subject), attributesOf(q.Members)...)
	}),
	"publish_interaction_class":   action(func(a *Ambassador, q *pb.OfHandle) error { return a.fed.PublishInteraction(interactionOf(q.Handle)) }),
	"unpublish_interaction_class": action(func(a *Ambassador, q *pb.OfHandle) error { return a.fed.UnpublishInteraction(interactionOf(q.Handle)) }),
	"publish_object_class_directed_interactions": action(func(a *Ambassador, q *pb.Subset) error {
		return a.fed.PublishDirected(classOf(q.Subject), interactionsOf(q)...)
	}),
	"unpublish_object_class_directed_interactions": action(func(a *Ambassador, q *pb.OfHandle) error { return a.fed.UnpublishDirected(classOf(q.Handle)) }),
	"unpublish_object_class_directed_interactions_with_set": someOfClass(func(a *Ambassador, q *pb.Subset) error {
		return a.fed.UnpublishDirected(classOf(q.Subject), interactionsOf(q)...)
	}),

	"subscribe_object_class_attributes":                     subscribe(false),
	"subscribe_object_class_attributes_with_rate":           subscribeAtRate(false),
	"subscribe_object_class_attributes_passively":           subscribe(true),
	"subscribe_object_class_attributes_passively_with_rate": subscribeAtRate(true),
	"unsubscribe_object_class":                              action(func(a *Ambassador, q *pb.OfHandle) error { return a.fed.Unsubscribe(untilDone, classOf(q.Handle), nil) }),
	"unsubscribe_object_class_attributes": someOfClass(func(a *Ambassador, q *pb.Subset) error {
		return a.fed.Unsubscribe(untilDone, classOf(q.Subject), attributesOf(q.Members))
	}),
	"subscribe_interaction_class":           subscribeInteraction(false),
	"subscribe_interaction_class_passively": subscribeInteraction(true),
	"unsubscribe_interaction_class": action(func(a *Ambassador, q *pb.OfHandle) error {
		return a.fed.UnsubscribeInteraction(untilDone, interactionOf(q.Handle))
	}),
	"subscribe_object_class_directed_interactions":             subscribeDirected(false),
	"subscribe_object_class_directed_interactions_universally": subscribeDirected(true),
	"unsubscribe_object_class_directed_interactions": action(func(a *Ambassador, q *pb.OfHandle) error {
		return a.fed.UnsubscribeDirected(untilDone, classOf(q.Handle))
	}),
	"unsubscribe_object_class_directed_interactions_with_set": someOfClass(func(a *Ambassador, q *pb.Subset) error {
		return a.fed.UnsubscribeDirected(untilDone, classOf(q.Subject), interactionsOf(q)...)
	}),
}

func interactionsOf(q *pb.Subset) []fom.InteractionClassHandle {
	return each(q.Members.GetHandles(), interactionOf)
}

// someOfClass makes a service that takes a set of a class's members. In the protocol an empty set means none, but in package hla it means all.
func someOfClass(run func(*Ambassador, *pb.Subset) error) service {
	return action(func(a *Ambassador, q *pb.Subset) error {
		if len(q.Members.GetHandles()) > 0 {
			return run(a, q)
		}
		_, err := a.objectClass(q.Subject, hla.ErrObjectClassNotDefined)
		return err
	})
}

func subscribe(passive bool) service {
	return action(func(a *Ambassador, q *pb.Subset) error {
		return a.fed.Subscribe(untilDone, classOf(q.Subject), attributesOf(q.Members), hla.Subscription{Passive: passive})
	})
}

func subscribeAtRate(passive bool) service {
	return action(func(a *Ambassador, q *pb.SubsetWithRate) error {
		return a.fed.Subscribe(untilDone, classOf(q.Subject), attributesOf(q.Members), hla.Subscription{Passive: passive, Rate: q.Rate})
	})
}

func subscribeInteraction(passive bool) service {
	return action(func(a *Ambassador, q *pb.OfHandle) error {
		return a.fed.SubscribeInteraction(untilDone, interactionOf(q.Handle), hla.Subscription{Passive: passive})
	})
}

func subscribeDirected(universal bool) service {
	return action(func(a *Ambassador, q *pb.Subset) error {
		return a.fed.SubscribeDirected(untilDone, classOf(q.Subject), universal, interactionsOf(q)...)
	})
}
