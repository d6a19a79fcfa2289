package execution

import (
	"bytes"
	"cmp"
	"slices"
)

// ObjectOwnership says who owns an object's attributes. An object gets this record with the first
// ownership service that names it; until then its registrar owns what it
// published. Since every transfer is one entry of the log, an attribute never
// has two owners, whoever crashes.
type ObjectOwnership struct {
	Object Object `json:"object"`
	Name   string `json:"name"`
	// Privilege is the attribute whose owner may delete the object.
	Privilege  uint64           `json:"privilege"`
	Attributes []AttributeOwner `json:"titles"`
}

// AttributeOwner is the ownership of one attribute.
type AttributeOwner struct {
	Attribute uint64 `json:"attribute"`
	Owner     Handle `json:"owner,omitempty"`
	// Offered is set during a negotiated divestiture.
	Offered bool    `json:"offered,omitempty"`
	Claims  []Claim `json:"claims,omitempty"` // oldest first
}

// Claim is a pending acquisition.
type Claim struct {
	By          Handle `json:"by"`
	Tag         []byte `json:"tag,omitempty"`
	IfAvailable bool   `json:"if_available,omitempty"`
}

// AttributeSet is some attributes of an object, with what is needed to create its ownership record.
type AttributeSet struct {
	Object     Object   `json:"object"`
	Attributes []uint64 `json:"attributes,omitempty"`
	Name       string   `json:"name"`
	Privilege  uint64   `json:"privilege"`
	// Initial lists what its registrar owned at first.
	Initial []uint64 `json:"initial,omitempty"`
}

func byObject(d *ObjectOwnership, o Object) int { return cmp.Compare(d.Object, o) }

// Ownership returns an object's ownership record, or nil.
func (x *Execution) Ownership(o Object) *ObjectOwnership {
	if i, ok := slices.BinarySearchFunc(x.Ownerships, o, byObject); ok {
		return x.Ownerships[i]
	}
	return nil
}

// Deleter returns the federate that may delete an object, or 0. Until the object has a ownership record, that is its registrar.
func (x *Execution) Deleter(o Object) Handle {
	if d := x.Ownership(o); d != nil {
		return d.Owner(d.Privilege)
	}
	return Registrar(o)
}

// Owner returns the owner of an attribute, or 0.
func (d *ObjectOwnership) Owner(attribute uint64) Handle {
	if i := slices.IndexFunc(d.Attributes, func(t AttributeOwner) bool { return t.Attribute == attribute }); i >= 0 {
		return d.Attributes[i].Owner
	}
	return 0
}

// Claim returns the index of a federate's claim, or -1.
func (t *AttributeOwner) Claim(by Handle) int {
	return slices.IndexFunc(t.Claims, func(c Claim) bool { return c.By == by })
}

// attr returns an attribute's entry, which it adds if need be.
func (d *ObjectOwnership) attr(attribute uint64) *AttributeOwner {
	i := slices.IndexFunc(d.Attributes, func(t AttributeOwner) bool { return t.Attribute == attribute })
	if i < 0 {
		i, d.Attributes = len(d.Attributes), append(d.Attributes, AttributeOwner{Attribute: attribute})
	}
	return &d.Attributes[i]
}

// transfer is a change to one ownership record. It gathers notices, so that attributes
// with the same outcome share a callback.
type transfer struct {
	ObjectOwnership
	notices []Notice
}

// open begins a transfer on a copy of an object's record, or on a new record.
func (c *change) open(set AttributeSet) *transfer {
	t := &transfer{ObjectOwnership: ObjectOwnership{Object: set.Object, Name: set.Name, Privilege: set.Privilege}}
	if old := c.Ownership(set.Object); old != nil {
		t.ObjectOwnership, t.Attributes = *old, slices.Clone(old.Attributes)
	} else if registrar := Registrar(set.Object); c.Member(registrar) != nil {
		for _, attribute := range set.Initial {
			t.attr(attribute).Owner = registrar
		}
	}
	return t
}

