package execution

import (
	"bytes"
	"cmp"
	"slices"
)

// Deed says who owns an object's attributes. An object gets one with the first
// ownership service that names it; until then its registrar owns what it
// published. Since every transfer is one entry of the log, an attribute never
// has two owners, whoever crashes.
type Deed struct {
	Object Object `json:"object"`
	Name   string `json:"name"`
	// Privilege is the attribute whose owner may delete the object.
	Privilege uint64  `json:"privilege"`
	Titles    []Title `json:"titles"`
}

// Title is the ownership of one attribute.
type Title struct {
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

// Lot is some attributes of an object, with what it takes to draw up its deed.
type Lot struct {
	Object     Object   `json:"object"`
	Attributes []uint64 `json:"attributes,omitempty"`
	Name       string   `json:"name"`
	Privilege  uint64   `json:"privilege"`
	// Initial lists what its registrar owned at first.
	Initial []uint64 `json:"initial,omitempty"`
}

func byObject(d *Deed, o Object) int { return cmp.Compare(d.Object, o) }

// Deed returns an object's deed, or nil.
func (x *Execution) Deed(o Object) *Deed {
	if i, ok := slices.BinarySearchFunc(x.Deeds, o, byObject); ok {
		return x.Deeds[i]
	}
	return nil
}

// Deleter returns the federate that may delete an object, or 0. Until the object has a deed, that is its registrar.
func (x *Execution) Deleter(o Object) Handle {
	if d := x.Deed(o); d != nil {
		return d.Owner(d.Privilege)
	}
	return Registrar(o)
}

// Owner returns the owner of an attribute, or 0.
func (d *Deed) Owner(attribute uint64) Handle {
	if i := slices.IndexFunc(d.Titles, func(t Title) bool { return t.Attribute == attribute }); i >= 0 {
		return d.Titles[i].Owner
	}
	return 0
}

// Claim returns the place of a federate's claim, or -1.
func (t *Title) Claim(by Handle) int {
	return slices.IndexFunc(t.Claims, func(c Claim) bool { return c.By == by })
}

func (d *Deed) title(attribute uint64) *Title {
	i := slices.IndexFunc(d.Titles, func(t Title) bool { return t.Attribute == attribute })
	if i < 0 {
		i, d.Titles = len(d.Titles), append(d.Titles, Title{Attribute: attribute})
	}
	return &d.Titles[i]
}

// transfer is a change to one deed. It gathers notices, so that attributes
// which fare alike share a callback.
type transfer struct {
	Deed
	notices []Notice
}

func (c *change) open(lot Lot) *transfer {
	t := &transfer{Deed: Deed{Object: lot.Object, Name: lot.Name, Privilege: lot.Privilege}}
	if old := c.Deed(lot.Object); old != nil {
		t.Deed, t.Titles = *old, slices.Clone(old.Titles)
	} else if registrar := Registrar(lot.Object); c.Member(registrar) != nil {
		for _, attribute := range lot.Initial {
			t.title(attribute).Owner = registrar
		}
	}
	return t
}

// note addresses everybody if to is 0.
func (t *transfer) note(kind Kind, to, by Handle, title *Title, tag []byte) {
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
	t.notices[i].Attributes = append(t.notices[i].Attributes, title.Attribute)
}

func (c *change) close(transfers ...*transfer) {
	c.Deeds = slices.Clone(c.Deeds)
	for _, t := range transfers {
		if i, ok := slices.BinarySearchFunc(c.Deeds, t.Object, byObject); ok {
			c.Deeds[i] = &t.Deed
		} else {
			c.Deeds = slices.Insert(c.Deeds, i, &t.Deed)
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
		c.forget(by, call.Lots)
		return nil, nil
	}
	var transfers []*transfer
	added := 0
	for _, lot := range call.Lots {
		switch {
		case c.Deed(lot.Object) != nil:
		case slices.Contains(c.Deleted, lot.Object):
			if f := c.tooLate(by, call.Op, lot); f != nil {
				return nil, f
			}
			continue
		default:
			added++
		}
		t := c.open(lot)
		for _, attribute := range lot.Attributes {
			title := t.title(attribute)
			owner := title.Owner
			if f := t.apply(call.Op, by, title, call.Tag); f != nil {
				return nil, f
			} else if title.Owner != owner && len(call.Lots) == 1 {
				moved = append(moved, attribute)
			}
		}
		transfers = append(transfers, t)
	}
	if f := c.RoomForDeeds(added); f != nil {
		return nil, f
	}
	c.close(transfers...)
	return moved, nil
}

func (t *transfer) apply(op Op, by Handle, title *Title, tag []byte) *Fault {
	switch op {
	case Acquire, AcquireIfAvailable, CancelAcquire:
		return t.pull(op, by, title, tag)
	case Divest, Offer, CancelOffer, ConfirmDivest, DivestIfWanted, DenyRelease:
		return t.push(op, by, title, tag)
	default:
		return fault("RTIinternalError", "the pool does not know the service %q", op)
	}
}

// push is what an owner can do.
func (t *transfer) push(op Op, by Handle, title *Title, tag []byte) *Fault {
	wanted := len(title.Claims) > 0
	switch {
	case title.Owner != by:
		return fault("AttributeNotOwned", "this federate does not own that attribute of %q", t.Name)
	case op == Offer && title.Offered:
		return fault("AttributeAlreadyBeingDivested", "that attribute of %q is on offer already", t.Name)
	case (op == CancelOffer || op == ConfirmDivest) && !title.Offered:
		return fault("AttributeDivestitureWasNotRequested", "that attribute of %q is not on offer", t.Name)
	case op == ConfirmDivest && !wanted:
		return fault("NoAcquisitionPending", "nobody wants that attribute of %q now; it stays on offer", t.Name)
	case op == Offer && wanted:
		title.Offered = true
		t.note(DivestWanted, by, 0, title, title.Claims[0].Tag)
	case op == Offer:
		title.Offered = true
		t.note(Offered, 0, by, title, tag)
	case op == CancelOffer:
		t.keep(title)
	case op == DenyRelease:
		t.refuse(title, tag, func(Claim) bool { return true })
	case op == Divest || wanted:
		t.release(title, tag)
	}
	return nil
}

// pull is what another federate can do.
func (t *transfer) pull(op Op, by Handle, title *Title, tag []byte) *Fault {
	i := title.Claim(by)
	pending := i >= 0 && !title.Claims[i].IfAvailable
	switch {
	case title.Owner == by && op == CancelAcquire:
		return fault("AttributeAlreadyOwned", "this federate has that attribute of %q already", t.Name)
	case title.Owner == by:
		return fault("FederateOwnsAttributes", "this federate owns that attribute of %q", t.Name)
	case op == CancelAcquire && !pending:
		return fault("AttributeAcquisitionWasNotRequested", "this federate is not acquiring that attribute of %q", t.Name)
	case op == CancelAcquire:
		title.drop(by)
		t.note(AcquireCanceled, by, 0, title, nil)
	case op == AcquireIfAvailable && pending:
		return fault("AttributeAlreadyBeingAcquired", "this federate is acquiring that attribute of %q already", t.Name)
	case pending || i >= 0 && op == AcquireIfAvailable:
	case title.Owner == 0:
		title.Owner = by
		t.note(Owned, 0, by, title, tag)
	case op == AcquireIfAvailable && !title.Offered:
		t.note(Unavailable, by, 0, title, tag)
	default:
		title.drop(by)
		if title.Claims = with(title.Claims, Claim{by, tag, op == AcquireIfAvailable}); !title.Offered {
			t.note(ReleaseWanted, title.Owner, 0, title, tag)
		} else if len(title.Claims) == 1 && i < 0 {
			t.note(DivestWanted, title.Owner, 0, title, tag)
		}
	}
	return nil
}

func (t *Title) drop(by Handle) {
	t.Claims = slices.DeleteFunc(slices.Clone(t.Claims), func(c Claim) bool { return c.By == by })
}

// release gives an attribute to the oldest claim, or else to nobody.
func (t *transfer) release(title *Title, tag []byte) {
	from := title.Owner
	if title.Owner = 0; len(title.Claims) > 0 {
		title.Owner, title.Claims = title.Claims[0].By, title.Claims[1:]
	}
	t.note(Owned, 0, title.Owner, title, tag)
	if t.keep(title); title.Owner == 0 {
		t.note(Offered, 0, from, title, tag)
	}
}

// keep answers the claims on an attribute that is not on offer, or passes them to its owner.
func (t *transfer) keep(title *Title) {
	title.Offered = false
	if t.refuse(title, nil, func(c Claim) bool { return c.IfAvailable }); len(title.Claims) > 0 {
		t.note(ReleaseWanted, title.Owner, 0, title, title.Claims[0].Tag)
	}
}

func (t *transfer) refuse(title *Title, tag []byte, which func(Claim) bool) {
	for _, claim := range title.Claims {
		if which(claim) {
			title.drop(claim.By)
			t.note(Unavailable, claim.By, 0, title, tag)
		}
	}
}

// leaveDeeds takes a federate out of every deed.
func (c *change) leaveDeeds(h Handle, action ResignAction) {
	var deleted []Lot
	var transfers []*transfer
	for _, d := range c.Deeds {
		if !slices.ContainsFunc(d.Titles, func(t Title) bool { return t.Owner == h || t.Claim(h) >= 0 }) {
			continue
		}
		t := c.open(Lot{Object: d.Object})
		if action&DeleteObjects != 0 && t.title(d.Privilege).Owner == h {
			deleted = append(deleted, Lot{Object: d.Object, Name: d.Name})
			continue
		}
		for i := range t.Titles {
			if t.Titles[i].drop(h); t.Titles[i].Owner == h {
				t.release(&t.Titles[i], nil)
			}
		}
		transfers = append(transfers, t)
	}
	c.close(transfers...)
	c.forget(h, deleted)
}
