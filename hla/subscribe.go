package hla

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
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

// subscriptions are a federate's own.
type subscriptions struct {
	// Subscriptions is by region, with the default region at 0.
	Subscriptions map[RegionHandle][]*subscription
	catalog       catalog
	// cells counts the subscriptions in each cell that the others have been told of.
	cells map[string]int
}

// subscription is what one region subscribes to of one subject, on one set of terms.
type subscription struct {
	subject
	terms
	// placed is its entry in the catalog.
	placed *interest
}

// place makes a subscription follow its region, or end. It reports whether the
// others must hear of a new cell.
func (f *Federate) place(s *subscription, r RegionHandle, ends bool) (news bool) {
	d, old, alone := &f.declared, s.placed, false
	if s.placed = nil; !ends {
		s.placed = &interest{subject: s.subject, terms: s.terms}
		if r != 0 {
			s.placed.region = realize(f.regions.All[r].Committed, f.dimensionsOf(s.subject))
		}
		alone = d.catalog.add(s.placed)
		for _, key := range s.placed.cells() {
			if d.cells = with(d.cells, key, d.cells[key]+1); d.cells[key] == 1 {
				f.tellAll(itemInterest, []byte(key))
				news = true
			}
		}
	}
	if old != nil {
		alone = d.catalog.remove(old)
		for _, key := range old.cells() {
			if d.cells[key]--; d.cells[key] == 0 {
				delete(d.cells, key)
				f.tellAll(itemInterestEnded, wire.AppendUint(wire.AppendBytes(nil, []byte(key)), f.clock.Now))
			}
		}
	}
	for _, i := range []*interest{old, s.placed} {
		if i != nil && i.Kind == ofAttributes {
			f.objects.touchAround(i.region, alone)
		}
	}
	return news
}

func (f *Federate) dimensionsOf(s subject) []*fom.Dimension {
	if class, ok := f.model.ObjectClassOf(fom.ObjectClassHandle(s.Class)); ok && s.Kind == ofAttributes {
		return class.Dimensions()
	} else if class, ok := f.model.InteractionClassOf(fom.InteractionClassHandle(s.Class)); ok {
		return class.Dimensions()
	}
	return nil
}

func (f *Federate) resubscribeAll() {
	for _, r := range slices.Sorted(maps.Keys(f.declared.Subscriptions)) {
		for _, s := range f.declared.Subscriptions[r] {
			f.place(s, r, false)
		}
	}
}

// resubscribe replaces what each region subscribes to of a subject. Keep says
// what stays of some terms, and add, if not nil, is added. After a fence the
// others send by the new terms.
func (f *Federate) resubscribe(of subject, regions []RegionHandle, keep func(terms) (terms, bool), add *terms) {
	if len(regions) == 0 {
		regions = []RegionHandle{0}
	}
	for _, r := range setOf(regions) {
		var list, ended []*subscription
		begin := func(t terms) {
			s := &subscription{subject: of, terms: t}
			f.place(s, r, false)
			list = append(list, s)
		}
		for _, s := range f.declared.Subscriptions[r] {
			if s.subject != of {
				list = append(list, s)
				continue
			}
			ended = append(ended, s)
			if t, stays := keep(s.terms); stays {
				begin(t)
			}
		}
		if add != nil {
			begin(*add)
		}
		for _, s := range ended { // last, so that a cell that stays is never given up
			f.place(s, r, true)
		}
		if f.declared.Subscriptions = with(f.declared.Subscriptions, r, list); len(list) == 0 {
			delete(f.declared.Subscriptions, r)
		}
	}
}

func keepNothing(t terms) (terms, bool) { return t, false }

func keepAllBut(set attributeSet) func(terms) (terms, bool) {
	return func(t terms) (terms, bool) {
		t.Attributes = minus(t.Attributes, set)
		return t, len(t.Attributes) > 0
	}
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
	return f.serve("SubscribeObjectClassAttributes", final, func() error {
		c, _, err := f.objectClass(class, nil)
		if err = cmp.Or(err, f.checkAssociations(class, pairs)); err != nil {
			return err
		} else if len(how.Regions) > 0 {
			return ErrInvalidRegionContext.because("give the regions in the pairs, and none in the Subscription")
		}
		if rate, err := f.model.UpdateRate(how.Rate); err != nil {
			return ErrInvalidUpdateRateDesignator.because("%v", err)
		} else if rate == 0 {
			how.Rate = ""
		}
		for _, pair := range pairs {
			if set := setOf(pair.Attributes); len(set) > 0 {
				f.resubscribe(attributesOf(c), pair.Regions, keepAllBut(set), &terms{Attributes: set, Passive: how.Passive, Rate: how.Rate})
			}
		}
		return f.fence(ctx)
	})
}

