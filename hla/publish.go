package hla

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// declarations are what a federate publishes and subscribes to.
type declarations struct {
	Switches     map[Switch]bool
	Objects      map[fom.ObjectClassHandle]*objectDeclaration
	Interactions map[fom.InteractionClassHandle]*interactionDeclaration
	subscriptions
	// changed is set when the relevance of a class may have.
	changed bool
}

// carriage is how something is sent. A zero field means as the FOM says.
type carriage struct {
	Order     fom.Order                `json:",omitempty"`
	Transport fom.TransportationHandle `json:",omitempty"`
}

type objectDeclaration struct {
	Published attributeSet
	Directed  []fom.InteractionClassHandle
	Defaults  map[fom.AttributeHandle]carriage
	// Relevant is what the federate was last advised.
	Relevant bool
}

type interactionDeclaration struct {
	Published, Relevant bool
	carriage
}

func newDeclarations(model *fom.Model) declarations {
	d := declarations{
		Switches: map[Switch]bool{}, Objects: map[fom.ObjectClassHandle]*objectDeclaration{},
		Interactions: map[fom.InteractionClassHandle]*interactionDeclaration{},
	}
	for _, s := range ownSwitches {
		d.Switches[s] = model.Switch(string(s))
	}
	return d
}

func (d *declarations) object(class fom.ObjectClassHandle) *objectDeclaration {
	if d.Objects[class] == nil {
		d.Objects[class] = &objectDeclaration{}
	}
	return d.Objects[class]
}

func (d *declarations) interaction(class fom.InteractionClassHandle) *interactionDeclaration {
	if d.Interactions[class] == nil {
		d.Interactions[class] = &interactionDeclaration{}
	}
	return d.Interactions[class]
}

// objectClass checks a class and some of its attributes, and returns those as a set.
func (f *Federate) objectClass(h fom.ObjectClassHandle, attributes []fom.AttributeHandle) (*fom.ObjectClass, attributeSet, error) {
	class, ok := f.model.ObjectClassOf(h)
	if !ok {
		return nil, nil, ErrObjectClassNotDefined.because("the federation's model has no object class with the handle %d", h)
	}
	for _, a := range attributes {
		if _, ok := class.AttributeOf(a); !ok {
			return nil, nil, ErrAttributeNotDefined.because("%s has no attribute with the handle %d", class.Name(), a)
		}
	}
	return class, setOf(attributes), nil
}

func (f *Federate) interactionClass(h fom.InteractionClassHandle) (*fom.InteractionClass, error) {
	class, ok := f.model.InteractionClassOf(h)
	if !ok {
		return nil, ErrInteractionClassNotDefined.because("the federation's model has no interaction class with the handle %d", h)
	}
	return class, nil
}

// directed checks the interaction classes that may be sent to objects of a class.
func (f *Federate) directed(h fom.ObjectClassHandle, interactions []fom.InteractionClassHandle) error {
	class, _, err := f.objectClass(h, nil)
	for i := 0; i < len(interactions) && err == nil; i++ {
		var c *fom.InteractionClass
		if c, err = f.interactionClass(interactions[i]); err == nil && !slices.ContainsFunc(class.DirectedInteractions(), c.IsA) {
			err = ErrInteractionClassNotDefined.because("the FOM does not list %s as a directed interaction of %s", c.Name(), class.Name())
		}
	}
	return err
}

// privilege returns the handle of HLAprivilegeToDeleteObject, the root's only attribute.
func privilege(class *fom.ObjectClass) fom.AttributeHandle { return class.Attributes()[0].Handle() }

// Publish is Publish Object Class Attributes. A class's first attribute brings
// the privilege to delete with it.
func (f *Federate) Publish(class fom.ObjectClassHandle, attributes ...fom.AttributeHandle) error {
	return f.serve("PublishObjectClassAttributes", final, func() error {
		c, set, err := f.objectClass(class, attributes)
		if err != nil || len(set) == 0 {
			return err
		} else if err := checkPublishable(c); err != nil {
			return err
		}
		d := f.declared.object(class)
		if len(d.Published) == 0 {
			set = union(set, attributeSet{privilege(c)})
		}
		added := minus(set, d.Published)
		if len(added) == 0 {
			return nil
		}
		d.Published, f.declared.changed = union(d.Published, set), true
		for _, o := range f.objects.sorted() {
			if o.Known == class {
				f.offer(o, common(f.available(o), added), nil)
			}
		}
		return nil
	})
}

