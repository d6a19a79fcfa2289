package hla

import (
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
)

// catalog finds interests by subject and place.
type catalog map[subject]*listing

type listing struct {
	ddm.Index[*interest]
	// kinds groups the interests by their terms, of which there are few.
	kinds []interestKind
}

type interestKind struct {
	terms
	count int
}

func (l *listing) kindOf(i *interest) int {
	return slices.IndexFunc(l.kinds, func(k interestKind) bool {
		return k.Passive == i.Passive && k.Rate == i.Rate && slices.Equal(k.Attributes, i.Attributes)
	})
}

// add and remove report whether the interest is the only one of its kind.
func (c *catalog) add(i *interest) (alone bool) {
	if (*c)[i.subject] == nil {
		*c = with(*c, i.subject, &listing{})
	}
	l := (*c)[i.subject]
	l.Add(i.region, i)
	if k := l.kindOf(i); k >= 0 {
		l.kinds[k].count++
		return false
	}
	l.kinds = append(l.kinds, interestKind{i.terms, 1})
	return true
}

func (c catalog) remove(i *interest) (alone bool) {
	l := c[i.subject]
	if l.Remove(i.region, i); l.Len() == 0 {
		delete(c, i.subject)
	}
	k := l.kindOf(i)
	if l.kinds[k].count--; l.kinds[k].count > 0 {
		return false
	}
	l.kinds = slices.Delete(l.kinds, k, k+1)
	return true
}

// find calls match for the interests that overlap an area, until it returns true.
func (c catalog) find(s subject, where area, match func(*interest) bool) bool {
	l := c[s]
	if l == nil {
		return false
	}
	for _, part := range partsOf(where) {
		for i := range l.Overlapping(part) {
			if match(i) {
				return true
			}
		}
	}
	return false
}

func anyInterest(*interest) bool { return true }

// findTerms is find for a class's attributes, which does not visit every
// region for an area that overlaps them all.
func (c catalog) findTerms(class *fom.ObjectClass, where area, match func(*terms) bool) {
	l := c[attributesOf(class)]
	if l == nil || !slices.ContainsFunc(partsOf(where), func(part ddm.Region) bool { return len(part) == 0 }) {
		c.find(attributesOf(class), where, func(i *interest) bool { return match(&i.terms) })
		return
	}
	for k := range l.kinds {
		if match(&l.kinds[k].terms) {
			return
		}
	}
}

// wanted returns those of some attributes that are subscribed at a class in an area.
func (c catalog) wanted(class *fom.ObjectClass, where area, among attributeSet) (found attributeSet) {
	c.findTerms(class, where, func(t *terms) bool {
		found = union(found, common(among, t.Attributes))
		return len(found) == len(among)
	})
	return found
}
