package fom_test

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// shape is a random data type, with a Go type for it and a second, plain
// account of its layout: every part starts on its boundary.
type shape struct {
	name     string
	goType   reflect.Type
	boundary int
	// draw fills v, and returns where its bytes end if they may start at offset.
	draw func(t *rapid.T, v reflect.Value, offset int) int
}

func align(offset, boundary int) int { return (offset + boundary - 1) / boundary * boundary }

func leaf[T any](name string, boundary int, values *rapid.Generator[T], size func(T) int) shape {
	return shape{name, reflect.TypeFor[T](), boundary, func(t *rapid.T, v reflect.Value, offset int) int {
		value := values.Draw(t, name)
		v.Set(reflect.ValueOf(value))
		return align(offset, boundary) + size(value)
	}}
}

func number[T any](name string, values *rapid.Generator[T]) shape {
	size := int(reflect.TypeFor[T]().Size())
	return leaf(name, size, values, func(T) int { return size })
}

var leaves = []shape{
	number("HLAoctet", rapid.Uint8()),
	number("HLAinteger16LE", rapid.Int16()),
	number("HLAinteger32BE", rapid.Int32()),
	number("HLAinteger64LE", rapid.Int64()),
	number("HLAunsignedInteger64BE", rapid.Uint64()),
	number("HLAfloat32LE", rapid.Float32()),
	number("HLAfloat64BE", rapid.Float64Range(math.Inf(-1), math.Inf(1))),
	leaf("HLAboolean", 4, rapid.Bool(), func(bool) int { return 4 }),
	leaf("HLAASCIIstring", 4, rapid.StringMatching(`[ -~]{0,9}`), func(s string) int { return 4 + len(s) }),
	leaf("HLAunicodeString", 4, rapid.StringOfN(rapid.RuneFrom([]rune("aß中😀")), 0, 5, -1),
		func(s string) int { return 4 + 2*len([]rune(s)) + 2*strings.Count(s, "😀") }),
}

// shapes collects the declarations of the types that it draws.
type shapes struct{ tables []string }

func (s *shapes) draw(t *rapid.T, depth int) shape {
	kind := rapid.IntRange(0, 5).Draw(t, "kind")
	if depth == 0 || kind == 5 {
		return leaves[rapid.IntRange(0, len(leaves)-1).Draw(t, "leaf")]
	}
	first, second := s.draw(t, depth-1), s.draw(t, depth-1)
	name := fmt.Sprint("T", len(s.tables))
	switch kind {
	case 0:
		return s.record(name, first, second)
	case 1, 2:
		return s.variant(name, first, second, kind == 2)
	}
	return s.array(name, first, kind == 4)
}

func (s *shapes) record(name string, a, b shape) shape {
	s.tables = append(s.tables, record(name, "A:"+a.name, "B:"+b.name))
	boundary := max(a.boundary, b.boundary)
	goType := reflect.StructOf([]reflect.StructField{{Name: "A", Type: a.goType}, {Name: "B", Type: b.goType}})
	return shape{name, goType, boundary, func(t *rapid.T, v reflect.Value, offset int) int {
		return b.draw(t, v.Field(1), a.draw(t, v.Field(0), align(offset, boundary)))
	}}
}

func (s *shapes) variant(name string, a, b shape, extendable bool) shape {
	boundary, encoding, head := max(a.boundary, b.boundary), "HLAvariantRecord", 1
	if extendable {
		boundary, encoding, head = 8, "HLAextendableVariantRecord", 8
	}
	s.tables = append(s.tables, variant(name, "Choice", encoding, "A:A:"+a.name, "B:B:"+b.name))
	goType := reflect.StructOf([]reflect.StructField{
		{Name: "A", Type: a.goType}, {Name: "B", Type: b.goType}, {Name: "Kind", Type: reflect.TypeFor[string]()},
	})
	return shape{name, goType, boundary, func(t *rapid.T, v reflect.Value, offset int) int {
		i := rapid.IntRange(0, 2).Draw(t, "choice")
		v.Field(2).SetString([]string{"A", "B", "None"}[i])
		offset = align(offset, boundary) + head
		if i == 2 {
			return offset
		}
		return []shape{a, b}[i].draw(t, v.Field(i), align(offset, boundary))
	}}
}

func (s *shapes) array(name string, element shape, variable bool) shape {
	boundary, cardinality, encoding := element.boundary, "3", "HLAfixedArray"
	if variable {
		boundary, cardinality, encoding = max(4, boundary), "Dynamic", "HLAvariableArray"
	}
	s.tables = append(s.tables, array(name, element.name, cardinality, encoding))
	return shape{name, reflect.SliceOf(element.goType), boundary, func(t *rapid.T, v reflect.Value, offset int) int {
		n, offset := 3, align(offset, boundary)
		if variable {
			n, offset = rapid.IntRange(0, 3).Draw(t, "length"), offset+4
		}
		v.Set(reflect.MakeSlice(v.Type(), n, n))
		for i := range n {
			offset = element.draw(t, v.Index(i), offset)
		}
		return offset
	}}
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := shapes{[]string{enumeration("Choice", "HLAoctet", "A:1", "B:2", "None:3")}}
		root := s.draw(t, 4)
		dataType := must(must(load(s.tables...)).DataType(root.name))
		for range 5 {
			value, back := reflect.New(root.goType), reflect.New(root.goType)
			size := root.draw(t, value.Elem(), 0)
			data := must(dataType.Encode(value.Interface()))
			equal(t, "size", len(data), size)
			equal(t, "error", dataType.Decode(data, back.Interface()), nil)
			equal(t, "Go value", back.Elem().Interface(), value.Elem().Interface())

			text := must(json.Marshal(must(decode[any](dataType, data))))
			equal(t, "bytes after JSON", must(dataType.Encode(fromJSON(text))), data)
			if size > 0 && second(decode[any](dataType, data[:rapid.IntRange(0, size-1).Draw(t, "cut")])) == nil {
				t.Error("a part of the bytes decodes too")
			}
		}
	})
}
