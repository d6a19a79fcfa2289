package datatype

import "strconv"

// Form says which Go type holds a Type's values exactly. At most one of Go,
// Element and Fields is set, and none for padding or if there is a Refusal.
type Form struct {
	// Go is a predeclared type, such as "uint16" or "string", of Size bytes.
	Go   string
	Size int
	// Enumerators are set for an enumeration, in the order of their declaration.
	Enumerators []Enumerator

	// Element is that of an array, and Length their number, or 0 if that may vary.
	Element *Type
	Length  int

	// Fields are those of a record. In a variant the first is the discriminant.
	Fields    []Field
	IsVariant bool

	IsPadding bool
	// Refusal says why the type's values cannot be encoded; it continues the type's name.
	Refusal string
}

// Enumerator is a named value.
type Enumerator struct {
	Name string
	// Value is in decimal, or empty if the representation cannot hold it.
	Value string
}

// Form describes the type.
func (t *Type) Form() Form {
	switch t.kind {
	case integer:
		return t.integerForm()
	case float:
		return Form{Go: "float" + strconv.Itoa(8*t.size), Size: t.size}
	case array:
		return t.arrayForm()
	case record, variant:
		return Form{Fields: t.fields.list, IsVariant: t.kind == variant}
	case filler:
		return Form{IsPadding: true}
	}
	return Form{Refusal: t.reason}
}

func (t *Type) integerForm() Form {
	f := Form{Size: 1}
	for f.Size < t.size {
		f.Size *= 2
	}
	f.Go = "int" + strconv.Itoa(8*f.Size)
	switch {
	case t.enumerators != nil && t.enumerators.boolean:
		return Form{Go: "bool", Size: 1}
	case !t.signed && f.Size == 1:
		f.Go = "byte"
	case !t.signed:
		f.Go = "u" + f.Go
	}
	if t.enumerators == nil {
		return f
	}
	f.Enumerators = []Enumerator{}
	for _, e := range t.enumerators.list {
		value := ""
		if e.fits && t.signed {
			value = strconv.FormatInt(t.extend(e.bits), 10)
		} else if e.fits {
			value = strconv.FormatUint(e.bits, 10)
		}
		f.Enumerators = append(f.Enumerators, Enumerator{e.name, value})
	}
	return f
}

func (t *Type) arrayForm() Form {
	switch {
	case t.checkFraming() != nil:
		return Form{Refusal: badTerminator}
	case t.isText():
		return Form{Go: "string", Size: 16}
	case t.least == t.most:
		return Form{Element: t.element, Length: t.least}
	}
	return Form{Element: t.element}
}
