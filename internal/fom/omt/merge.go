package omt

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// Merge joins the standard's built-in declarations and the modules into one
// module in which every name is defined. All its tables are sorted by name, so
// the order of the modules decides only which of two an error blames.
func Merge(modules []*Module) (*Module, error) {
	all := append([]*Module{standard()}, modules...)
	merged := &Module{Name: MIM, Format: XML2010}
	for _, m := range modules {
		merged.Format = max(merged.Format, m.Format)
	}
	if err := cmp.Or(
		mergeTable(merged, all, func(m *Module) *[]Class { return &m.Objects }, objects.merge),
		mergeTable(merged, all, func(m *Module) *[]Class { return &m.Interactions }, interactions.merge),
		mergeTable(merged, all, func(m *Module) *[]Dimension { return &m.Dimensions }, mergeDimension),
		mergeTable(merged, all, func(m *Module) *[]Entry { return &m.Transportations }, mergeEntry("transportation", "reliability")),
		mergeTable(merged, all, func(m *Module) *[]Entry { return &m.UpdateRates }, mergeEntry("update rate", "rate")),
		mergeTable(merged, all, func(m *Module) *[]Entry { return &m.Switches }, mergeSwitch),
		mergeTable(merged, all, func(m *Module) *[]Entry { return &m.Time }, mergeEntry("time representation", "data type")),
		mergeTable(merged, all, func(m *Module) *[]Entry { return &m.Tags }, mergeEntry("tag", "data type")),
		mergeTable(merged, all, func(m *Module) *[]Entry { return &m.SyncPoints }, mergeEntry("synchronization point", "data type")),
		mergeTable(merged, all, func(m *Module) *[]Type { return &m.Types }, mergeType),
	); err != nil {
		return nil, err
	}
	if err := merged.resolve(); err != nil {
		return nil, err
	}
	return merged, nil
}

// declaration is a row as one module has it.
type declaration[R row] struct {
	row    R
	format Format
}

// byName holds the declarations of each name, in the order of the modules.
type byName[R row] map[string][]declaration[R]

func (n byName[R]) add(rows []R, format Format) {
	for _, r := range rows {
		n[r.name().Text] = append(n[r.name().Text], declaration[R]{r, format})
	}
}

// combine makes one row of each name. Sorting puts a class after its superclass.
func (n byName[R]) combine(merge func([]declaration[R]) (R, error)) ([]R, error) {
	rows := make([]R, 0, len(n))
	for _, name := range slices.Sorted(maps.Keys(n)) {
		r, err := merge(n[name])
		if err != nil {
			return nil, err
		}
		rows = append(rows, r)
	}
	return rows, nil
}

func mergeTable[R row](merged *Module, all []*Module, table func(*Module) *[]R, merge func([]declaration[R]) (R, error)) (err error) {
	rows := byName[R]{}
	for _, m := range all {
		rows.add(*table(m), m.Format)
	}
	*table(merged), err = rows.combine(merge)
	return err
}

// subject names, for errors, something that several modules declare: "dimension X".
type subject string

func (s subject) conflict(column string, have, other Word) error {
	return other.Errorf("%s has the %s %s, but %s in %s; make the two agree, or rename one",
		s, column, cmp.Or(other.Text, "NA"), cmp.Or(have.Text, "NA"), have.place())
}

// equal requires both modules to give the same value.
func (s subject) equal(column string, have, other Word) error {
	if have.Text != other.Text {
		return s.conflict(column, have, other)
	}
	return nil
}

// fill is like equal, but either module may leave the column out; have gets the value.
func (s subject) fill(column string, have *Word, other Word) error {
	if other.Text == "" {
		return nil
	}
	if have.Text == "" {
		*have = other
	}
	return s.equal(column, *have, other)
}

func (s subject) fillList(column string, have *[]Word, other []Word) error {
	if len(other) == 0 {
		return nil
	}
	if len(*have) == 0 {
		*have = other
	}
	return s.equal(column, joined(*have), joined(other))
}

// joined makes one word of a list that is not empty.
func joined(list []Word) Word {
	texts := make([]string, len(list))
	for i, w := range list {
		texts[i] = w.Text
	}
	return Word{strings.Join(texts, ", "), list[0].File, list[0].Line}
}

