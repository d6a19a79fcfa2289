package objects

import (
	"bytes"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Scope works out all that follows from objects' owners and everybody's
// subscriptions: who gets an update, and what the federate discovers and is advised of.
type Scope struct {
	// BeforeAll is called before all objects are refreshed, so that the MOM can add its own.
	BeforeAll func()
	// RequestUpdate asks an object's owners for attributes, for the Auto Provide switch.
	RequestUpdate func(o *Object, attributes []fom.AttributeHandle)

	view          *service.View
	queues        *timing.Queues
	peers         *Peers
	regions       *Regions
	table         *Table
	declarations  *Declarations
	subscriptions *Subscriptions
	ownership     *Ownership
}

// Refresh brings everything up to date that may have changed. It is cheap if nothing has.
func (s *Scope) Refresh() {
	if s.table.allDirty || len(s.table.dirty) > 0 || s.declarations.changed {
		s.refresh()
	}
}

func (s *Scope) refresh() {
	t := s.table
	if t.allDirty {
		s.BeforeAll()
		t.allDirty, t.dirty = false, t.Sorted()
	}
	for _, o := range t.dirty {
		o.dirty = false
		if t.All[o.Handle] == o {
			s.RefreshObject(o)
		}
	}
	clear(t.dirty)
	t.dirty = t.dirty[:0]
	if s.declarations.changed {
		s.adviseClasses()
	}
}

// Invalidate has the next Refresh look at every object and class.
func (s *Scope) Invalidate() { s.table.allDirty, s.declarations.changed = true, true }

// RefreshObject brings one object up to date.
func (s *Scope) RefreshObject(o *Object) {
	s.bundle(o)
	if s.declarations.Switches[service.AttributeAdvisories] {
		s.adviseUpdates(o)
	}
	s.rescope(o)
}

// Rebundle is Refresh without callbacks, for a federate that goes on from a stored state.
func (s *Scope) Rebundle() {
	for _, o := range s.table.Sorted() {
		o.dirty = false
		s.bundle(o)
	}
	s.table.dirty, s.table.allDirty = nil, false
}

// bundle groups an object's attributes by how they are sent, and finds who listens to each group.
func (s *Scope) bundle(o *Object) {
	class := s.view.Class(o.Class)
	o.Bundles = o.Bundles[:0]
	var places message.Area
	var regions []RegionHandle
	for _, h := range o.Owned {
		i := slices.IndexFunc(o.Bundles, func(b Bundle) bool { return b.Mode() == h.SendMode && slices.Equal(b.regions, h.Regions) })
		if i < 0 {
			where := s.regions.Area(h.Regions, class.Dimensions)
			i, o.Bundles = len(o.Bundles), append(o.Bundles, Bundle{Share: Share{Transport: h.Transport, Area: where}, Order: h.Order, regions: h.Regions})
			places, regions = append(places, where...), sets.Union(regions, h.Regions)
		}
		o.Bundles[i].Attributes = append(o.Bundles[i].Attributes, h.Attribute)
	}
	for _, share := range o.Shares {
		places = append(places, share.Area...)
	}
	s.table.locate(o, places, regions)
	if len(o.Bundles) > 0 || len(o.followers) > 0 {
		s.tellFollowers(o, class)
	}
}

func (s *Scope) tellFollowers(o *Object, class *fom.ObjectClass) {
	var followers []*Peer
	for _, p := range s.peers.Linked {
		if o.addListener(p, class) {
			followers = append(followers, p)
		} else if slices.Contains(o.followers, p) {
			message.Put(p.Channel, message.ItemShare, o.encodeShares(nil))
		}
	}
	var shared []byte
	if len(followers) > 0 {
		shared = o.encodeShares(o.Bundles)
	}
	for _, p := range followers {
		if !bytes.Equal(shared, o.shared) || !slices.Contains(o.followers, p) {
			message.Put(p.Channel, message.ItemShare, shared)
			p.Outflow.KeepBehindChannel()
		}
	}
	o.followers, o.shared = followers, shared
}

// addListener adds a peer to the audience of each bundle that it wants some of, and reports whether there is one.
func (o *Object) addListener(p *Peer, class *fom.ObjectClass) (follows bool) {
	for i := range o.Bundles {
		b := &o.Bundles[i]
		var wanted AttributeSet
		for c := class; c != nil && len(wanted) < len(b.Attributes); c = c.Parent() {
			wanted = sets.Union(p.Catalog.Wanted(c, b.Area, b.Attributes), wanted)
		}
		if len(wanted) > 0 {
			follows, b.Audience = true, append(b.Audience, Listener{p, wanted})
		}
	}
	return follows
}

func (o *Object) encodeShares(bundles []Bundle) []byte {
	b := wire.AppendWord(wire.AppendBytes(wire.AppendUint(nil, o.Handle), []byte(o.Name)), uint64(o.Class))
	b = message.AppendSet(b, o.Initial)
	for _, s := range bundles {
		b = message.AppendArea(wire.AppendUint(message.AppendSet(b, s.Attributes), s.Transport), s.Area)
	}
	return b
}

// ReceiveShare reads the body of a message.ItemShare, which replaces what its owner has told before.
func (s *Scope) ReceiveShare(owner execution.Handle, r *wire.Reader) {
	told := &Object{Handle: execution.Object(r.Uint()), Name: string(r.Bytes()), Class: fom.ObjectClassHandle(r.Word()), Initial: message.ReadSet(r)}
	named := told.Initial
	for r.More() {
		share := Share{Owner: owner, Attributes: message.ReadSet(r), Transport: fom.TransportationHandle(r.Uint32()), Area: message.ReadArea(r)}
		told.Shares, named = append(told.Shares, share), sets.Union(named, share.Attributes)
	}
	class, _, err := s.view.ObjectClass(told.Class, named)
	if err != nil {
		r.Fail()
	}
	switch o := s.table.All[told.Handle]; {
	case r.Err() != nil || s.table.Deleted(told.Handle):
	case o != nil:
		o.Shares = append(slices.DeleteFunc(o.Shares, func(share Share) bool { return share.Owner == owner }), told.Shares...)
		s.RefreshObject(o)
	case len(told.Shares) > 0:
		if sets.Has(told.Initial, Privilege(class)) {
			told.Privileged = execution.Registrar(told.Handle)
		}
		s.table.Add(told)
		s.RefreshObject(told)
		s.ownership.catchUp(told)
	}
}

func (s *Scope) dropShares(owner execution.Handle) {
	for _, o := range s.table.Sorted() {
		if kept := sets.Filter(o.Shares, func(share Share) bool { return share.Owner != owner }); len(kept) < len(o.Shares) {
			o.Shares = kept
			s.table.touch(o)
		}
	}
}

// rescope works out which of an object's attributes are in scope, and discovers it if any is.
func (s *Scope) rescope(o *Object) {
	class := s.subscriptions.candidate(o)
	var scope AttributeSet
	for i := 0; i < len(o.Shares) && class != nil; i++ {
		scope = sets.Union(s.subscriptions.Catalog.Wanted(class, o.Shares[i].Area, o.Shares[i].Attributes), scope)
	}
	scope = sets.Filter(scope, o.lacks)
	if o.Known == 0 && len(scope) > 0 {
		s.ownership.discover(o, class)
		if s.view.Execution.AutoProvide {
			s.RequestUpdate(o, scope)
		}
	}
	if s.declarations.Switches[service.ScopeAdvisories] {
		s.adviseScope(o, scope)
	}
}

// Provide has the federate asked for those attributes of a request that it owns.
func (s *Scope) Provide(q message.UpdateRequest) {
	if o := s.table.All[q.Object]; o != nil {
		s.provide(o, q)
	} else if class := s.view.Class(q.Class); class != nil {
		for _, o := range s.table.Sorted() {
			if s.view.Class(o.Class).IsA(class) {
				s.provide(o, q)
			}
		}
	}
}

func (s *Scope) provide(o *Object, q message.UpdateRequest) {
	var wanted AttributeSet
	for _, b := range o.Bundles {
		if message.Overlap(b.Area, q.Area) {
			wanted = sets.Union(sets.Common(b.Attributes, q.Attributes), wanted)
		}
	}
	tell(s.queues, service.UpdateRequested, o, wanted, q.Tag)
}

// tell queues a callback about some of an object's attributes, unless there are none.
func tell(q *timing.Queues, kind service.Kind, o *Object, set AttributeSet, tag []byte) {
	if len(set) > 0 {
		q.Push(&service.Callback{Kind: kind, Object: o.Handle, Attributes: slices.Clone(set), Tag: service.CloneTag(tag)})
	}
}
