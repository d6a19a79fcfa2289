package omt

import (
	"cmp"
	"math"
	"strconv"
	"strings"
)

// The encodings of IEEE 1516.2.
const (
	FixedArray        = "HLAfixedArray"
	VariableArray     = "HLAvariableArray"
	FixedRecord       = "HLAfixedRecord"
	VariantRecord     = "HLAvariantRecord"
	ExtendableVariant = "HLAextendableVariantRecord"
)

func (t *Type) check() error {
	switch t.Kind {
	case Basic:
		return t.checkBasic()
	case Reference:
		if t.Class.Text != "" {
			t.Class.Text = Qualify(ObjectRoot, t.Class.Text)
		}
	case Enumerated:
		return t.checkEnumerators()
	case Array:
		return t.checkArray()
	case Record:
		t.spellEncoding(FixedRecord)
		return checkRows(t.Parts, "field", func(p *Part) error {
			if p.Type.Text == "" {
				return p.Name.Errorf("field %s of record %s has no data type; give it one", p.Name, t.Name)
			}
			return nil
		})
	case Variant:
		return t.checkVariant()
	}
	return nil
}

// spellEncoding fills in the usual encoding, and mends the case and prefix of a standard one.
func (t *Type) spellEncoding(usual string) {
	t.Encoding.Text = cmp.Or(t.Encoding.Text, usual)
	for _, standard := range []string{FixedArray, VariableArray, FixedRecord, VariantRecord, ExtendableVariant} {
		if _, same := oneOf(t.Encoding.Text, standard, standard[len("HLA"):]); same {
			t.Encoding.Text = standard
		}
	}
}

func (t *Type) checkBasic() error {
	bits, err := strconv.ParseUint(t.Size.Text, 10, 16)
	if err != nil || bits == 0 {
		return t.Size.Errorf("basic representation %s has the size %q, which is not a number from 1 to 65535; write its size in bits", t.Name, t.Size)
	}
	t.Size.Text = strconv.FormatUint(bits, 10)
	var known bool
	if t.Endian.Text, known = oneOf(cmp.Or(t.Endian.Text, "Big"), "Big", "Little"); !known {
		return t.Endian.Errorf("basic representation %s has the byte order %q; write Big or Little", t.Name, t.Endian)
	}
	if bits <= 8 {
		t.Endian.Text = "Big"
	}
	return nil
}

// checkEnumerators lets names and values repeat, as they do in the RPR FOM.
func (t *Type) checkEnumerators() error {
	for i, p := range t.Parts {
		if err := checkName(p.Name, "enumerator"); err != nil {
			return err
		}
		if p.Value.Text == "" {
			return p.Name.Errorf("enumerator %s of %s has no value; give it one", p.Name, t.Name)
		}
		// Other values are legal, for a representation that is no integer.
		digits, base := p.Value.Text, 10
		if hex, isHex := strings.CutPrefix(strings.ToLower(digits), "0x"); isHex {
			digits, base = hex, 16
		}
		if n, err := strconv.ParseInt(digits, base, 64); err == nil {
			t.Parts[i].Value.Text = strconv.FormatInt(n, 10)
		} else if n, err := strconv.ParseUint(digits, base, 64); err == nil {
			t.Parts[i].Value.Text = strconv.FormatUint(n, 10)
		}
	}
	return nil
}

// Extent bounds the number of elements along one dimension of an array.
type Extent struct{ Min, Max int }

// Extents returns an array's dimensions, outermost first, or nil if the cardinality is malformed.
func (t *Type) Extents() []Extent {
	var extents []Extent
	for text := range strings.SplitSeq(t.Size.Text, ",") {
		text = strings.Trim(text, "[]() ")
		first, last, isRange := strings.Cut(text, "..")
		if !isRange {
			last = first
		}
		least, errLeast := strconv.ParseUint(strings.TrimSpace(first), 10, 31)
		most, errMost := strconv.ParseUint(strings.TrimSpace(last), 10, 64)
		switch {
		case len(extents) == maxLevels:
			return nil
		case strings.EqualFold(text, Dynamic):
			extents = append(extents, Extent{0, math.MaxInt32})
		case errLeast != nil || errMost != nil || least > most:
			return nil
		default:
			extents = append(extents, Extent{int(least), int(min(most, math.MaxInt32))})
		}
	}
	return extents
}

func (t *Type) checkArray() error {
	extents := t.Extents()
	if extents == nil {
		return t.Size.Errorf("array %s has the cardinality %q; write a count that is not negative, a range such as [1..8], or Dynamic", t.Name, t.Size)
	}
	usual := FixedArray
	texts := make([]string, len(extents))
	for i, e := range extents {
		switch {
		case e.Min == e.Max:
			texts[i] = strconv.Itoa(e.Min)
		case e == Extent{0, math.MaxInt32}:
			texts[i], usual = Dynamic, VariableArray
		default:
			texts[i], usual = "["+strconv.Itoa(e.Min)+".."+strconv.Itoa(e.Max)+"]", VariableArray
		}
	}
	t.Size.Text = strings.Join(texts, ",")
	t.spellEncoding(usual)
	return nil
}

// Span is a run of enumerators in the order of their declaration.
type Span struct{ First, Last string }

// Spans returns the enumerators that select an alternative.
func (p *Part) Spans() []Span {
	var spans []Span
	for text := range strings.SplitSeq(p.Value.Text, ",") {
		text = strings.TrimSpace(text)
		first, last, isRange := strings.Cut(strings.Trim(text, "[]"), "..")
		if !isRange {
			first, last = text, text
		}
		spans = append(spans, Span{strings.TrimSpace(first), strings.TrimSpace(last)})
	}
	return spans
}

func (t *Type) checkVariant() error {
	var named []Part
	// A module that only adds alternatives leaves out the rest.
	if t.Base.Text == "" {
		t.spellEncoding("")
	} else {
		t.spellEncoding(VariantRecord)
		if err := checkName(t.Discriminant, "discriminant"); err != nil {
			return err
		}
		named = append(named, Part{Name: t.Discriminant})
	}
	for i, p := range t.Parts {
		var texts []string
		for _, span := range p.Spans() {
			switch {
			case span.First == "" || span.Last == "":
				return p.Value.Errorf("an alternative of variant record %s has the enumerators %q; write names, ranges such as [A .. C], or HLAother", t.Name, p.Value)
			case span.First == span.Last:
				texts = append(texts, span.First)
			default:
				texts = append(texts, "["+span.First+" .. "+span.Last+"]")
			}
		}
		t.Parts[i].Value.Text = strings.Join(texts, ", ")
		// An alternative without data needs no name.
		if p.Type.Text != "" {
			named = append(named, p)
		}
	}
	return checkRows(named, "alternative", nil)
}
