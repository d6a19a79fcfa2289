package hla

import (
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// This file makes what a federate owns follow the ownership records of the agreed log.

func (f *Federate) lot(o *object, set attributeSet) execution.AttributeSet {
	return execution.AttributeSet{
		Object: o.Handle, Attributes: convert[uint64](set), Name: o.Name,
		Privilege: uint64(privilege(f.class(o.Class))), Initial: convert[uint64](o.Initial),
	}
}

func attributesWhere(ownership *execution.ObjectOwnership, match func(*execution.AttributeOwner) bool) (set attributeSet) {
	for i := 0; ownership != nil && i < len(ownership.Attributes); i++ {
		if t := &ownership.Attributes[i]; match(t) {
			set = append(set, fom.AttributeHandle(t.Attribute))
		}
	}
	return setOf(set)
}

func onOffer(ownership *execution.ObjectOwnership) attributeSet {
	return attributesWhere(ownership, func(t *execution.AttributeOwner) bool { return t.Owner == 0 || t.Offered })
}

// available returns the attributes of an object that are looking for an owner.
func (f *Federate) available(o *object) attributeSet {
	ownership := f.x.Ownership(o.Handle)
	if ownership == nil && f.x.Member(execution.Registrar(o.Handle)) == nil {
		return o.Initial
	}
	return onOffer(ownership)
}

// claims returns the attributes of an object that the federate is acquiring.
func (f *Federate) claims(o ObjectHandle) attributeSet {
	return attributesWhere(f.x.Ownership(o), func(t *execution.AttributeOwner) bool { return t.Claim(f.self.Handle) >= 0 })
}

func (f *Federate) acquiring(match func(*object, fom.AttributeHandle) bool) bool {
	return slices.ContainsFunc(f.x.Ownerships, func(ownership *execution.ObjectOwnership) bool {
		o := f.objects.All[ownership.Object]
		return o != nil && slices.ContainsFunc(f.claims(o.Handle), func(a fom.AttributeHandle) bool { return match(o, a) })
	})
}

// offer asks the federate to assume those of some attributes that it could.
func (f *Federate) offer(o *object, set attributeSet, tag []byte) {
	if d := f.declared.Objects[o.Known]; d != nil {
		set = filter(minus(common(set, d.Published), f.claims(o.Handle)), func(a fom.AttributeHandle) bool { return o.holding(a) == nil })
		if len(set) > 0 {
			f.queues.callback(Offered{o.Handle, slices.Clone(set), cloneTag(tag)})
		}
	}
}

// followOwnership goes by the ownership record as it is now, not by each notice, so that a
// federate that resumes never believes for a moment in what it used to own.
func (f *Federate) followOwnership(o *object, tag []byte) {
	ownership := f.x.Ownership(o.Handle)
	if ownership == nil {
		return
	}
	o.Privileged = ownership.Owner(ownership.Privilege)
	mine := attributesWhere(ownership, func(t *execution.AttributeOwner) bool { return t.Owner == f.self.Handle })
	f.lose(o, func(a fom.AttributeHandle) bool { return !has(mine, a) })
	if gained := filter(mine, func(a fom.AttributeHandle) bool { return o.holding(a) == nil }); len(gained) > 0 {
		if o.Known == 0 {
			f.discover(o, f.class(o.Class))
		}
		for _, a := range gained {
			f.hold(o, a)
			o.holding(a).Regions = f.regions.takePrepared(o.Handle, a)
		}
		o.InScope = minus(o.InScope, gained)
		f.queues.callback(Acquired{o.Handle, gained, cloneTag(tag)})
	}
	f.objects.touch(o)
}

// lose takes attributes away, and tells the federate unless it is divesting them.
func (f *Federate) lose(o *object, gone func(fom.AttributeHandle) bool) {
	if lost := filter(o.owned(), gone); len(lost) > 0 {
		f.queues.callback(Divested{Object: o.Handle, Attributes: lost})
	}
	o.Owned = slices.DeleteFunc(o.Owned, func(h holding) bool { return gone(h.Attribute) })
	f.objects.touch(o)
}

// catchUpOnOwnership is for an object that a federate learns of in its replay, after
// it has read the notices about it.
func (f *Federate) catchUpOnOwnership(o *object) {
	f.followOwnership(o, nil)
	claimed := attributesWhere(f.x.Ownership(o.Handle), func(t *execution.AttributeOwner) bool { return t.Owner == f.self.Handle && len(t.Claims) > 0 })
	if len(claimed) > 0 {
		f.queues.callback(ReleaseWanted{Object: o.Handle, Attributes: claimed})
	}
}

func (f *Federate) ownershipNotice(n *execution.Notice) {
	if n.Kind == execution.Owned {
		f.excuseTransfer(n)
	}
	o := f.objects.All[n.Object]
	if o == nil {
		// A call that crossed the object's deletion has drawn up its ownership record anew.
		concerned := n.To != nil || n.By == f.self.Handle || f.x.Deleter(n.Object) == f.self.Handle
		if ownership := f.x.Ownership(n.Object); ownership != nil && concerned && f.objects.buried(n.Object) && !f.doomed(n.Object) {
			f.forget(&object{Handle: n.Object, Name: ownership.Name})
		}
		return
	}
	lot := Lot{o.Handle, setOf(convert[fom.AttributeHandle](n.Attributes)), cloneTag(n.Tag)}
	switch n.Kind {
	case execution.Owned:
		if has(lot.Attributes, privilege(f.class(o.Class))) {
			o.Privileged = n.By // the ownership record may be gone, with the federate that this names
		}
		if f.x.Ownership(o.Handle) == nil && n.By != f.self.Handle { // it has been deleted since
			f.lose(o, func(a fom.AttributeHandle) bool { return has(lot.Attributes, a) })
		}
		f.followOwnership(o, n.Tag)
	case execution.Offered:
		if n.By != f.self.Handle {
			f.offer(o, lot.Attributes, n.Tag)
		}
	case execution.ReleaseWanted:
		if lot.Attributes = filter(lot.Attributes, func(a fom.AttributeHandle) bool { return o.holding(a) != nil }); len(lot.Attributes) > 0 {
			f.queues.callback(ReleaseWanted(lot))
		}
	case execution.DivestWanted:
		f.queues.callback(DivestitureWanted(lot))
	case execution.Unavailable:
		f.queues.callback(Unavailable(lot))
	case execution.AcquireCanceled:
		f.queues.callback(AcquisitionCanceled(lot))
	default:
	}
}

// revise cuts a callback down to what the federate can still act on, or to nil.
// Of two requests to release one attribute, for instance, it may have granted the first.
func (f *Federate) revise(event Event) Event {
	held := func(o *object, a fom.AttributeHandle) bool { return o.holding(a) != nil }
	always := func(*object, fom.AttributeHandle) bool { return true }
	switch e := event.(type) {
	case UpdateRequested:
		return cut(f, e, held)
	case ReleaseWanted:
		return cut(f, e, held)
	case DivestitureWanted:
		offered := onOffer(f.x.Ownership(e.Object))
		return cut(f, e, func(o *object, a fom.AttributeHandle) bool { return held(o, a) && has(offered, a) })
	case Offered:
		claimed := f.claims(e.Object)
		return cut(f, e, func(o *object, a fom.AttributeHandle) bool {
			return !held(o, a) && !has(claimed, a) && has(f.declared.object(o.Known).Published, a)
		})
	case Acquired:
		return cut(f, e, always)
	case Unavailable:
		return cut(f, e, always)
	case AcquisitionCanceled:
		return cut(f, e, always)
	}
	return event
}

func cut[E interface {
	Event
	UpdateRequested | ReleaseWanted | DivestitureWanted | Offered | Acquired | Unavailable | AcquisitionCanceled
}](f *Federate, e E, keep func(*object, fom.AttributeHandle) bool) Event {
	lot := Lot(e)
	o := f.objects.All[lot.Object]
	if o == nil || o.Known == 0 {
		return nil
	}
	if lot.Attributes = filter(lot.Attributes, func(a fom.AttributeHandle) bool { return keep(o, a) }); len(lot.Attributes) == 0 {
		return nil
	}
	return E(lot)
}

// divest makes a call that may give attributes away. They count as gone until
// the reply, because their next owner may hear of it first.
func (f *Federate) divest(c execution.Call, done func(outcome)) {
	mark := func(leaving bool) {
		for _, lot := range c.Sets {
			o := f.objects.All[lot.Object]
			for i := 0; o != nil && i < len(lot.Attributes); i++ {
				if h := o.holding(fom.AttributeHandle(lot.Attributes[i])); h != nil {
					h.leaving = leaving
				}
			}
		}
	}
	mark(true)
	f.submit(c, func(o outcome) {
		mark(false)
		done(o)
	})
}