// note adds an attribute to a notice, which is for all members if to is 0.
func (t *transfer) note(kind Kind, to, by Handle, attr *AttributeOwner, tag []byte) {
	n := Notice{Kind: kind, By: by, Object: t.Object, Tag: tag}
	if to != 0 {
		n.To = []Handle{to}
	}
	i := slices.IndexFunc(t.notices, func(o Notice) bool {
		return o.Kind == kind && o.By == by && slices.Equal(o.To, n.To) && bytes.Equal(o.Tag, tag)
	})
	// Ownership comes first, since what follows may be for the new owner.
	if i < 0 && kind == Owned {
		i, t.notices = 0, slices.Insert(t.notices, 0, n)
	} else if i < 0 {
		i, t.notices = len(t.notices), append(t.notices, n)
	}
	t.notices[i].Attributes = append(t.notices[i].Attributes, attr.Attribute)
}

// close puts the transfers' records in the federation, and announces their notices.
func (c *change) close(transfers ...*transfer) {
	c.Ownerships = slices.Clone(c.Ownerships)
	for _, t := range transfers {
		if i, ok := slices.BinarySearchFunc(c.Ownerships, t.Object, byObject); ok {
			c.Ownerships[i] = &t.ObjectOwnership
		} else {
			c.Ownerships = slices.Insert(c.Ownerships, i, &t.ObjectOwnership)
		}
		for _, n := range t.notices {
			c.announce(n)
		}
	}
}

// own applies an ownership service to all its attributes or to none. It
// returns those that changed hands.
func (c *change) own(by Handle, call *Call) (moved []uint64, f *Fault) {
	if call.Op == Forget {
		c.forget(by, call.Sets)
		return nil, nil
	}
	var transfers []*transfer
	added := 0
	for _, set := range call.Sets {
		switch {
		case c.Ownership(set.Object) != nil:
		case slices.Contains(c.Deleted, set.Object):
			if f := c.tooLate(by, call.Op, set); f != nil {
				return nil, f
			}
			continue
		default:
			added++
		}
		t := c.open(set)
		for _, attribute := range set.Attributes {
			attr := t.attr(attribute)
			owner := attr.Owner
			if f := t.apply(call.Op, by, attr, call.Tag); f != nil {
				return nil, f
			} else if attr.Owner != owner && len(call.Sets) == 1 {
				moved = append(moved, attribute)
			}
		}
		transfers = append(transfers, t)
	}
	if f := c.RoomForOwnerships(added); f != nil {
		return nil, f
	}
	c.close(transfers...)
	return moved, nil
}

func (t *transfer) apply(op Op, by Handle, attr *AttributeOwner, tag []byte) *Fault {
	switch op {
	case Acquire, AcquireIfAvailable, CancelAcquire:
		return t.pull(op, by, attr, tag)
	case Divest, Offer, CancelOffer, ConfirmDivest, DivestIfWanted, DenyRelease:
		return t.push(op, by, attr, tag)
	default:
		return fault("RTIinternalError", "the pool does not know the service %q", op)
	}
}

// push applies a service that an attribute's owner calls.
func (t *transfer) push(op Op, by Handle, attr *AttributeOwner, tag []byte) *Fault {
	wanted := len(attr.Claims) > 0
	switch {
	case attr.Owner != by:
		return fault("AttributeNotOwned", "this federate does not own that attribute of %q", t.Name)
	case op == Offer && attr.Offered:
		return fault("AttributeAlreadyBeingDivested", "that attribute of %q is on offer already", t.Name)
	case (op == CancelOffer || op == ConfirmDivest) && !attr.Offered:
		return fault("AttributeDivestitureWasNotRequested", "that attribute of %q is not on offer", t.Name)
	case op == ConfirmDivest && !wanted:
		return fault("NoAcquisitionPending", "nobody wants that attribute of %q now; it stays on offer", t.Name)
	case op == Offer && wanted:
		attr.Offered = true
		t.note(DivestWanted, by, 0, attr, attr.Claims[0].Tag)
	case op == Offer:
		attr.Offered = true
		t.note(Offered, 0, by, attr, tag)
	case op == CancelOffer:
		t.keep(attr)
	case op == DenyRelease:
		t.refuse(attr, tag, func(Claim) bool { return true })
	case op == Divest || wanted:
		t.release(attr, tag)
	}
	return nil
}

