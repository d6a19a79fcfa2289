package objects

import (
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/nilmap"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/lrc/message"
)

// Catalog finds one federate's subscriptions by subject and place. The zero value is empty.
type Catalog map[Subject]*listing

type listing struct {
	ddm.Index[*interest]
	// groups counts the interests by their terms, of which there are few.
	groups []interestGroup
}

type interestGroup struct {
	Terms
	count int
}

func (l *listing) groupOf(i *interest) int {
	return slices.IndexFunc(l.groups, func(g interestGroup) bool {
		return g.Passive == i.Passive && g.Rate == i.Rate && slices.Equal(g.Attributes, i.Attributes)
	})
}

// add reports whether the interest is the first on its terms.
func (c *Catalog) add(i *interest) (alone bool) {
	if (*c)[i.Subject] == nil {
		*c = nilmap.With(*c, i.Subject, &listing{})
	}
	l := (*c)[i.Subject]
	l.Add(i.region, i)
	if g := l.groupOf(i); g >= 0 {
		l.groups[g].count++
		return false
	}
	l.groups = append(l.groups, interestGroup{i.Terms, 1})
	return true
}

// remove reports whether the interest was the last on its terms.
func (c *Catalog) remove(i *interest) (alone bool) {
	l := (*c)[i.Subject]
	l.Remove(i.region, i)
	if l.Len() == 0 {
		delete(*c, i.Subject)
	}
	g := l.groupOf(i)
	l.groups[g].count--
	if l.groups[g].count > 0 {
		return false
	}
	l.groups = slices.Delete(l.groups, g, g+1)
	return true
}

// Has reports whether a subject is subscribed anywhere.
func (c Catalog) Has(s Subject) bool { return c[s] != nil }

// hasActive reports whether a subject is actively subscribed anywhere, with attributes that match.
func (c Catalog) hasActive(s Subject, match func(AttributeSet) bool) bool {
	l := c[s]
	return l != nil && slices.ContainsFunc(l.groups, func(g interestGroup) bool { return !g.Passive && match(g.Attributes) })
}

// find calls match for the interests that overlap an area, until it returns true.
func (c Catalog) find(s Subject, where message.Area, match func(*interest) bool) bool {
	l := c[s]
	if l == nil {
		return false
	}
	for _, part := range message.Parts(where) {
		for i := range l.Overlapping(part) {
			if match(i) {
				return true
			}
		}
	}
	return false
}

// findTerms is find for a class's attributes. It does not visit every region
// for an area that overlaps them all.
func (c Catalog) findTerms(class *fom.ObjectClass, where message.Area, match func(*Terms) bool) {
	l := c[AttributesOf(class)]
	if l == nil || !slices.ContainsFunc(message.Parts(where), func(part ddm.Region) bool { return len(part) == 0 }) {
		c.find(AttributesOf(class), where, func(i *interest) bool { return match(&i.Terms) })
		return
	}
	for g := range l.groups {
		if match(&l.groups[g].Terms) {
			return
		}
	}
}

// Wanted returns those of some attributes that are subscribed at a class in an area.
func (c Catalog) Wanted(class *fom.ObjectClass, where message.Area, among AttributeSet) (found AttributeSet) {
	c.findTerms(class, where, func(t *Terms) bool {
		found = sets.Union(found, sets.Common(among, t.Attributes))
		return len(found) == len(among)
	})
	return found
}

// Wants reports whether an interaction is subscribed, at its class or at one above.
func (c Catalog) Wants(e *message.Envelope, class *fom.InteractionClass) bool {
	return c.receivedAs(e, class, func(*interest) bool { return true }) != nil
}

// receivedAs returns the nearest class at which an interaction has a subscription that matches, or nil.
func (c Catalog) receivedAs(e *message.Envelope, class *fom.InteractionClass, match func(*interest) bool) *fom.InteractionClass {
	for class != nil && !c.find(subjectOf(e, class), e.Area, match) {
		class = class.Parent()
	}
	return class
}
