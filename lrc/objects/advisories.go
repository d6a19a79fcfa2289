package objects

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// adviseScope gives Attributes In Scope and Out Of Scope.
func (s *Scope) adviseScope(o *Object, scope AttributeSet) {
	tell(s.queues, service.ScopeChanged, o, sets.Minus(o.InScope, scope), nil)
	if come := sets.Minus(scope, o.InScope); len(come) > 0 {
		s.queues.Push(&service.Callback{Kind: service.ScopeChanged, Object: o.Handle, Attributes: slices.Clone(come), InScope: true})
	}
	o.InScope = scope
}

// adviseUpdates gives Turn Updates On and Off. It goes by the subscribers' cells,
// so near a region's edge it may turn updates on that nobody reflects.
func (s *Scope) adviseUpdates(o *Object) {
	var relevant []relevance
	var callbacks []*service.Callback
	advise := func(a fom.AttributeHandle, on bool, rate string) {
		i := slices.IndexFunc(callbacks, func(c *service.Callback) bool { return c.Relevant == on && c.Rate == rate })
		if i < 0 {
			i, callbacks = len(callbacks), append(callbacks, &service.Callback{Kind: service.AttributeRelevance, Object: o.Handle, Relevant: on, Rate: rate})
		}
		callbacks[i].Attributes = append(callbacks[i].Attributes, a)
	}
	class := s.view.Class(o.Class)
	for _, b := range o.Bundles {
		for _, a := range b.Attributes {
			var best fastest
			for _, l := range b.Audience {
				for c := class; c != nil; c = c.Parent() {
					l.Catalog.findTerms(c, b.Area, func(t *Terms) bool { return !t.Passive && best.consider(s.view.Model, t, a) })
				}
			}
			now := relevance{a, best.name}
			if best.found {
				relevant = append(relevant, now)
			}
			if best.found && !slices.Contains(o.Relevant, now) {
				advise(a, true, best.name)
			} else if !best.found && slices.ContainsFunc(o.Relevant, func(r relevance) bool { return r.Attribute == a }) {
				advise(a, false, "")
			}
		}
	}
	o.Relevant = relevant
	for _, c := range callbacks {
		s.queues.Push(c)
	}
}

// adviseClasses tells the federate which of its classes others actively subscribe to.
func (s *Scope) adviseClasses() {
	d := s.declarations
	d.changed = false
	subscribed := func(subject Subject, match func(AttributeSet) bool) bool {
		return slices.ContainsFunc(s.peers.Linked, func(p *Peer) bool { return p.Catalog.hasActive(subject, match) })
	}
	for _, h := range slices.Sorted(maps.Keys(d.Objects)) {
		o, relevant := d.Objects[h], false
		for c := s.view.Class(h); c != nil && !relevant; c = c.Parent() {
			relevant = subscribed(AttributesOf(c), func(set AttributeSet) bool { return len(sets.Common(set, o.Published)) > 0 })
		}
		if d.Switches[service.ClassAdvisories] && relevant != o.Relevant {
			o.Relevant = relevant
			if len(o.Published) > 0 {
				s.queues.Push(&service.Callback{Kind: service.ClassRelevance, Class: uint64(h), Relevant: relevant})
			}
		}
	}
	for _, h := range slices.Sorted(maps.Keys(d.Interactions)) {
		i, relevant := d.Interactions[h], false
		for c, _ := s.view.Model.InteractionClassOf(h); c != nil && i.Published && !relevant; c = c.Parent() {
			relevant = subscribed(InteractionOf(c.Handle()), func(AttributeSet) bool { return true })
		}
		if d.Switches[service.InteractionAdvisories] && relevant != i.Relevant {
			i.Relevant = relevant
			if i.Published {
				s.queues.Push(&service.Callback{Kind: service.InteractionRelevance, Class: uint64(h), Relevant: relevant})
			}
		}
	}
}
