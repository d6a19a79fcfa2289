package codec

import (
	"encoding"
	"fmt"
	"reflect"
)

// program lists the steps that encode one type.
type program struct {
	typ   reflect.Type
	size  uintptr
	steps []step
	least uint64 // the fewest bytes that encode a value
}

type operation uint8

const (
	opBytes operation = iota
	opString
	opArray
	opSlice
	opMap
	opPointer
	opMarshal
)

type step struct {
	op     operation
	offset uintptr
	size   uintptr // bytes for opBytes, items for opArray
	typ    reflect.Type
	key    *program
	elem   *program
}

func (p *program) dense() bool {
	return p.size == 0 || len(p.steps) == 1 && p.steps[0].op == opBytes && p.steps[0].size == p.size
}

func (p *program) shortest() (n uint64) {
	for _, s := range p.steps {
		switch s.op {
		case opBytes:
			n += uint64(s.size)
		case opArray:
			n += uint64(s.size) * s.elem.shortest()
		default:
			n++
		}
	}
	return n
}

// add appends a step, merging neighbouring runs of bytes.
func (p *program) add(s step) {
	if n := len(p.steps); n > 0 && s.op == opBytes {
		if last := &p.steps[n-1]; last.op == opBytes && last.offset+last.size == s.offset {
			last.size += s.size
			return
		}
	}
	p.steps = append(p.steps, s)
}

type marshaler interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// marshals reports whether t encodes itself. A struct that may merely have
// inherited the methods of an embedded field does not: they would skip its
// other fields.
func marshals(t reflect.Type) bool {
	want := reflect.TypeFor[marshaler]()
	if !reflect.PointerTo(t).Implements(want) {
		return false
	}
	if t.Kind() == reflect.Struct {
		for f := range t.Fields() {
			if f.Anonymous && (f.Type.Implements(want) || reflect.PointerTo(f.Type).Implements(want)) {
				return false
			}
		}
	}
	return true
}

type compiler struct {
	programs map[reflect.Type]*program // also ends the recursion of recursive types
	layout   []byte
}

func (c *compiler) compile(t reflect.Type, path string) (*program, error) {
	if p := c.programs[t]; p != nil {
		c.layout = append(c.layout, t.String()...)
		return p, nil
	}
	p := &program{typ: t, size: t.Size()}
	c.programs[t] = p
	return p, c.inline(p, t, 0, path)
}

// inline adds the steps for a value of type t at an offset within p's type.
func (c *compiler) inline(p *program, t reflect.Type, offset uintptr, path string) (err error) {
	c.layout = fmt.Appendf(c.layout, "%v:%d;", t.Kind(), t.Size())
	s := step{offset: offset, size: t.Size(), typ: t}
	if marshals(t) {
		s.op = opMarshal
		p.add(s)
		return nil
	}
	switch t.Kind() {
	case reflect.Interface, reflect.Func, reflect.Chan, reflect.UnsafePointer:
		return fmt.Errorf("%s has type %v; use plain data, or give the type that holds it MarshalBinary and UnmarshalBinary methods", path, t)
	case reflect.Struct:
		for f := range t.Fields() {
			c.layout = append(c.layout, f.Name...)
			if err := c.inline(p, f.Type, offset+f.Offset, path+"."+f.Name); err != nil {
				return err
			}
		}
		return nil
	case reflect.String:
		s.op = opString
	case reflect.Array:
		if s.elem, err = c.compile(t.Elem(), path+"[]"); err == nil && !s.elem.dense() {
			s.op, s.size = opArray, uintptr(t.Len())
		}
	case reflect.Slice:
		s.op = opSlice
		s.elem, err = c.compile(t.Elem(), path+"[]")
	case reflect.Pointer:
		s.op = opPointer
		s.elem, err = c.compile(t.Elem(), path)
	case reflect.Map:
		s.op = opMap
		if s.key, err = c.compile(t.Key(), "a key of "+path); err == nil && hasPointer(t.Key()) {
			err = fmt.Errorf("%s has pointers in its keys, which have no fixed order; use numbers or strings", path)
		}
		if err == nil {
			s.elem, err = c.compile(t.Elem(), path+"[]")
		}
	}
	if err == nil && s.size > 0 {
		p.add(s)
	}
	return err
}

// hasPointer reports whether a comparable type is encoded with a pointer. It
// looks at the type, because a recursive type's program is not complete yet.
func hasPointer(t reflect.Type) bool {
	switch {
	case marshals(t):
	case t.Kind() == reflect.Array:
		return hasPointer(t.Elem())
	case t.Kind() == reflect.Struct:
		for f := range t.Fields() {
			if hasPointer(f.Type) {
				return true
			}
		}
	}
	return t.Kind() == reflect.Pointer
}
