package omt

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/spelling"
)

// table holds the sorted names of one kind.
type table struct {
	what  string
	names []string
}

// resolver keeps the first fault that it meets.
type resolver struct {
	types, dimensions, transportations, objects, interactions table
	err                                                       error
}

// need checks that each name in list is defined in t. For the error, what and user
// are the kind and the name of the declaration that refers to them.
func (r *resolver) need(t table, what string, user Word, list ...Word) {
	for _, w := range list {
		if _, defined := slices.BinarySearch(t.names, w.Text); defined || w.Text == "" || r.err != nil {
			continue
		}
		advice := "define it, or add the module that does"
		if meant, found := spelling.Meant(w.Text, t.names); found {
			advice = fmt.Sprintf("write %s if you meant that, or else %s", meant, advice)
		}
		r.err = w.Errorf("%s %s names the %s %.200s, which is not defined; %s", what, user, t.what, w, advice)
	}
}

// resolve finds the faults that show only once all modules are merged.
func (m *Module) resolve() error {
	r := resolver{
		types:           table{"data type", names(m.Types)},
		dimensions:      table{"dimension", names(m.Dimensions)},
		transportations: table{"transportation", names(m.Transportations)},
		objects:         table{objects.class, names(m.Objects)},
		interactions:    table{interactions.class, names(m.Interactions)},
	}
	for _, t := range m.Types {
		if column := typeTables[t.Kind].base; column != "" && t.Base.Text == "" {
			return t.Name.Errorf("data type %s has no %s; give it one, or add the module that it extends", t.Name, column)
		}
		r.need(r.types, "data type", t.Name, t.Base)
		r.need(r.objects, "data type", t.Name, t.Class)
		for _, p := range t.Parts {
			r.need(r.types, "data type", t.Name, p.Type)
		}
	}
	r.classes(objects, m.Objects)
	r.classes(interactions, m.Interactions)
	for _, d := range m.Dimensions {
		r.need(r.types, "dimension", d.Name, d.Types...)
	}
	for _, e := range slices.Concat(m.Time, m.Tags, m.SyncPoints) {
		r.need(r.types, "the row", e.Name, e.Value)
	}
	return cmp.Or(r.err, objects.checkInheritance(m.Objects), interactions.checkInheritance(m.Interactions))
}

func (r *resolver) classes(h hierarchy, classes []Class) {
	for _, c := range classes {
		r.need(r.transportations, h.class, c.Name, c.Transportation)
		r.need(r.dimensions, h.class, c.Name, c.Dimensions...)
		r.need(r.interactions, h.class, c.Name, c.Directed...)
		for _, m := range c.Members {
			r.need(r.types, h.member, m.Name, m.Type)
			r.need(r.transportations, h.member, m.Name, m.Transportation)
			r.need(r.dimensions, h.member, m.Name, m.Dimensions...)
		}
	}
}

// checkInheritance refuses a member that has the name of an inherited one.
func (h hierarchy) checkInheritance(classes []Class) error {
	type scope struct {
		class   string
		parent  *scope
		members map[string]Word
	}
	scopes := make(map[string]*scope, len(classes))
	for _, c := range classes {
		s := &scope{c.Name.Text, scopes[c.Parent()], make(map[string]Word, len(c.Members))}
		scopes[c.Name.Text] = s
		for _, m := range c.Members {
			s.members[m.Name.Text] = m.Name
			for above := s.parent; above != nil; above = above.parent {
				if inherited, found := above.members[m.Name.Text]; found {
					return m.Name.Errorf("%s %s of %s is already inherited from %s, in %s; remove or rename one",
						h.member, m.Name, c.Name, above.class, inherited.place())
				}
			}
		}
	}
	return nil
}
