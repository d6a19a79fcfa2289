package objects

import (
	"cmp"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/nilmap"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Subscriptions are a federate's own. Each change is passed to the other
// members, who send by the new terms once a fence has followed it.
type Subscriptions struct {
	// ByRegion has the default region at 0.
	ByRegion map[RegionHandle][]*Subscription `json:"Subscriptions"`
	Catalog  Catalog                          `json:"-"`

	view    *service.View
	clock   *timing.Clock
	regions *Regions
	table   *Table
	peers   *Peers
	// cells counts the subscriptions in each cell that the others have been told of.
	cells map[string]int
	// moved is set when the cells have changed, until Topics has followed.
	moved bool
}

// Subscription is what one region subscribes to of one subject, on one set of terms.
type Subscription struct {
	Subject
	Terms
	// placed is its entry in the catalog.
	placed *interest
}

// Options are those of a service that subscribes.
type Options struct {
	Regions []RegionHandle
	Passive bool
	Rate    string
}

// Subscribe is Subscribe Object Class Attributes. It takes all the pairs or none.
func (s *Subscriptions) Subscribe(class fom.ObjectClassHandle, how Options, pairs []Association) error {
	c, _, err := s.view.ObjectClass(class, nil)
	if err = cmp.Or(err, s.regions.CheckAssociations(class, pairs)); err != nil {
		return err
	} else if len(how.Regions) > 0 {
		return service.ErrInvalidRegionContext.Because("give the regions in the pairs, and none in the Subscription")
	}
	if rate, err := s.view.Model.UpdateRate(how.Rate); err != nil {
		return service.ErrInvalidUpdateRateDesignator.Because("%v", err)
	} else if rate == 0 {
		how.Rate = ""
	}
	for _, pair := range pairs {
		if set := sets.Of(pair.Attributes); len(set) > 0 {
			s.replace(AttributesOf(c), pair.Regions, keepAllBut(set), &Terms{Attributes: set, Passive: how.Passive, Rate: how.Rate})
		}
	}
	return nil
}

// Unsubscribe is Unsubscribe Object Class Attributes, or for a pair without any Unsubscribe Object Class.
func (s *Subscriptions) Unsubscribe(class fom.ObjectClassHandle, pairs []Association) error {
	c, _, err := s.view.ObjectClass(class, nil)
	for _, pair := range pairs {
		_, _, unknown := s.view.ObjectClass(class, pair.Attributes)
		err = cmp.Or(err, unknown, s.regions.Check(pair.Regions, nil))
	}
	if err != nil {
		return err
	}
	for _, pair := range pairs {
		keep := keepNothing
		if len(pair.Attributes) > 0 {
			keep = keepAllBut(sets.Of(pair.Attributes))
		}
		s.replace(AttributesOf(c), pair.Regions, keep, nil)
	}
	return nil
}

// SubscribeInteraction is Subscribe Interaction Class.
func (s *Subscriptions) SubscribeInteraction(class fom.InteractionClassHandle, how Options) error {
	c, err := s.view.InteractionClass(class)
	if err != nil {
		return err
	} else if how.Rate != "" {
		return service.ErrInvalidUpdateRateDesignator.Because("only attributes have update rates")
	} else if err := s.regions.Check(how.Regions, c.Dimensions); err != nil {
		return err
	}
	s.replace(InteractionOf(class), how.Regions, keepNothing, &Terms{Passive: how.Passive})
	return nil
}

// UnsubscribeInteraction is Unsubscribe Interaction Class.
func (s *Subscriptions) UnsubscribeInteraction(class fom.InteractionClassHandle, regions []RegionHandle) error {
	_, err := s.view.InteractionClass(class)
	if err = cmp.Or(err, s.regions.Check(regions, nil)); err == nil {
		s.replace(InteractionOf(class), regions, keepNothing, nil)
	}
	return err
}

// SubscribeDirected is Subscribe Object Class Directed Interactions.
func (s *Subscriptions) SubscribeDirected(class fom.ObjectClassHandle, universal bool, interactions []fom.InteractionClassHandle) error {
	return s.replaceDirected(class, interactions, &Terms{Target: class, Universal: universal})
}

// UnsubscribeDirected is Unsubscribe Object Class Directed Interactions; with none, from all.
func (s *Subscriptions) UnsubscribeDirected(class fom.ObjectClassHandle, interactions []fom.InteractionClassHandle) error {
	if len(interactions) == 0 {
		for _, sub := range s.ByRegion[0] {
			if sub.Kind == OfDirected && sub.Target == class {
				interactions = append(interactions, fom.InteractionClassHandle(sub.Class))
			}
		}
	}
	return s.replaceDirected(class, interactions, nil)
}

func (s *Subscriptions) replaceDirected(class fom.ObjectClassHandle, interactions []fom.InteractionClassHandle, add *Terms) error {
	if err := checkDirected(s.view, class, interactions); err != nil {
		return err
	}
	for _, h := range interactions {
		s.replace(Subject{OfDirected, uint64(h)}, nil, func(t Terms) (Terms, bool) { return t, t.Target != class }, add)
	}
	return nil
}

// Add adds a subscription in the default region, without checking it.
func (s *Subscriptions) Add(of Subject, terms Terms) {
	sub := &Subscription{Subject: of, Terms: terms}
	s.place(sub, 0)
	s.ByRegion = nilmap.With(s.ByRegion, 0, append(s.ByRegion[0], sub))
}

// replace changes what each region subscribes to of a subject. Keep says what
// stays of some terms, and add, if not nil, is added.
func (s *Subscriptions) replace(of Subject, regions []RegionHandle, keep func(Terms) (Terms, bool), add *Terms) {
	if len(regions) == 0 {
		regions = []RegionHandle{0}
	}
	for _, r := range sets.Of(regions) {
		var list, ended []*Subscription
		begin := func(t Terms) {
			sub := &Subscription{Subject: of, Terms: t}
			s.place(sub, r)
			list = append(list, sub)
		}
		for _, sub := range s.ByRegion[r] {
			if sub.Subject != of {
				list = append(list, sub)
				continue
			}
			ended = append(ended, sub)
			if t, stays := keep(sub.Terms); stays {
				begin(t)
			}
		}
		if add != nil {
			begin(*add)
		}
		for _, sub := range ended { // last, so that a cell that stays is never given up
			s.swap(sub.placed, nil)
		}
		if len(list) == 0 {
			delete(s.ByRegion, r)
		} else {
			s.ByRegion = nilmap.With(s.ByRegion, r, list)
		}
	}
}

func keepNothing(t Terms) (Terms, bool) { return t, false }

func keepAllBut(set AttributeSet) func(Terms) (Terms, bool) {
	return func(t Terms) (Terms, bool) {
		t.Attributes = sets.Minus(t.Attributes, set)
		return t, len(t.Attributes) > 0
	}
}

// follow moves a region's subscriptions to where it is now, and reports whether they have entered a new cell.
func (s *Subscriptions) follow(r RegionHandle) (newCells bool) {
	for _, sub := range s.ByRegion[r] {
		newCells = s.place(sub, r) || newCells
	}
	return newCells
}

func (s *Subscriptions) reindex() {
	for _, r := range slices.Sorted(maps.Keys(s.ByRegion)) {
		s.follow(r)
	}
}

func (s *Subscriptions) place(sub *Subscription, r RegionHandle) (newCells bool) {
	old := sub.placed
	sub.placed = &interest{Subject: sub.Subject, Terms: sub.Terms}
	if r != 0 {
		sub.placed.region = Realize(s.regions.All[r].Committed, s.dimensionsOf(sub.Subject))
	}
	return s.swap(old, sub.placed)
}

// swap replaces an entry of the catalog, and tells the others of the cells that
// are entered or left. Either may be nil.
func (s *Subscriptions) swap(old, now *interest) (newCells bool) {
	alone := false
	if now != nil {
		alone = s.Catalog.add(now)
		for _, key := range now.cells() {
			s.cells = nilmap.With(s.cells, key, s.cells[key]+1)
			if s.cells[key] == 1 {
				s.peers.tellAll(message.ItemInterest, []byte(key))
				newCells, s.moved = true, true
			}
		}
	}
	if old != nil {
		alone = s.Catalog.remove(old)
		for _, key := range old.cells() {
			s.cells[key]--
			if s.cells[key] == 0 {
				delete(s.cells, key)
				s.peers.tellAll(message.ItemInterestEnded, wire.AppendUint(wire.AppendBytes(nil, []byte(key)), s.clock.Now))
				s.moved = true
			}
		}
	}
	for _, i := range []*interest{old, now} {
		if i != nil && i.Kind == OfAttributes {
			s.table.touchAround(i.region, alone)
		}
	}
	return newCells
}

func (s *Subscriptions) dimensionsOf(of Subject) []*fom.Dimension {
	if class, ok := s.view.Model.ObjectClassOf(fom.ObjectClassHandle(of.Class)); ok && of.Kind == OfAttributes {
		return class.Dimensions()
	} else if class, ok := s.view.Model.InteractionClassOf(fom.InteractionClassHandle(of.Class)); ok {
		return class.Dimensions()
	}
	return nil
}

// Rate returns the highest rate at which an attribute is subscribed at a class, or 0 for no limit.
func (s *Subscriptions) Rate(class *fom.ObjectClass, attribute fom.AttributeHandle) float64 {
	return s.fastest(class, nil, attribute).rate
}

func (s *Subscriptions) fastest(class *fom.ObjectClass, where message.Area, attribute fom.AttributeHandle) (best fastest) {
	s.Catalog.findTerms(class, where, func(t *Terms) bool { return best.consider(s.view.Model, t, attribute) })
	return best
}

// candidate returns the class that the federate knows an object as, or would discover it as, or nil.
func (s *Subscriptions) candidate(o *Object) *fom.ObjectClass {
	if o.Known != 0 {
		return s.view.Class(o.Known)
	}
	c := s.view.Class(o.Class)
	for c != nil && !s.Catalog.Has(AttributesOf(c)) {
		c = c.Parent()
	}
	return c
}