// Unpublish is Unpublish Object Class Attributes, or with none Unpublish Object
// Class. The federate's instances of them become unowned.
func (f *Federate) Unpublish(ctx context.Context, class fom.ObjectClassHandle, attributes ...fom.AttributeHandle) error {
	return f.serve("UnpublishObjectClassAttributes", final, func() error {
		c, set, err := f.objectClass(class, attributes)
		if err != nil {
			return err
		}
		d := f.declared.object(class)
		if len(set) == 0 || slices.Equal(minus(d.Published, set), attributeSet{privilege(c)}) {
			set = d.Published
		}
		if f.acquiring(func(o *object, a fom.AttributeHandle) bool { return o.Known == class && has(set, a) }) {
			return ErrOwnershipAcquisitionPending.because("it is acquiring such an attribute of %s; cancel that first", c.Name())
		}
		var lots []execution.AttributeSet
		unrecorded := 0
		for _, o := range f.objects.sorted() {
			if owned := common(o.owned(), set); o.Known == class && len(owned) > 0 {
				if lots = append(lots, f.lot(o, owned)); f.x.Ownership(o.Handle) == nil {
					unrecorded++
				}
			}
		}
		if err := raise(f.x.RoomForOwnerships(unrecorded)); err != nil {
			return err
		}
		d.Published, f.declared.changed = minus(d.Published, set), true
		const lotsPerCall = 256
		var outcomes []*outcome
		for part := range slices.Chunk(lots, lotsPerCall) {
			f.divest(execution.Call{Op: execution.Divest, Sets: part}, func(o outcome) { outcomes = append(outcomes, &o) })
		}
		if err := f.await(ctx, func() bool { return len(outcomes)*lotsPerCall >= len(lots) }); err != nil {
			return err
		}
		for _, o := range outcomes {
			err = cmp.Or(err, o.err)
		}
		return err
	})
}

// PublishInteraction is Publish Interaction Class.
func (f *Federate) PublishInteraction(class fom.InteractionClassHandle) error {
	return f.serve("PublishInteractionClass", final, func() error { return f.publishInteraction(class, true) })
}

// UnpublishInteraction is Unpublish Interaction Class.
func (f *Federate) UnpublishInteraction(class fom.InteractionClassHandle) error {
	return f.serve("UnpublishInteractionClass", final, func() error { return f.publishInteraction(class, false) })
}

func (f *Federate) publishInteraction(class fom.InteractionClassHandle, on bool) error {
	_, err := f.interactionClass(class)
	if err == nil {
		f.declared.interaction(class).Published, f.declared.changed = on, true
	}
	return err
}

// PublishDirected is Publish Object Class Directed Interactions.
func (f *Federate) PublishDirected(class fom.ObjectClassHandle, interactions ...fom.InteractionClassHandle) error {
	return f.serve("PublishObjectClassDirectedInteractions", final, func() error {
		err := f.directed(class, interactions)
		if err == nil {
			d := f.declared.object(class)
			d.Directed = union(d.Directed, setOf(interactions))
		}
		return err
	})
}

// UnpublishDirected is Unpublish Object Class Directed Interactions; with none, of all.
func (f *Federate) UnpublishDirected(class fom.ObjectClassHandle, interactions ...fom.InteractionClassHandle) error {
	return f.serve("UnpublishObjectClassDirectedInteractions", final, func() error {
		err := f.directed(class, interactions)
		if err == nil {
			d := f.declared.object(class)
			d.Directed = filter(d.Directed, func(h fom.InteractionClassHandle) bool {
				return len(interactions) > 0 && !slices.Contains(interactions, h)
			})
		}
		return err
	})
}

// adviseClasses tells the federate which of its classes others actively subscribe to.
func (f *Federate) adviseClasses() {
	d := &f.declared
	d.changed = false
	subscribed := func(s subject, match func(attributeSet) bool) bool {
		return slices.ContainsFunc(f.linked, func(p *peer) bool {
			l := p.catalog[s]
			return l != nil && slices.ContainsFunc(l.kinds, func(k interestKind) bool { return !k.Passive && match(k.Attributes) })
		})
	}
	for _, h := range slices.Sorted(maps.Keys(d.Objects)) {
		o, relevant := d.Objects[h], false
		for c, _ := f.model.ObjectClassOf(h); c != nil && !relevant; c = c.Parent() {
			relevant = subscribed(attributesOf(c), func(set attributeSet) bool { return len(common(set, o.Published)) > 0 })
		}
		if d.Switches[ClassAdvisories] && relevant != o.Relevant {
			if o.Relevant = relevant; len(o.Published) > 0 {
				f.queues.callback(ClassRelevance{Class: h, Relevant: relevant})
			}
		}
	}
	for _, h := range slices.Sorted(maps.Keys(d.Interactions)) {
		i, relevant := d.Interactions[h], false
		for c, _ := f.model.InteractionClassOf(h); c != nil && i.Published && !relevant; c = c.Parent() {
			relevant = subscribed(subject{ofInteraction, uint64(c.Handle())}, func(attributeSet) bool { return true })
		}
		if d.Switches[InteractionAdvisories] && relevant != i.Relevant {
			if i.Relevant = relevant; i.Published {
				f.queues.callback(InteractionRelevance{Class: h, Relevant: relevant})
			}
		}
	}
}
