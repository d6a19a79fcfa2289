package execution

import "slices"

// forget drops the ownership records of objects that a federate has deleted. Another owner
// keeps its attributes until the removal reaches it, and such an object is listed in
// Deleted, so that a late call cannot recreate its record.
func (c *change) forget(by Handle, sets []AttributeSet) {
	objects, names := map[Object]bool{}, map[string]bool{}
	for _, set := range sets {
		objects[set.Object], names[set.Name] = true, true
	}
	// Pending acquisitions are refused now, since the removal may be stamped with a time that a claimant never reaches.
	for _, set := range sets {
		t := c.open(AttributeSet{Object: set.Object})
		for i := range t.Attributes {
			t.refuse(&t.Attributes[i], nil, func(claim Claim) bool { return claim.By != by })
		}
		for _, n := range t.notices {
			c.announce(n)
		}
	}
	deleted := slices.Clip(c.Deleted)
	c.Ownerships = slices.DeleteFunc(slices.Clone(c.Ownerships), func(d *ObjectOwnership) bool {
		if objects[d.Object] && slices.ContainsFunc(d.Attributes, func(t AttributeOwner) bool { return t.Owner != 0 && t.Owner != by }) {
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

// slowest returns the member that still knows the oldest deleted object, or nil. Bridges acquire nothing.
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

// RoomForOwnerships returns a fault if n more ownership records would pass the
// limits. A deletion is never refused, since its object has been counted here.
func (x *Execution) RoomForOwnerships(n int) *Fault {
	switch {
	case n == 0:
	case len(x.Ownerships)+n > maxOwnerships:
		return fault("RTIinternalError", "ownership has been negotiated for %d live objects, which is the limit; delete some", maxOwnerships)
	case len(x.Deleted) >= maxDeleted:
		return fault("RTIinternalError", "%q has yet to evoke the removals of %d objects that had several owners, which is the limit; "+
			"have it advance and evoke, and call again", x.slowest().Name, maxDeleted)
	}
	return nil
}

// tooLate answers an ownership call that has raced with its object's deletion.
func (c *change) tooLate(by Handle, op Op, set AttributeSet) *Fault {
	n := Notice{Kind: Unavailable, To: []Handle{by}, Object: set.Object, Attributes: set.Attributes}
	if op == CancelAcquire {
		n.Kind = AcquireCanceled
	} else if op != Acquire && op != AcquireIfAvailable {
		return fault("AttributeNotOwned", "%q has been deleted", set.Name)
	}
	c.announce(n)
	return nil
}
