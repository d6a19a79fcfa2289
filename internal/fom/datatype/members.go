package datatype

import (
	"fmt"
	"reflect"
)

// EncodeEach encodes each field that a struct or map has as a value of its own,
// as a class's members travel. It skips nil pointers.
func (f *Fields) EncodeEach(value any, emit func(field int, data []byte)) error {
	v := follow(reflect.ValueOf(value))
	if !canHold(v) {
		return errNoHolder(value)
	}
	h, err := f.source(v)
	if err != nil {
		return err
	}
	for i, field := range f.list {
		if part := h.get(i); part.IsValid() {
			data, err := field.Type.encode(part)
			if err != nil {
				return inField(field, err)
			}
			emit(i, data)
		}
	}
	return nil
}

// DecodeEach is the inverse of EncodeEach. Fields without data stay as they are.
func (f *Fields) DecodeEach(dataOf func(field int) ([]byte, bool), pointer any) error {
	v, err := pointee(pointer)
	if err != nil {
		return err
	}
	if !canHold(v) {
		return errNoHolder(pointer)
	}
	h, err := f.target(v)
	if err != nil {
		return err
	}
	for i, field := range f.list {
		if data, found := dataOf(i); found && (h.paths == nil || h.paths[i] != nil) {
			slot := h.slot(i)
			if err := field.Type.decode(data, slot); err != nil {
				return inField(field, err)
			}
			h.keep(i, slot)
		}
	}
	return nil
}

func errNoHolder(value any) error {
	return fmt.Errorf("a Go %T does not match a class; use a struct or a map[string]any", value)
}

// Matched lists the fields that a struct has, nil pointers included. A map has them all.
func (f *Fields) Matched(value any) (fields []int, err error) {
	v := follow(reflect.ValueOf(value))
	if !canHold(v) {
		return nil, errNoHolder(value)
	}
	h, err := f.source(v)
	for i := 0; i < len(f.list) && err == nil; i++ {
		if h.paths == nil || h.paths[i] != nil {
			fields = append(fields, i)
		}
	}
	return fields, err
}
