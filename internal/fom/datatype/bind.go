package datatype

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

// holder is a Go struct or map whose parts stand for fields.
type holder struct {
	fields *Fields
	value  reflect.Value
	paths  [][]int // of a struct: to the Go field for each field, or nil
}

func canHold(v reflect.Value) bool {
	return v.Kind() == reflect.Struct || v.Kind() == reflect.Map && v.Type().Key().Kind() == reflect.String
}

func isAny(v reflect.Value) bool { return v.Kind() == reflect.Interface && v.NumMethod() == 0 }

// source matches a value that is to be encoded.
func (f *Fields) source(v reflect.Value) (holder, error) {
	if v.Kind() == reflect.Struct {
		return f.bind(v)
	}
	var unknown []string
	for key := range v.Seq() {
		if _, known := f.index[key.String()]; !known {
			unknown = append(unknown, key.String())
		}
	}
	if len(unknown) > 0 {
		key := slices.Min(unknown)
		return holder{}, fmt.Errorf("the key %.80q matches nothing in the object model; %s", key, omt.Suggest(key, f.names()))
	}
	return holder{fields: f, value: v}, nil
}

// target matches a settable value that is to be decoded into.
func (f *Fields) target(v reflect.Value) (holder, error) {
	if v.Kind() == reflect.Struct {
		return f.bind(v)
	}
	if v.IsNil() {
		v.Set(reflect.MakeMap(v.Type()))
	}
	return holder{fields: f, value: v}, nil
}

func (f *Fields) names() []string {
	names := make([]string, len(f.list))
	for i, field := range f.list {
		names[i] = field.Name
	}
	return names
}

func (f *Fields) bind(v reflect.Value) (holder, error) {
	if paths, known := f.bindings.Load(v.Type()); known {
		return holder{f, v, paths.([][]int)}, nil
	}
	paths := make([][]int, len(f.list))
	if err := f.findPaths(v.Type(), nil, paths); err != nil {
		return holder{}, err
	}
	f.bindings.Store(v.Type(), paths)
	return holder{f, v, paths}, nil
}

// findPaths matches a struct's fields to ours. It refuses one that matches nothing,
// since a typo would otherwise lose data silently.
func (f *Fields) findPaths(t reflect.Type, prefix []int, paths [][]int) error {
	for field := range t.Fields() {
		tag, path := field.Tag.Get("hla"), slices.Concat(prefix, field.Index)
		if field.Anonymous && tag == "" && field.Type.Kind() == reflect.Struct {
			if err := f.findPaths(field.Type, path, paths); err != nil {
				return err
			}
			continue
		}
		if tag == "-" || !field.IsExported() {
			continue
		}
		name := cmp.Or(tag, field.Name)
		i, found := f.index[name]
		if !found {
			i = slices.IndexFunc(f.list, func(other Field) bool { return strings.EqualFold(other.Name, name) })
		}
		switch {
		case i < 0:
			return fmt.Errorf(`field %s of the Go %s matches nothing in the object model; %s, in a tag such as hla:"Name", or skip it with hla:"-"`,
				field.Name, t, omt.Suggest(name, f.names()))
		case paths[i] != nil:
			return fmt.Errorf(`field %s of the Go %s is the second that matches %s; skip one with hla:"-"`, field.Name, t, f.list[i].Name)
		}
		paths[i] = path
	}
	return nil
}

func (h holder) key(i int) reflect.Value {
	return reflect.ValueOf(h.fields.list[i].Name).Convert(h.value.Type().Key())
}

// get returns the value of field i, if there is one.
func (h holder) get(i int) reflect.Value {
	switch {
	case h.value.Kind() == reflect.Map:
		return follow(h.value.MapIndex(h.key(i)))
	case h.paths[i] == nil:
		return reflect.Value{}
	}
	return follow(h.value.FieldByIndex(h.paths[i]))
}

// slot returns where to decode field i. A field that a struct lacks is decoded
// all the same, to find its end. The caller passes the slot to keep.
func (h holder) slot(i int) reflect.Value {
	switch {
	case h.value.Kind() == reflect.Map:
		return reflect.New(h.value.Type().Elem()).Elem()
	case h.paths[i] == nil:
		return reflect.ValueOf(new(any)).Elem()
	}
	return h.value.FieldByIndex(h.paths[i])
}

func (h holder) keep(i int, slot reflect.Value) {
	if h.value.Kind() == reflect.Map {
		h.value.SetMapIndex(h.key(i), slot)
	}
}

// clear drops what an earlier decoding left in field i.
func (h holder) clear(i int) {
	if h.value.Kind() == reflect.Map {
		h.value.SetMapIndex(h.key(i), reflect.Value{})
	} else if h.paths[i] != nil {
		h.value.FieldByIndex(h.paths[i]).SetZero()
	}
}

// follow dereferences pointers and interfaces. It returns no value for a nil one.
func follow(v reflect.Value) reflect.Value {
	for i := 0; i < maxDepth && (v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface); i++ {
		v = v.Elem()
	}
	return v
}

// allocate dereferences pointers, and allocates a value for each that is nil.
func allocate(v reflect.Value) reflect.Value {
	for i := 0; i < maxDepth && v.Kind() == reflect.Pointer; i++ {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = v.Elem()
	}
	return v
}

func pointee(pointer any) (reflect.Value, error) {
	v := reflect.ValueOf(pointer)
	if v.Kind() != reflect.Pointer || v.IsNil() {
		return v, fmt.Errorf("cannot decode into a Go %T; pass a pointer that is not nil", pointer)
	}
	return allocate(v), nil
}
