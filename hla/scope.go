package hla

import (
	"bytes"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// No node knows all objects. An owner tells the federates whose cells its
// attributes touch, its followers, what it owns and where. From those shares
// each works out its own discoveries and scopes.

// share is some attributes that one owner sends alike.
type share struct {
	Owner      FederateHandle
	Attributes attributeSet
	Transport  fom.TransportationHandle
	Area       area `json:",omitempty"`
}

// bundle is a share of the federate's own, with those who want some of it.
type bundle struct {
	share
	order    fom.Order
	regions  []RegionHandle
	audience []listener
}

type listener struct {
	*peer
	attributes attributeSet
}

// relevance is an attribute that somebody actively subscribes to.
type relevance struct {
	Attribute fom.AttributeHandle
	Rate      string `json:",omitempty"`
}

// refresh works out all that follows from an object's owners and everybody's subscriptions.
func (f *Federate) refresh(o *object) {
	if f.rebundle(o); f.declared.Switches[AttributeAdvisories] {
		f.adviseUpdates(o, f.class(o.Class))
	}
	f.rescope(o)
}

// rebundle is the part of refresh that causes no callback.
func (f *Federate) rebundle(o *object) {
	class := f.class(o.Class)
	o.bundles = o.bundles[:0]
	var places area
	var regions []RegionHandle
	for _, h := range o.Owned {
		i := slices.IndexFunc(o.bundles, func(b bundle) bool {
			return b.order == h.Order && b.Transport == h.Transport && slices.Equal(b.regions, h.Regions)
		})
		if i < 0 {
			where := f.areaOf(h.Regions, class.Dimensions)
			i, o.bundles = len(o.bundles), append(o.bundles, bundle{share: share{Transport: h.Transport, Area: where}, order: h.Order, regions: h.Regions})
			places, regions = append(places, where...), union(regions, h.Regions)
		}
		o.bundles[i].Attributes = append(o.bundles[i].Attributes, h.Attribute)
	}
	for _, s := range o.Shares {
		places = append(places, s.Area...)
	}
	f.locate(o, places, regions)
	if len(o.bundles) > 0 || len(o.followers) > 0 {
		f.tellFollowers(o, class)
	}
}

func (f *Federate) tellFollowers(o *object, class *fom.ObjectClass) {
	var followers []*peer
	for _, p := range f.linked {
		follows := false
		for i := range o.bundles {
			b := &o.bundles[i]
			var wanted attributeSet
			for c := class; c != nil && len(wanted) < len(b.Attributes); c = c.Parent() {
				wanted = union(p.catalog.wanted(c, b.Area, b.Attributes), wanted)
			}
			if len(wanted) > 0 {
				follows, b.audience = true, append(b.audience, listener{p, wanted})
			}
		}
		if follows {
			followers = append(followers, p)
		} else if slices.Contains(o.followers, p) {
			p.channel.Append(f.item(itemShare, o.appendShares(nil, nil)))
		}
	}
	var shared []byte
	if len(followers) > 0 {
		shared = o.appendShares(nil, o.bundles)
	}
	for _, p := range followers {
		if !bytes.Equal(shared, o.shared) || !slices.Contains(o.followers, p) {
			p.channel.Append(f.item(itemShare, shared))
			p.outflow.anchored = false
		}
	}
	o.followers, o.shared = followers, shared
}

func (o *object) appendShares(b []byte, bundles []bundle) []byte {
	b = wire.AppendWord(wire.AppendBytes(wire.AppendUint(b, o.Handle), []byte(o.Name)), uint64(o.Class))
	b = appendSet(b, o.Initial)
	for _, s := range bundles {
		b = appendArea(wire.AppendUint(appendSet(b, s.Attributes), s.Transport), s.Area)
	}
	return b
}

func (f *Federate) receiveShare(p *peer, r *wire.Reader) {
	told := &object{Handle: ObjectHandle(r.Uint()), Name: string(r.Bytes()), Class: fom.ObjectClassHandle(r.Word()), Initial: readSet(r)}
	named := told.Initial
	for r.More() {
		s := share{Owner: p.Handle, Attributes: readSet(r), Transport: fom.TransportationHandle(r.Uint32()), Area: readArea(r)}
		told.Shares, named = append(told.Shares, s), union(named, s.Attributes)
	}
	if _, _, err := f.objectClass(told.Class, named); err != nil {
		r.Fail()
	}
	o := f.objects.All[told.Handle]
	switch {
	case r.Err() != nil || f.objects.buried(told.Handle):
	case o != nil:
		o.Shares = append(slices.DeleteFunc(o.Shares, func(s share) bool { return s.Owner == p.Handle }), told.Shares...)
		f.refresh(o)
	case len(told.Shares) > 0:
		if registrar := execution.Registrar(told.Handle); has(told.Initial, privilege(f.class(told.Class))) {
			told.Privileged = registrar
		}
		f.objects.add(told)
		f.refresh(told)
		f.catchUpOnOwnership(told)
	}
}

func (f *Federate) dropShares(owner FederateHandle) {
	for _, o := range f.objects.sorted() {
		if kept := filter(o.Shares, func(s share) bool { return s.Owner != owner }); len(kept) < len(o.Shares) {
			o.Shares = kept
			f.objects.touch(o)
		}
	}
}

// candidate returns the class that the federate knows an object as, or would
// discover it as, or nil.
func (f *Federate) candidate(o *object) *fom.ObjectClass {
	if o.Known != 0 {
		return f.class(o.Known)
	}
	c := f.class(o.Class)
	for c != nil && f.declared.catalog[attributesOf(c)] == nil {
		c = c.Parent()
	}
	return c
}

func (f *Federate) rescope(o *object) {
	class := f.candidate(o)
	var scope attributeSet
	for i := 0; i < len(o.Shares) && class != nil; i++ {
		scope = union(f.declared.catalog.wanted(class, o.Shares[i].Area, o.Shares[i].Attributes), scope)
	}
	scope = filter(scope, func(a fom.AttributeHandle) bool { return o.holding(a) == nil })
	if o.Known == 0 && len(scope) > 0 {
		f.discover(o, class)
		if f.x.AutoProvide {
			f.requestFromOwners(o, scope)
		}
	}
	if !f.declared.Switches[ScopeAdvisories] {
		return
	}
	if gone := minus(o.InScope, scope); len(gone) > 0 {
		f.queues.callback(ScopeChanged{Object: o.Handle, Attributes: slices.Clone(gone)})
	}
	if come := minus(scope, o.InScope); len(come) > 0 {
		f.queues.callback(ScopeChanged{Object: o.Handle, Attributes: slices.Clone(come), InScope: true})
	}
	o.InScope = scope
}

func (f *Federate) discover(o *object, class *fom.ObjectClass) {
	o.Known, o.Unannounced = class.Handle(), true
	f.objects.Ledger.Discovered++
	f.queues.callback(Discovered{Object: o.Handle, Class: o.Known, Name: o.Name, Producer: execution.Registrar(o.Handle)})
	if ownership := f.x.Ownership(o.Handle); ownership != nil {
		f.offer(o, onOffer(ownership), nil)
	}
}

// adviseUpdates goes by the subscribers' cells, so near a region's edge it may
// turn updates on that nobody reflects.
func (f *Federate) adviseUpdates(o *object, class *fom.ObjectClass) {
	var relevant []relevance
	var events []AttributeRelevance
	advise := func(a fom.AttributeHandle, on bool, rate string) {
		i := slices.IndexFunc(events, func(e AttributeRelevance) bool { return e.Relevant == on && e.Rate == rate })
		if i < 0 {
			i, events = len(events), append(events, AttributeRelevance{Object: o.Handle, Relevant: on, Rate: rate})
		}
		events[i].Attributes = append(events[i].Attributes, a)
	}
	for _, b := range o.bundles {
		for _, a := range b.Attributes {
			var best fastest
			for _, l := range b.audience {
				for c := class; c != nil; c = c.Parent() {
					l.catalog.findTerms(c, b.Area, func(i *terms) bool { return !i.Passive && best.consider(f.model, i, a) })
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
	for _, e := range events {
		f.queues.callback(e)
	}
}

// fastest finds the highest rate at which an attribute is subscribed.
type fastest struct {
	found bool
	name  string
	rate  float64 // 0 is no limit
}

// consider reports whether no other interest can matter.
func (b *fastest) consider(model *fom.Model, i *terms, a fom.AttributeHandle) bool {
	if !has(i.Attributes, a) {
		return false
	}
	if rate, _ := model.UpdateRate(i.Rate); !b.found || rate == 0 || b.rate != 0 && rate > b.rate {
		*b = fastest{true, i.Rate, rate}
	}
	return b.rate == 0
}
