package execution

import (
	"slices"
	"strings"
)

// NameTaken is the reason why names are not reserved.
const NameTaken = "name taken"

// Reservation keeps an object instance name unique.
type Reservation struct {
	Name string `json:"name"`
	// Holder is 0 for the name of an object that has outlived its registrar.
	Holder Handle `json:"holder"`
}

func byName(r Reservation, name string) int { return strings.Compare(r.Name, name) }

// Reserved returns the holder of a name, and whether it is reserved.
func (x *Execution) Reserved(name string) (Handle, bool) {
	if i, ok := slices.BinarySearchFunc(x.Names, name, byName); ok {
		return x.Names[i].Holder, true
	}
	return 0, false
}

// reserve takes all the names or none. A holder may ask again, as it does when it replays.
func (c *change) reserve(h Handle, names []string) {
	answer, reserved := Notice{Kind: NamesReserved, Names: names}, slices.Clone(c.Names)
	for _, name := range names {
		if holder, taken := c.Reserved(name); taken && holder != h {
			answer.Reason = NameTaken
		} else if !taken {
			reserved = append(reserved, Reservation{name, h})
		}
	}
	if len(reserved) > maxNames {
		answer.Reason = TooMany
	}
	c.tell(h, answer)
	if answer.Reason == "" {
		slices.SortFunc(reserved, func(a, b Reservation) int { return byName(a, b.Name) })
		c.Names = slices.Compact(reserved)
	}
}

func (c *change) dropNames(drop func(Reservation) bool) {
	if slices.ContainsFunc(c.Names, drop) {
		c.Names = slices.DeleteFunc(slices.Clone(c.Names), drop)
	}
}

// releaseNames frees what a federate has reserved and not used.
func (c *change) releaseNames(h Handle, used []string) {
	used = slices.Sorted(slices.Values(used))
	c.dropNames(func(r Reservation) bool {
		_, inUse := slices.BinarySearch(used, r.Name)
		return r.Holder == h && !inUse
	})
}

// leaveNames keeps the names of the objects that may outlive a federate.
func (c *change) leaveNames(h Handle, action ResignAction) {
	surviving := map[string]bool{}
	for _, d := range c.Ownerships {
		surviving[d.Name] = true
	}
	c.dropNames(func(r Reservation) bool { return r.Holder == h && action&DeleteObjects != 0 && !surviving[r.Name] })
	if slices.ContainsFunc(c.Names, func(r Reservation) bool { return r.Holder == h }) {
		c.Names = slices.Clone(c.Names)
		for i, r := range c.Names {
			if r.Holder == h {
				c.Names[i].Holder = 0
			}
		}
	}
}
