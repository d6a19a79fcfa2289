package datatype

import (
	"encoding/binary"
	"fmt"
	"reflect"
)

// Encode returns the bytes of a Go value.
func (t *Type) Encode(value any) ([]byte, error) {
	data, err := t.encode(reflect.ValueOf(value))
	return data, within(t.name, err)
}

func (t *Type) encode(v reflect.Value) ([]byte, error) {
	e := encoder{out: make([]byte, 0, 32)}
	if err := e.value(t, v); err != nil {
		return nil, err
	}
	return e.out, nil
}

type encoder struct {
	out   []byte
	depth int
}

func (e *encoder) pad(start, boundary int) {
	e.out = append(e.out, make([]byte, padding(len(e.out)-start, boundary))...)
}

func (e *encoder) value(t *Type, v reflect.Value) (err error) {
	e.depth++
	if e.depth > maxDepth {
		return errDeep
	}
	v = follow(v)
	switch t.kind {
	case integer, float:
		_, err = e.number(t, v)
	case array:
		err = e.array(t, v)
	case record, variant:
		err = e.fields(t, v)
	case unsupported:
		err = t.errUnsupported()
	}
	e.depth--
	return err
}

func (e *encoder) number(t *Type, v reflect.Value) (bits uint64, err error) {
	if t.kind == unsupported {
		return 0, t.errUnsupported()
	}
	bits, err = t.toBits(v)
	e.out = t.appendBits(e.out, bits)
	return bits, err
}

func (t *Type) checkLength(n int) error {
	switch {
	case n >= t.least && n <= t.most:
		return nil
	case t.least == t.most:
		return fmt.Errorf("there are %d elements, but %s has %d; check the value against the object model", n, t.name, t.least)
	}
	return fmt.Errorf("there are %d elements, but %s has %d to %d; check the value against the object model", n, t.name, t.least, t.most)
}

const badTerminator = "is null-terminated, but its elements are no characters or integers"

func (t *Type) checkFraming() error {
	if t.framing == terminated && (t.element.kind != integer || t.element.size != t.element.boundary) {
		return fmt.Errorf("%s %s; handle its bytes in the federate", t.name, badTerminator)
	}
	return nil
}

func isBytes(v reflect.Value) bool {
	return v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Uint8
}

func (e *encoder) array(t *Type, v reflect.Value) (err error) {
	var encoded []byte // all the elements, if they can be encoded in one piece
	var n int
	switch {
	case v.Kind() == reflect.String && (t.isText() || t.isOctets()):
		if encoded, err = t.fromString(v.String()); err != nil {
			return err
		}
		n = len(encoded) / t.element.size
	case isBytes(v) && t.isOctets():
		encoded, n = v.Bytes(), v.Len()
	case v.Kind() == reflect.Slice, v.Kind() == reflect.Array:
		n = v.Len()
	default:
		return t.mismatch(v)
	}
	if err := t.checkLength(n); err != nil {
		return err
	}
	start := len(e.out)
	if t.framing == counted {
		e.out = binary.BigEndian.AppendUint32(e.out, uint32(n))
	}
	e.out = append(e.out, encoded...)
	for i := 0; i < n && encoded == nil; i++ {
		e.pad(start, t.stride())
		if err := e.value(t.element, v.Index(i)); err != nil {
			return inElement(i, err)
		}
	}
	if t.framing == terminated {
		return e.terminate(t, start)
	}
	return nil
}

func (e *encoder) terminate(t *Type, start int) error {
	if err := t.checkFraming(); err != nil {
		return err
	}
	if terminator(e.out[start:], t.element.size) >= 0 {
		return fmt.Errorf("%s ends at its first zero, so it cannot hold one; remove it", t.name)
	}
	e.out = t.element.appendBits(e.out, 0)
	return nil
}

func (e *encoder) fields(t *Type, v reflect.Value) error {
	if !canHold(v) {
		return t.mismatch(v)
	}
	h, err := t.fields.source(v)
	if err != nil {
		return err
	}
	if t.kind == variant {
		return e.variant(t, h)
	}
	start := len(e.out)
	for i, field := range t.fields.list {
		e.pad(start, field.Type.offsetBoundary())
		if err := e.value(field.Type, h.get(i)); err != nil {
			return inField(field, err)
		}
	}
	return nil
}

func (e *encoder) variant(t *Type, h holder) error {
	start, list := len(e.out), t.fields.list
	bits, err := e.number(list[0].Type, h.get(0))
	if err != nil {
		return inField(list[0], err)
	}
	var lengthAt int
	if t.extendable {
		e.pad(start, countSize)
		lengthAt, e.out = len(e.out), binary.BigEndian.AppendUint32(e.out, 0)
	}
	chosen := t.choose(bits)
	if chosen != none || t.extendable {
		e.pad(start, t.alternativeBoundary())
	}
	if chosen == none {
		return nil
	}
	body := len(e.out)
	if err := e.value(list[chosen].Type, h.get(chosen)); err != nil {
		return inField(list[chosen], err)
	}
	if t.extendable {
		binary.BigEndian.PutUint32(e.out[lengthAt:], uint32(len(e.out)-body))
	}
	return nil
}
