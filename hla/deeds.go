package hla

import (
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// This file makes what a federate owns follow the deeds of the agreed log.

func (f *Federate) lot(o *object, set attributeSet) execution.Lot {
	return execution.Lot{
		Object: o.Handle, Attributes: convert[uint64](set), Name: o.Name,
		Privilege: uint64(privilege(f.class(o.Class))), Initial: convert[uint64](o.Initial),
	}
}

func titles(deed *execution.Deed, match func(*execution.Title) bool) (set attributeSet) {
	for i := 0; deed != nil && i < len(deed.Titles); i++ {
		if t := &deed.Titles[i]; match(t) {
			set = append(set, fom.AttributeHandle(t.Attribute))
		}
	}
	return setOf(set)
}

func onOffer(deed *execution.Deed) attributeSet {
	return titles(deed, func(t *execution.Title) bool { return t.Owner == 0 || t.Offered })
}

// available returns the attributes of an object that are looking for an owner.
func (f *Federate) available(o *object) attributeSet {
	deed := f.x.Deed(o.Handle)
	if deed == nil && f.x.Member(execution.Registrar(o.Handle)) == nil {
		return o.Initial
	}
	return onOffer(deed)
}

// claims returns the attributes of an object that the federate is acquiring.
func (f *Federate) claims(o ObjectHandle) attributeSet {
	return titles(f.x.Deed(o), func(t *execution.Title) bool { return t.Claim(f.self.Handle) >= 0 })
}

func (f *Federate) acquiring(match func(*object, fom.AttributeHandle) bool) bool {
	return slices.ContainsFunc(f.x.Deeds, func(deed *execution.Deed) bool {
		o := f.objects.All[deed.Object]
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

// followDeed goes by the deed as it is now, not by each notice, so that a
// federate that resumes never believes for a moment in what it used to own.
func (f *Federate) followDeed(o *object, tag []byte) {
	deed := f.x.Deed(o.Handle)
	if deed == nil {
		return
	}
	o.Privileged = deed.Owner(deed.Privilege)
	mine := titles(deed, func(t *execution.Title) bool { return t.Owner == f.self.Handle })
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

// catchUpOnDeed is for an object that a federate learns of in its replay, after
// it has read the notices about it.
func (f *Federate) catchUpOnDeed(o *object) {
	f.followDeed(o, nil)
	claimed := titles(f.x.Deed(o.Handle), func(t *execution.Title) bool { return t.Owner == f.self.Handle && len(t.Claims) > 0 })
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
		// A call that crossed the object's deletion has drawn up its deed anew.
		concerned := n.To != nil || n.By == f.self.Handle || f.x.Deleter(n.Object) == f.self.Handle
		if deed := f.x.Deed(n.Object); deed != nil && concerned && f.objects.buried(n.Object) && !f.doomed(n.Object) {
			f.forget(&object{Handle: n.Object, Name: deed.Name})
		}
		return
	}
	lot := Lot{o.Handle, setOf(convert[fom.AttributeHandle](n.Attributes)), cloneTag(n.Tag)}
	switch n.Kind {
	case execution.Owned:
		if has(lot.Attributes, privilege(f.class(o.Class))) {
			o.Privileged = n.By // the deed may be gone, with the federate that this names
		}
		if f.x.Deed(o.Handle) == nil && n.By != f.self.Handle { // it has been deleted since
			f.lose(o, func(a fom.AttributeHandle) bool { return has(lot.Attributes, a) })
		}
		f.followDeed(o, n.Tag)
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
		offered := onOffer(f.x.Deed(e.Object))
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
		for _, lot := range c.Lots {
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
