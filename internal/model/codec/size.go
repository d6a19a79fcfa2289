package codec

import (
	"reflect"
	"unsafe"
)

// Size returns about how many bytes of memory the values take, with all that they point to.
func Size[T any](values []T) int64 {
	s := sizer{seen: map[unsafe.Pointer]bool{}, flat: map[reflect.Type]bool{}}
	s.visit(reflect.ValueOf(values))
	for len(s.pending) > 0 {
		v := s.pending[len(s.pending)-1]
		s.pending = s.pending[:len(s.pending)-1]
		s.visit(v)
	}
	return s.total
}

// mapCost is the size of an empty map. mapSlack multiplies its entries, to allow for empty slots.
const mapCost, mapSlack = 48, 2

type sizer struct {
	total int64
	seen  map[unsafe.Pointer]bool
	flat  map[reflect.Type]bool
	// pending holds what pointers lead to, since a linked list may be deeper than the stack.
	pending []reflect.Value
}

// visit adds what v points to. Its own bytes have been counted.
func (s *sizer) visit(v reflect.Value) {
	switch v.Kind() {
	case reflect.String:
		s.total += int64(v.Len())
	case reflect.Pointer:
		if !v.IsNil() && s.first(v) {
			s.total += int64(v.Type().Elem().Size())
			s.pending = append(s.pending, v.Elem())
		}
	case reflect.Slice:
		s.total += int64(v.Cap()) * int64(v.Type().Elem().Size())
		if v.Len() > 0 && !s.isFlat(v.Type().Elem()) && s.first(v) {
			s.visitItems(v)
		}
	case reflect.Array:
		if !s.isFlat(v.Type().Elem()) {
			s.visitItems(v)
		}
	case reflect.Struct:
		for i := range v.NumField() {
			s.visit(v.Field(i))
		}
	case reflect.Map:
		s.visitMap(v)
	default: // numbers, and what only a type that marshals itself can hold
	}
}

func (s *sizer) visitItems(v reflect.Value) {
	for i := range v.Len() {
		s.visit(v.Index(i))
	}
}

func (s *sizer) visitMap(v reflect.Value) {
	if v.IsNil() || !s.first(v) {
		return
	}
	key, elem := v.Type().Key(), v.Type().Elem()
	s.total += mapCost + mapSlack*int64(v.Len())*int64(key.Size()+elem.Size())
	if !s.isFlat(key) || !s.isFlat(elem) {
		for each := v.MapRange(); each.Next(); {
			s.visit(each.Key())
			s.visit(each.Value())
		}
	}
}

// first reports whether this is the first visit to what v points to.
func (s *sizer) first(v reflect.Value) bool {
	seen := s.seen[v.UnsafePointer()]
	s.seen[v.UnsafePointer()] = true
	return !seen
}

// isFlat reports whether values of a type point to nothing.
func (s *sizer) isFlat(t reflect.Type) bool {
	flat, known := s.flat[t]
	if known {
		return flat
	}
	switch t.Kind() {
	case reflect.String, reflect.Pointer, reflect.Slice, reflect.Map:
	case reflect.Array:
		flat = s.isFlat(t.Elem())
	case reflect.Struct:
		flat = true
		for field := range t.Fields() {
			flat = flat && s.isFlat(field.Type)
		}
	default:
		flat = true
	}
	s.flat[t] = flat
	return flat
}
