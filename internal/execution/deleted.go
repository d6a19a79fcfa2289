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
	c.Deleted = deleted[max(0, len(deleted)-maxDeleted):]
	c.dropNames(func(r Reservation) bool { return r.Holder == 0 && names[r.Name] })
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
