package datatype

import (
	"math"
	"math/bits"
	"strconv"
	"strings"

	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

const (
	maxCount   = math.MaxInt32
	maxChoices = 1 << 20 // in all variant records of a model
)

// Build resolves the types of a merged module, in which every name is defined.
func Build(declared []omt.Type) (map[string]*Type, error) {
	b := builder{
		declared: make(map[string]*omt.Type, len(declared)),
		types:    make(map[string]*Type, len(declared)),
		built:    make(map[string]bool, len(declared)),
		holders:  map[*Type][]*Type{},
	}
	for i, d := range declared {
		b.declared[d.Name.Text], b.types[d.Name.Text] = &declared[i], &Type{}
	}
	for _, d := range declared {
		if err := b.build(d.Name.Text, 0); err != nil {
			return nil, err
		}
	}
	// A type may hold itself through an array or a variant, so boundaries are
	// passed up once all are built.
	for _, d := range declared {
		b.passUp(b.types[d.Name.Text])
	}
	return b.types, nil
}

type builder struct {
	declared map[string]*omt.Type
	types    map[string]*Type
	built    map[string]bool   // false while a type is being built
	holders  map[*Type][]*Type // the types whose boundary is at least the key's
	choices  int
}

// holds notes that holder contains part, and returns part.
func (b *builder) holds(holder, part *Type) *Type {
	b.holders[part] = append(b.holders[part], holder)
	return part
}

// passUp raises the octet boundary of all types that contain t to at least t's.
func (b *builder) passUp(t *Type) {
	for raised := []*Type{t}; len(raised) > 0; raised = raised[1:] {
		for _, holder := range b.holders[raised[0]] {
			if holder.boundary < raised[0].boundary {
				holder.boundary, raised = raised[0].boundary, append(raised, holder)
			}
		}
	}
}

// needs returns the types that every value of d contains. They must be built first.
func needs(d *omt.Type) []omt.Word {
	switch d.Kind {
	case omt.Basic:
		return nil
	case omt.Record:
		list := make([]omt.Word, len(d.Parts))
		for i, p := range d.Parts {
			list[i] = p.Type
		}
		return list
	case omt.Array:
		for _, e := range d.Extents() {
			if e.Min == 0 {
				return nil
			}
		}
	}
	return []omt.Word{d.Base}
}

func (b *builder) build(name string, depth int) (err error) {
	d, t := b.declared[name], b.types[name]
	switch done, begun := b.built[name]; {
	case done:
		return nil
	case begun:
		return d.Name.Errorf("data type %s contains itself, so its values would never end; put a dynamic array or a variant record in between", name)
	case depth >= maxDepth:
		return d.Name.Errorf("data type %s is nested more than %d deep; flatten the types that hold it", name, maxDepth)
	}
	b.built[name] = false
	for _, part := range needs(d) {
		if err := b.build(part.Text, depth+1); err != nil {
			return err
		}
	}
	b.built[name] = true
	t.boundary = 1
	switch d.Kind {
	case omt.Basic:
		t.setBasic(d)
	case omt.Simple, omt.Reference:
		*t = *b.holds(t, b.types[d.Base.Text])
		t.character = t.character || name == "HLAASCIIchar" || name == "HLAunicodeChar"
	case omt.Enumerated:
		*t = *b.holds(t, b.types[d.Base.Text])
		t.setEnumerators(d)
	case omt.Array:
		b.setArray(t, d, d.Extents())
	case omt.Record:
		b.setRecord(t, d)
	case omt.Variant:
		err = b.setVariant(t, d)
	}
	t.name = name
	return err
}

func (t *Type) refuse(reason string) { t.kind, t.reason = unsupported, reason }

func (t *Type) refuseEncoding(d *omt.Type) {
	t.refuse("has the encoding " + strconv.Quote(d.Encoding.Text) + ", which is not a standard one")
}

func (t *Type) setBasic(d *omt.Type) {
	width, _ := strconv.Atoi(d.Size.Text) // omt has checked it
	size := (width + 7) / 8
	t.boundary = 1 << bits.Len(uint(size-1))
	t.size, t.littleEndian, t.signed = size, d.Endian.Text == "Little", d.Encoding.Text == omt.Signed
	switch isFloat := d.Encoding.Text == omt.Float; {
	case isFloat && (width == 32 || width == 64):
		t.kind = float
	case !isFloat && width%8 == 0 && width <= 64:
		t.kind = integer
	default:
		t.kind, t.element, t.least, t.most = array, octet, size, size
	}
}

// setArray makes an array of arrays of one with several dimensions.
func (b *builder) setArray(t *Type, d *omt.Type, extents []omt.Extent) {
	t.name, t.kind, t.boundary, t.least, t.most = d.Name.Text, array, 1, extents[0].Min, extents[0].Max
	t.element = b.types[d.Base.Text]
	if len(extents) > 1 {
		t.element = &Type{}
		b.setArray(t.element, d, extents[1:])
	}
	// The RPR FOM's encodings have other names in its drafts.
	switch encoding := strings.TrimPrefix(strings.ToLower(d.Encoding.Text), "rpr"); encoding {
	case "hlavariablearray":
		if t.least < t.most || !strings.Contains(d.Size.Text, ",") {
			t.framing, t.boundary = counted, countSize
		}
	case "hlafixedarray", "lengthlessarray", "lengthlessvararray", "unpaddedlengthlessvararray":
		t.packed = strings.HasPrefix(encoding, "unpadded")
		if t.least < t.most {
			t.framing = lengthless
		}
	case "nullterminatedarray":
		t.framing = terminated
	case "paddingto32array":
		t.kind, t.size = filler, 4
	case "paddingto64array":
		t.kind, t.size = filler, 8
	default:
		t.refuseEncoding(d)
	}
	b.holds(t, t.element)
	if len(extents) > 1 {
		b.passUp(t.element) // Build does not reach an inner array, which has no name
	}
}

func (b *builder) setRecord(t *Type, d *omt.Type) {
	list := make([]Field, len(d.Parts))
	for i, p := range d.Parts {
		list[i] = Field{p.Name.Text, b.holds(t, b.types[p.Type.Text])}
	}
	t.kind, t.fields = record, NewFields(list)
	if d.Encoding.Text != omt.FixedRecord {
		t.refuseEncoding(d)
	}
}

func (b *builder) setVariant(t *Type, d *omt.Type) error {
	discriminant := b.holds(t, b.types[d.Base.Text])
	if discriminant.enumerators == nil {
		return d.Base.Errorf("variant record %s has the discriminant type %s, which is no enumeration; name an enumerated data type", d.Name, d.Base)
	}
	t.kind, t.choices = variant, map[uint64]int{}
	switch strings.ToLower(d.Encoding.Text) {
	case "hlavariantrecord":
	case "hlaextendablevariantrecord", "rprextendedvariantrecord", "exthlavariantrecord":
		t.extendable, t.boundary = true, extendableBoundary
	default:
		t.refuseEncoding(d)
	}
	list := []Field{{d.Discriminant.Text, discriminant}}
	hasOther := false
	for _, p := range d.Parts {
		field := none
		if p.Type.Text != "" {
			field, list = len(list), append(list, Field{p.Name.Text, b.holds(t, b.types[p.Type.Text])})
		}
		for _, span := range p.Spans() {
			switch {
			case span.First != omt.Other:
				if err := b.addChoices(t, d, p, span, field); err != nil {
					return err
				}
			case hasOther:
				return p.Value.Errorf("variant record %s has two alternatives for %s; remove one", d.Name, omt.Other)
			default:
				hasOther, t.other = true, field
			}
		}
	}
	t.fields = NewFields(list)
	return nil
}

func (b *builder) addChoices(t *Type, d *omt.Type, p omt.Part, span omt.Span, field int) error {
	e := b.types[d.Base.Text].enumerators
	for _, name := range []string{span.First, span.Last} {
		if _, defined := e.byName[name]; !defined {
			return p.Value.Errorf("variant record %s names the enumerator %s, which %s does not have; add it there, or correct the name", d.Name, name, d.Base)
		}
	}
	first, last := e.byName[span.First], e.byName[span.Last]
	if first > last {
		return p.Value.Errorf("variant record %s has a range from %s back to %s; swap its ends", d.Name, span.First, span.Last)
	}
	b.choices += last - first + 1
	if b.choices > maxChoices {
		return p.Value.Errorf("variant records list more than %d enumerators in all; use %s for long ranges", maxChoices, omt.Other)
	}
	for _, item := range e.list[first : last+1] {
		if !item.fits {
			continue
		}
		if earlier, taken := t.choices[item.bits]; taken && earlier != field {
			return p.Value.Errorf("variant record %s has two alternatives for the enumerator %s; remove it from one", d.Name, item.name)
		}
		t.choices[item.bits] = field
	}
	return nil
}
