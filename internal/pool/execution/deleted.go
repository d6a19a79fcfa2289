package execution

import "slices"

// forget ends the deeds of objects that a federate has deleted. Another owner
// keeps its attributes until the removal is due, so such a deed must not be
// drawn up anew meanwhile.
func (c *change) forget(by Handle, lots []Lot) {
	objects, names := map[Object]bool{}, map[string]bool{}
	for _, lot := range lots {
		objects[lot.Object], names[lot.Name] = true, true
	}
	// The removal may wait for a time that a claimant never reaches, so it is no answer.
	for _, lot := range lots {
		t := c.open(Lot{Object: lot.Object})
		for i := range t.Titles {
			t.refuse(&t.Titles[i], nil, func(claim Claim) bool { return claim.By != by })
		}
		for _, n := range t.notices {
			c.announce(n)
		}
	}
	deleted := slices.Clip(c.Deleted)
	c.Deeds = slices.DeleteFunc(slices.Clone(c.Deeds), func(d *Deed) bool {
		if objects[d.Object] && slices.ContainsFunc(d.Titles, func(t Title) bool { return t.Owner != 0 && t.Owner != by }) {
			deleted = append(deleted, d.Object)
		}
		return objects[d.Object]
	})
	c.Deleted = deleted
	c.dropNames(func(r Reservation) bool { return r.Holder == 0 && names[r.Name] })
}

// DeletedAfter returns the Deleted objects after the first n that there have ever been.
func (x *Execution) DeletedAfter(n uint64) []Object {
	return x.Deleted[min(max(n, x.Forgotten)-x.Forgotten, uint64(len(x.Deleted))):]
}

// slowest returns the member that still knows the oldest deleted object, or nil. Faces acquire nothing.
func (x *Execution) slowest() (found *Member) {
	for i := range x.Members {
		if m := &x.Members[i]; m.Run == 0 && (found == nil || m.Removed < found.Removed) {
			found = m
		}
	}
	return found
}

func (c *change) trimDeleted() {
	var kept []Object
	if m := c.slowest(); m != nil {
		kept = c.DeletedAfter(m.Removed)
	}
	c.Deleted, c.Forgotten = kept, c.Forgotten+uint64(len(c.Deleted)-len(kept))
}

// RoomForDeeds refuses to negotiate the ownership of n more objects, beyond the
// limits. A deletion is never refused, since its object has been counted here.
func (x *Execution) RoomForDeeds(n int) *Fault {
	switch {
	case n == 0:
	case len(x.Deeds)+n > maxDeeds:
		return fault("RTIinternalError", "ownership has been negotiated for %d live objects, which is the limit; delete some", maxDeeds)
	case len(x.Deleted) >= maxDeleted:
		return fault("RTIinternalError", "%q has yet to evoke the removals of %d objects that had several owners, which is the limit; "+
			"have it advance and evoke, and call again", x.slowest().Name, maxDeleted)
	}
	return nil
}

// tooLate answers an ownership service that has crossed its object's deletion.
func (c *change) tooLate(by Handle, op Op, lot Lot) *Fault {
	n := Notice{Kind: Unavailable, To: []Handle{by}, Object: lot.Object, Attributes: lot.Attributes}
	if op == CancelAcquire {
		n.Kind = AcquireCanceled
	} else if op != Acquire && op != AcquireIfAvailable {
		return fault("AttributeNotOwned", "%q has been deleted", lot.Name)
	}
	c.announce(n)
	return nil
}
