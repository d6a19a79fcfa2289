package objects

import (
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Ownership makes what a federate owns follow the agreed log. The log has a
// record only of objects whose ownership has been in question; any other is its registrar's.
type Ownership struct {
	view         *service.View
	queues       *timing.Queues
	regions      *Regions
	table        *Table
	declarations *Declarations
}

// Describe returns some of an object's attributes as a call to the log names them.
func (w *Ownership) Describe(o *Object, set AttributeSet) execution.AttributeSet {
	return execution.AttributeSet{
		Object: o.Handle, Attributes: sets.Convert[uint64](set), Name: o.Name,
		Privilege: uint64(Privilege(w.view.Class(o.Class))), Initial: sets.Convert[uint64](o.Initial),
	}
}

// where returns the attributes in the log's record of an object that match.
func (w *Ownership) where(h execution.Object, match func(*execution.AttributeOwner) bool) (set AttributeSet) {
	record := w.view.Execution.Ownership(h)
	for i := 0; record != nil && i < len(record.Attributes); i++ {
		if a := &record.Attributes[i]; match(a) {
			set = append(set, fom.AttributeHandle(a.Attribute))
		}
	}
	return sets.Of(set)
}

func (w *Ownership) onOffer(h execution.Object) AttributeSet {
	return w.where(h, func(a *execution.AttributeOwner) bool { return a.Owner == 0 || a.Offered })
}

// Granted returns the attributes of an object that the log's record gives to the federate.
func (w *Ownership) Granted(h execution.Object) AttributeSet {
	return w.where(h, func(a *execution.AttributeOwner) bool { return a.Owner == w.view.Self.Handle })
}

// claims returns the attributes of an object that the federate is acquiring.
func (w *Ownership) claims(h execution.Object) AttributeSet {
	return w.where(h, func(a *execution.AttributeOwner) bool { return a.Claim(w.view.Self.Handle) >= 0 })
}

// available returns the attributes of an object that are looking for an owner.
func (w *Ownership) available(o *Object) AttributeSet {
	if x := w.view.Execution; x.Ownership(o.Handle) == nil && x.Member(execution.Registrar(o.Handle)) == nil {
		return o.Initial
	}
	return w.onOffer(o.Handle)
}

// Acquiring reports whether the federate is acquiring any attribute that matches.
func (w *Ownership) Acquiring(match func(*Object, fom.AttributeHandle) bool) bool {
	return slices.ContainsFunc(w.view.Execution.Ownerships, func(record *execution.ObjectOwnership) bool {
		o := w.table.All[record.Object]
		return o != nil && slices.ContainsFunc(w.claims(o.Handle), func(a fom.AttributeHandle) bool { return match(o, a) })
	})
}

// CheckAcquirable wants the federate to publish some attributes of an object.
func (w *Ownership) CheckAcquirable(o *Object, set AttributeSet) error {
	published, class := w.declarations.object(o.Known).Published, w.view.Class(o.Known)
	if len(published) == 0 {
		return service.ErrObjectClassNotPublished.Because("publish %s first", class.Name())
	} else if missing := sets.Minus(set, published); len(missing) > 0 {
		return service.ErrAttributeNotPublished.Because("publish %s of %s first", w.table.attributeName(o, missing[0]), class.Name())
	}
	return nil
}

// Owner returns the owner of an attribute, or 0.
func (w *Ownership) Owner(o *Object, attribute fom.AttributeHandle) execution.Handle {
	x, registrar := w.view.Execution, execution.Registrar(o.Handle)
	if record := x.Ownership(o.Handle); record != nil {
		return record.Owner(uint64(attribute))
	} else if sets.Has(o.Initial, attribute) && x.Member(registrar) != nil {
		return registrar
	}
	return 0
}

// SetLeaving marks the attributes of a call that may give them away, or ends that when the reply has come.
func (w *Ownership) SetLeaving(list []execution.AttributeSet, leaving bool) {
	for _, set := range list {
		o := w.table.All[set.Object]
		for i := 0; o != nil && i < len(set.Attributes); i++ {
			if h := o.Holding(fom.AttributeHandle(set.Attributes[i])); h != nil {
				h.leaving = leaving
			}
		}
	}
}

// discover makes an object known as a class, and offers those of its attributes that want an owner.
func (w *Ownership) discover(o *Object, class *fom.ObjectClass) {
	o.Known, o.Unannounced = class.Handle(), true
	w.table.Statistics.Discovered++
	w.queues.Push(&service.Callback{Kind: service.Discovered, Object: o.Handle, Class: uint64(o.Known), Name: o.Name, Producer: execution.Registrar(o.Handle)})
	if w.view.Execution.Ownership(o.Handle) != nil {
		w.offer(o, w.onOffer(o.Handle), nil)
	}
}

// offer asks the federate to assume those of some attributes that it could.
func (w *Ownership) offer(o *Object, set AttributeSet, tag []byte) {
	if d := w.declarations.Objects[o.Known]; d != nil {
		tell(w.queues, service.Offered, o, sets.Filter(sets.Minus(sets.Common(set, d.Published), w.claims(o.Handle)), o.lacks), tag)
	}
}

// hold makes the federate an attribute's owner, with its defaults for the known class.
func (w *Ownership) hold(o *Object, h fom.AttributeHandle) {
	a, _ := w.view.Class(o.Class).AttributeOf(h)
	defaults := w.declarations.object(o.Known).Defaults[h]
	o.Owned = slices.Insert(o.Owned, o.place(h), Holding{Attribute: h, SendMode: defaults.or(a.Order(), a.Transportation())})
	w.table.touch(o)
}

// lose takes attributes away, and tells the federate unless it is divesting them.
func (w *Ownership) lose(o *Object, gone func(fom.AttributeHandle) bool) {
	tell(w.queues, service.Divested, o, sets.Filter(o.OwnedSet(), gone), nil)
	o.Owned = slices.DeleteFunc(o.Owned, func(h Holding) bool { return gone(h.Attribute) })
	w.table.touch(o)
}

// follow goes by the log's record as it is now, and not by each notice. A federate
// that resumes therefore never believes, even for a moment, in what it used to own.
func (w *Ownership) follow(o *Object, tag []byte) {
	record := w.view.Execution.Ownership(o.Handle)
	if record == nil {
		return
	}
	o.Privileged = record.Owner(record.Privilege)
	mine := w.Granted(o.Handle)
	w.lose(o, func(a fom.AttributeHandle) bool { return !sets.Has(mine, a) })
	gained := sets.Filter(mine, o.lacks)
	if len(gained) > 0 && o.Known == 0 {
		w.discover(o, w.view.Class(o.Class))
	}
	for _, a := range gained {
		w.hold(o, a)
		o.Holding(a).Regions = w.regions.takePrepared(o.Handle, a)
	}
	o.InScope = sets.Minus(o.InScope, gained)
	tell(w.queues, service.Acquired, o, gained, tag)
}

// catchUp is for an object that a federate learns of after it has read the notices about it, as in a replay.
func (w *Ownership) catchUp(o *Object) {
	w.follow(o, nil)
	claimed := w.where(o.Handle, func(a *execution.AttributeOwner) bool { return a.Owner == w.view.Self.Handle && len(a.Claims) > 0 })
	tell(w.queues, service.ReleaseWanted, o, claimed, nil)
}

// Notice acts on the log's notice about the ownership of an object in the table.
func (w *Ownership) Notice(o *Object, n *execution.Notice) {
	set, self := sets.Of(sets.Convert[fom.AttributeHandle](n.Attributes)), w.view.Self.Handle
	switch n.Kind {
	case execution.Owned:
		if sets.Has(set, Privilege(w.view.Class(o.Class))) {
			o.Privileged = n.By // the record may be gone, with the federate that this names
		}
		if w.view.Execution.Ownership(o.Handle) == nil && n.By != self { // the object has been deleted since
			w.lose(o, func(a fom.AttributeHandle) bool { return sets.Has(set, a) })
		}
		w.follow(o, n.Tag)
	case execution.Offered:
		if n.By != self {
			w.offer(o, set, n.Tag)
		}
	case execution.ReleaseWanted:
		tell(w.queues, service.ReleaseWanted, o, sets.Filter(set, o.holds), n.Tag)
	case execution.DivestWanted:
		tell(w.queues, service.DivestitureWanted, o, set, n.Tag)
	case execution.Unavailable:
		tell(w.queues, service.Unavailable, o, set, n.Tag)
	case execution.AcquireCanceled:
		tell(w.queues, service.AcquisitionCanceled, o, set, n.Tag)
	default:
	}
}

// actionable returns those of a callback's attributes that the federate can still
// act on. Of two requests to release one attribute, for instance, it may have granted the first.
func (w *Ownership) actionable(o *Object, c *service.Callback) AttributeSet {
	switch c.Kind {
	case service.UpdateRequested, service.ReleaseWanted:
		return sets.Filter(c.Attributes, o.holds)
	case service.DivestitureWanted:
		return sets.Common(sets.Filter(c.Attributes, o.holds), w.onOffer(o.Handle))
	case service.Offered:
		return sets.Common(sets.Minus(sets.Filter(c.Attributes, o.lacks), w.claims(o.Handle)), w.declarations.object(o.Known).Published)
	default:
		return c.Attributes
	}
}