// sameSet demands that two declarations have parts of the same names.
func (s subject) sameSet(part, advice string, haveAt, otherAt Word, have, other []string) error {
	if name, found := firstMissing(other, have); found {
		return otherAt.Errorf("%s has the %s %s, which it lacks in %s; %s", s, part, name, haveAt.place(), advice)
	}
	if name, found := firstMissing(have, other); found {
		return otherAt.Errorf("%s lacks the %s %s, which it has in %s; %s", s, part, name, haveAt.place(), advice)
	}
	return nil
}

func firstMissing(wanted, in []string) (string, bool) {
	in = slices.Sorted(slices.Values(in))
	for _, name := range wanted {
		if _, found := slices.BinarySearch(in, name); !found {
			return name, true
		}
	}
	return "", false
}

func (h hierarchy) merge(list []declaration[Class]) (merged Class, err error) {
	merged = Class{Name: list[0].row.Name}
	s := subject(h.class + " " + merged.Name.Text)
	members := byName[Member]{}
	var closed *Class // the first full declaration that may not be added to
	var added []Word  // dimensions from modules that may add them
	for _, d := range list {
		c := &d.row
		members.add(c.Members, d.format)
		merged.Directed = append(merged.Directed, c.Directed...)
		if d.format.extends() {
			added = append(added, c.Dimensions...)
		}
		if isManagement(merged.Name) && c.Name != merged.Name {
			continue
		}
		if !d.format.extends() {
			err = s.fillList("dimensions", &merged.Dimensions, c.Dimensions)
			if len(c.Members) > 0 {
				closed = cmp.Or(closed, c)
				advice := "repeat the class in full, give only its name, or put the new " + h.member + " in a subclass"
				err = cmp.Or(err, s.sameSet(h.member, advice, closed.Name, c.Name, names(closed.Members), names(c.Members)))
			}
		}
		if err := cmp.Or(err, s.fill("transportation", &merged.Transportation, c.Transportation), s.fill("order", &merged.Order, c.Order)); err != nil {
			return merged, err
		}
	}
	merged.Dimensions, merged.Directed = asSet(append(added, merged.Dimensions...)), asSet(merged.Directed)
	merged.Members, err = members.combine(func(list []declaration[Member]) (Member, error) {
		return mergeMember(subject(h.member+" "+list[0].row.Name.Text+" of "+merged.Name.Text), list)
	})
	return merged, err
}

func names[R row](rows []R) []string {
	list := make([]string, len(rows))
	for i, r := range rows {
		list[i] = r.name().Text
	}
	return list
}

// fold merges each later declaration into the first, unless that is the MIM's.
func fold[R row](list []declaration[R], merge func(have *R, other R) error) (R, error) {
	merged := list[0].row
	if isManagement(merged.name()) {
		return merged, nil
	}
	for _, d := range list[1:] {
		if err := merge(&merged, d.row); err != nil {
			return merged, err
		}
	}
	return merged, nil
}

func mergeMember(s subject, list []declaration[Member]) (Member, error) {
	return fold(list, func(m *Member, other Member) error {
		return cmp.Or(
			s.fill("data type", &m.Type, other.Type),
			s.fill("transportation", &m.Transportation, other.Transportation),
			s.fill("order", &m.Order, other.Order),
			s.fillList("dimensions", &m.Dimensions, other.Dimensions),
		)
	})
}

func mergeDimension(list []declaration[Dimension]) (Dimension, error) {
	return fold(list, func(d *Dimension, other Dimension) error {
		s := subject("dimension " + d.Name.Text)
		return cmp.Or(
			s.equal("upper bound", d.UpperBound, other.UpperBound),
			s.equal("default range", d.Default, other.Default),
			s.fillList("data type", &d.Types, other.Types),
		)
	})
}

func mergeEntry(what, column string) func([]declaration[Entry]) (Entry, error) {
	return func(list []declaration[Entry]) (Entry, error) {
		return fold(list, func(e *Entry, other Entry) error {
			return subject(what+" "+e.Name.Text).fill(column, &e.Value, other.Value)
		})
	}
}

// mergeSwitch takes the setting that does the most. 1516-2010 would refuse a
// difference, but published modules differ, and an editor writes every switch.
func mergeSwitch(list []declaration[Entry]) (Entry, error) {
	return fold(list, func(e *Entry, other Entry) error {
		if other.Value.Text == "true" || slices.Index(resignActions, other.Value.Text) > slices.Index(resignActions, e.Value.Text) {
			*e = other
		}
		return nil
	})
}