// Unsubscribe is Unsubscribe Object Class Attributes, or with none Unsubscribe
// Object Class. It ends the subscriptions with these regions, or else those without.
func (f *Federate) Unsubscribe(ctx context.Context, class fom.ObjectClassHandle, attributes []fom.AttributeHandle, regions ...RegionHandle) error {
	return f.UnsubscribeAssociations(ctx, class, Association{attributes, regions})
}

// UnsubscribeAssociations is Unsubscribe for all of several pairs, or for none.
func (f *Federate) UnsubscribeAssociations(ctx context.Context, class fom.ObjectClassHandle, pairs ...Association) error {
	return f.serve("UnsubscribeObjectClassAttributes", final, func() error {
		c, _, err := f.objectClass(class, nil)
		for _, pair := range pairs {
			_, _, unknown := f.objectClass(class, pair.Attributes)
			err = cmp.Or(err, unknown, f.checkRegions(pair.Regions, nil))
		}
		if err != nil {
			return err
		}
		for _, pair := range pairs {
			keep := keepNothing
			if len(pair.Attributes) > 0 {
				keep = keepAllBut(setOf(pair.Attributes))
			}
			f.resubscribe(attributesOf(c), pair.Regions, keep, nil)
		}
		return f.fence(ctx)
	})
}

// SubscribeInteraction is Subscribe Interaction Class, with or without regions.
// When it returns, whatever is sent from then on reaches the federate.
func (f *Federate) SubscribeInteraction(ctx context.Context, class fom.InteractionClassHandle, how Subscription) error {
	return f.serve("SubscribeInteractionClass", final, func() error {
		c, err := f.interactionClass(class)
		if err != nil {
			return err
		} else if how.Rate != "" {
			return ErrInvalidUpdateRateDesignator.because("only attributes have update rates")
		} else if err := f.checkRegions(how.Regions, c.Dimensions); err != nil {
			return err
		}
		f.resubscribe(subject{ofInteraction, uint64(class)}, how.Regions, keepNothing, &terms{Passive: how.Passive})
		return f.fence(ctx)
	})
}

// UnsubscribeInteraction is Unsubscribe Interaction Class, with or without regions.
func (f *Federate) UnsubscribeInteraction(ctx context.Context, class fom.InteractionClassHandle, regions ...RegionHandle) error {
	return f.serve("UnsubscribeInteractionClass", final, func() error {
		_, err := f.interactionClass(class)
		if err = cmp.Or(err, f.checkRegions(regions, nil)); err != nil {
			return err
		}
		f.resubscribe(subject{ofInteraction, uint64(class)}, regions, keepNothing, nil)
		return f.fence(ctx)
	})
}

// SubscribeDirected is Subscribe Object Class Directed Interactions. The federate
// receives those for the objects of which it owns an attribute, or, if the
// subscription is universal, for all that it knows.
func (f *Federate) SubscribeDirected(ctx context.Context, class fom.ObjectClassHandle, universal bool, interactions ...fom.InteractionClassHandle) error {
	return f.serve("SubscribeObjectClassDirectedInteractions", final, func() error {
		return f.resubscribeDirected(ctx, class, interactions, &terms{Target: class, Universal: universal})
	})
}

// UnsubscribeDirected is Unsubscribe Object Class Directed Interactions; with none, from all.
func (f *Federate) UnsubscribeDirected(ctx context.Context, class fom.ObjectClassHandle, interactions ...fom.InteractionClassHandle) error {
	return f.serve("UnsubscribeObjectClassDirectedInteractions", final, func() error {
		if len(interactions) == 0 {
			for _, s := range f.declared.Subscriptions[0] {
				if s.Kind == ofDirected && s.Target == class {
					interactions = append(interactions, fom.InteractionClassHandle(s.Class))
				}
			}
		}
		return f.resubscribeDirected(ctx, class, interactions, nil)
	})
}

func (f *Federate) resubscribeDirected(ctx context.Context, class fom.ObjectClassHandle, interactions []fom.InteractionClassHandle, add *terms) error {
	if err := f.directed(class, interactions); err != nil {
		return err
	}
	for _, h := range interactions {
		f.resubscribe(subject{ofDirected, uint64(h)}, nil, func(t terms) (terms, bool) { return t, t.Target != class }, add)
	}
	return f.fence(ctx)
}
