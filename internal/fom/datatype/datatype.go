// Package datatype encodes and decodes values as IEEE 1516.2 lays them out.
//
// Every type has an octet boundary, and padding brings each part of a value to
// its boundary, counted from the start of the value that holds it. Nothing
// follows the last part.
package datatype

import (
	"fmt"
	"reflect"
	"strings"
	"sync"
)

// Limits on one value. docs/fom.md states them.
const (
	maxDepth     = 100
	baseValues   = 1 << 16 // that any input may decode to
	valuesAByte  = 4       // and how many more for each of its bytes
	maxTextWidth = 1 << 24 // to which a short string is filled up
)

const (
	countSize          = 4 // of an HLAinteger32BE
	extendableBoundary = 8 // fixed, because later modules may add any alternative
)

type kind uint8

const (
	unsupported kind = iota
	integer          // or an enumeration
	float
	array
	record
	variant
	filler // an RPR field that only pads its record
)

// framing says how the end of an array is found.
type framing uint8

const (
	fixed      framing = iota
	counted            // by an HLAinteger32BE in front
	terminated         // by a zero element
	lengthless         // by the end of the data
)

// Type is a data type with all its references resolved. It is safe for concurrent use.
type Type struct {
	name     string
	kind     kind
	boundary int
	reason   string // why the type is unsupported

	// Numbers. The size of a filler is the multiple that it pads to.
	size         int
	signed       bool
	littleEndian bool
	character    bool
	enumerators  *enumerators

	// Arrays.
	element     *Type
	framing     framing
	least, most int
	packed      bool // has no padding between its elements

	// Records. The first field of a variant is its discriminant.
	fields     *Fields
	choices    map[uint64]int // the field that each discriminant selects, or none
	other      int            // and the field for all others
	extendable bool
}

// none stands for an alternative without data. No alternative is field 0.
const none = 0

// Name returns the name that the object model gives the type.
func (t *Type) Name() string { return t.name }

// IsInteger reports whether the type is an integer or an enumeration.
func (t *Type) IsInteger() bool { return t.kind == integer }

// IsFloat reports whether the type is a floating-point number.
func (t *Type) IsFloat() bool { return t.kind == float }

var octet = &Type{name: "HLAoctet", kind: integer, size: 1, boundary: 1}

// Untyped is the type of what an object model gives none: bytes as they are.
var Untyped = &Type{name: "NA", kind: array, boundary: 1, element: octet, framing: lengthless, most: maxCount}

func (t *Type) isText() bool { return t.element.character }

func (t *Type) isOctets() bool {
	return t.element.kind == integer && t.element.size == 1 && !t.element.signed && t.element.enumerators == nil
}

// stride is the boundary that an array's elements are padded to.
func (t *Type) stride() int {
	if t.packed {
		return 1
	}
	return t.element.boundary
}

func (t *Type) choose(discriminant uint64) int {
	if field, listed := t.choices[discriminant]; listed {
		return field
	}
	return t.other
}

// alternativeBoundary is what a variant pads to before any of its alternatives.
func (t *Type) alternativeBoundary() int {
	if t.extendable {
		return extendableBoundary
	}
	// The discriminant ends on its own boundary, so counting it adds no padding.
	return t.boundary
}

// offsetBoundary is what a record pads to before a field of the type.
func (t *Type) offsetBoundary() int {
	if t.kind == filler {
		return t.size
	}
	return t.boundary
}

func padding(offset, boundary int) int { return -offset & (boundary - 1) }

// Field is a named part of a record, or a member of a class.
type Field struct {
	Name string
	Type *Type
}

// Fields is a list of fields that Go structs and maps are matched to.
type Fields struct {
	list     []Field
	index    map[string]int
	bindings sync.Map // from reflect.Type to [][]int
}

// NewFields takes a list with distinct names.
func NewFields(list []Field) *Fields {
	f := &Fields{list: list, index: make(map[string]int, len(list))}
	for i, field := range list {
		f.index[field.Name] = i
	}
	return f
}

// valueError is a fault at a place in a value.
type valueError struct {
	path  string
	cause error
}

func (e *valueError) Error() string { return strings.TrimPrefix(e.path, ".") + ": " + e.cause.Error() }

// within puts a step in front of an error's path.
func within(step string, err error) error {
	if err == nil {
		return nil
	}
	if inner, ok := err.(*valueError); ok { //nolint:errorlint // never wrapped on the way up
		return &valueError{step + inner.path, inner.cause}
	}
	return &valueError{step, err}
}

func inField(f Field, err error) error {
	if err == nil {
		return nil
	}
	return within("."+f.Name, err)
}

func inElement(i int, err error) error {
	if err == nil {
		return nil
	}
	return within(fmt.Sprintf("[%d]", i), err)
}

var errDeep = fmt.Errorf("the value is nested more than %d deep; flatten it", maxDepth)

func (t *Type) errUnsupported() error {
	return fmt.Errorf("%s %s; handle its bytes in the federate", t.name, t.reason)
}

func (t *Type) mismatch(v reflect.Value) error {
	var use string
	switch {
	case t.enumerators != nil:
		use = "a string, an integer or a bool"
	case t.kind == integer:
		use = "an integer"
	case t.kind == float:
		use = "a float64 or float32"
	case t.kind != array:
		use = "a struct or a map[string]any"
	case t.isText():
		use = "a string"
	case t.isOctets():
		use = "a []byte"
	default:
		use = "a slice or an array"
	}
	if !v.IsValid() {
		return fmt.Errorf("there is no value for %s; give %s", t.name, use)
	}
	return fmt.Errorf("a Go %s does not match %s; use %s", v.Type(), t.name, use)
}