// pull applies a service that a federate calls in order to acquire an attribute.
func (t *transfer) pull(op Op, by Handle, attr *AttributeOwner, tag []byte) *Fault {
	i := attr.Claim(by)
	pending := i >= 0 && !attr.Claims[i].IfAvailable
	switch {
	case attr.Owner == by && op == CancelAcquire:
		return fault("AttributeAlreadyOwned", "this federate has that attribute of %q already", t.Name)
	case attr.Owner == by:
		return fault("FederateOwnsAttributes", "this federate owns that attribute of %q", t.Name)
	case op == CancelAcquire && !pending:
		return fault("AttributeAcquisitionWasNotRequested", "this federate is not acquiring that attribute of %q", t.Name)
	case op == CancelAcquire:
		attr.drop(by)
		t.note(AcquireCanceled, by, 0, attr, nil)
	case op == AcquireIfAvailable && pending:
		return fault("AttributeAlreadyBeingAcquired", "this federate is acquiring that attribute of %q already", t.Name)
	case pending || i >= 0 && op == AcquireIfAvailable:
	case attr.Owner == 0:
		attr.Owner = by
		t.note(Owned, 0, by, attr, tag)
	case op == AcquireIfAvailable && !attr.Offered:
		t.note(Unavailable, by, 0, attr, tag)
	default:
		attr.drop(by)
		attr.Claims = with(attr.Claims, Claim{by, tag, op == AcquireIfAvailable})
		if !attr.Offered {
			t.note(ReleaseWanted, attr.Owner, 0, attr, tag)
		} else if len(attr.Claims) == 1 && i < 0 {
			t.note(DivestWanted, attr.Owner, 0, attr, tag)
		}
	}
	return nil
}

func (t *AttributeOwner) drop(by Handle) {
	t.Claims = slices.DeleteFunc(slices.Clone(t.Claims), func(c Claim) bool { return c.By == by })
}

// release gives an attribute to the oldest claim, or else to nobody.
func (t *transfer) release(attr *AttributeOwner, tag []byte) {
	from := attr.Owner
	attr.Owner = 0
	if len(attr.Claims) > 0 {
		attr.Owner, attr.Claims = attr.Claims[0].By, attr.Claims[1:]
	}
	t.note(Owned, 0, attr.Owner, attr, tag)
	t.keep(attr)
	if attr.Owner == 0 {
		t.note(Offered, 0, from, attr, tag)
	}
}

// keep ends an attribute's offer. Claims made only if available are refused, and its owner is asked to release it for the others.
func (t *transfer) keep(attr *AttributeOwner) {
	attr.Offered = false
	t.refuse(attr, nil, func(c Claim) bool { return c.IfAvailable })
	if len(attr.Claims) > 0 {
		t.note(ReleaseWanted, attr.Owner, 0, attr, attr.Claims[0].Tag)
	}
}

func (t *transfer) refuse(attr *AttributeOwner, tag []byte, which func(Claim) bool) {
	for _, claim := range attr.Claims {
		if which(claim) {
			attr.drop(claim.By)
			t.note(Unavailable, claim.By, 0, attr, tag)
		}
	}
}

// leaveOwnerships takes a federate out of every ownership record.
func (c *change) leaveOwnerships(h Handle, action ResignAction) {
	var deleted []AttributeSet
	var transfers []*transfer
	for _, d := range c.Ownerships {
		if !slices.ContainsFunc(d.Attributes, func(t AttributeOwner) bool { return t.Owner == h || t.Claim(h) >= 0 }) {
			continue
		}
		t := c.open(AttributeSet{Object: d.Object})
		if action&DeleteObjects != 0 && t.attr(d.Privilege).Owner == h {
			deleted = append(deleted, AttributeSet{Object: d.Object, Name: d.Name})
			continue
		}
		for i := range t.Attributes {
			t.Attributes[i].drop(h)
			if t.Attributes[i].Owner == h {
				t.release(&t.Attributes[i], nil)
			}
		}
		transfers = append(transfers, t)
	}
	c.close(transfers...)
	c.forget(h, deleted)
}
