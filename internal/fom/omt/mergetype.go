package omt

import (
	"cmp"
	"slices"
	"strings"
)

func mergeType(list []declaration[Type]) (Type, error) {
	s := subject("data type " + list[0].row.Name.Text)
	merged, err := fold(list, s.mergeColumns)
	if err != nil || len(list) == 1 || isManagement(merged.Name) {
		return merged, err
	}
	// HLAboolean must keep its two values.
	extendable := merged.Kind == Enumerated && !IsBuiltIn(merged.Name) || merged.Kind == Variant && merged.Encoding.Text == ExtendableVariant
	var closed *Type
	for _, d := range list {
		if extendable && d.format.extends() {
			continue
		}
		closed = cmp.Or(closed, &d.row)
		if err := s.sameParts(closed, &d.row); err != nil {
			return merged, err
		}
	}
	if merged.Kind == Enumerated || merged.Kind == Variant {
		merged.Parts, err = s.uniteParts(list)
	}
	if err == nil && merged.Kind == Variant {
		err = merged.checkVariant()
	}
	return merged, err
}

func (s subject) mergeColumns(t *Type, other Type) error {
	if t.Kind != other.Kind {
		kind := func(t *Type) Word { return Word{typeTables[t.Kind].row, t.Name.File, t.Name.Line} }
		return s.conflict("kind", kind(t), kind(&other))
	}
	size := "cardinality"
	if t.Kind == Basic {
		size = "size"
	}
	return cmp.Or(
		s.fill(typeTables[t.Kind].base, &t.Base, other.Base),
		s.fill(size, &t.Size, other.Size),
		s.fill("byte order", &t.Endian, other.Endian),
		s.fill("encoding", &t.Encoding, other.Encoding),
		s.fill("discriminant", &t.Discriminant, other.Discriminant),
		s.fill("class", &t.Class, other.Class),
		s.fill("attribute", &t.Attribute, other.Attribute),
	)
}

// describe returns a text for each part that is equal only for equal parts.
func describe(parts []Part) []string {
	texts := make([]string, len(parts))
	for i, p := range parts {
		texts[i] = p.Name.Text
		for _, detail := range []string{p.Value.Text, p.Type.Text} {
			if detail != "" {
				texts[i] += " (" + detail + ")"
			}
		}
	}
	return texts
}

func (s subject) sameParts(t, other *Type) error {
	const advice = "make the two agree, or rename one"
	part := map[Kind]string{Enumerated: "enumerator", Record: "field", Variant: "alternative"}[t.Kind]
	have, others := describe(t.Parts), describe(other.Parts)
	if err := s.sameSet(part, advice, t.Name, other.Name, have, others); err != nil {
		return err
	}
	if t.Kind == Record && !slices.Equal(have, others) {
		return other.Name.Errorf("%s has its fields in another order than in %s; %s", s, t.Name.place(), advice)
	}
	return nil
}

// uniteParts returns the enumerators or alternatives of all declarations. Ranges
// such as [A .. C] depend on their order, so that must not depend on the order of
// the modules. The longest declaration comes first.
func (s subject) uniteParts(list []declaration[Type]) ([]Part, error) {
	type parts struct {
		list  []Part
		texts []string
	}
	sorted := make([]parts, len(list))
	for i, d := range list {
		sorted[i] = parts{d.row.Parts, describe(d.row.Parts)}
	}
	slices.SortStableFunc(sorted, func(a, b parts) int {
		return cmp.Or(cmp.Compare(len(b.texts), len(a.texts)), slices.Compare(a.texts, b.texts))
	})
	var united []Part
	seen, byName, byValue := map[string]bool{}, map[string]Part{}, map[string]Part{}
	for _, d := range sorted {
		earlier := len(united)
		for i, p := range d.list {
			if seen[d.texts[i]] {
				continue
			}
			for _, rival := range []Part{byName[p.Name.Text], byValue[p.Value.Text]} {
				if rival.Name.Text != "" {
					return nil, p.Value.Errorf("%s has %s, but %s in %s; make the two agree",
						s, strings.TrimSpace(d.texts[i]), describe([]Part{rival})[0], rival.Name.place())
				}
			}
			seen[d.texts[i]], united = true, append(united, p)
		}
		for _, p := range united[earlier:] {
			byName[p.Name.Text], byValue[p.Value.Text] = p, p
		}
	}
	return united, nil
}
