package datatype

import (
	"encoding/binary"
	"errors"
	"fmt"
	"reflect"
)

// Decode stores the value that data holds where pointer points.
// The value shares no memory with data.
func (t *Type) Decode(data []byte, pointer any) error {
	v, err := pointee(pointer)
	if err != nil {
		return err
	}
	return within(t.name, t.decode(data, v))
}

func (t *Type) decode(data []byte, v reflect.Value) error {
	d := decoder{data: data, budget: baseValues + valuesAByte*len(data)}
	return d.whole(t, v)
}

const checkSender = "check that the sender uses the same object model"

var (
	errShort  = errors.New("the data ends too early; " + checkSender)
	errBudget = errors.New("the data stands for far more values than it has bytes; " + checkSender)
	errOpen   = errors.New("an array without a length is not the last thing in the value, so its end is unknown; handle these bytes in the federate")
)

type decoder struct {
	data   []byte
	at     int
	depth  int
	budget int  // of values, since some take no bytes
	open   bool // a lengthless array has taken the rest of the data
}

func (d *decoder) left() int { return len(d.data) - d.at }

func (d *decoder) take(n int) ([]byte, error) {
	if n > d.left() {
		return nil, errShort
	}
	d.at += n
	return d.data[d.at-n : d.at], nil
}

// skipPadding accepts any bytes, as some senders leave padding unset.
func (d *decoder) skipPadding(start, boundary int) error {
	if d.open {
		return errOpen
	}
	_, err := d.take(padding(d.at-start, boundary))
	return err
}

func (d *decoder) count() (int, error) {
	data, err := d.take(countSize)
	if err != nil {
		return 0, err
	}
	n := int32(binary.BigEndian.Uint32(data))
	if n < 0 {
		return 0, fmt.Errorf("the data has the negative length %d; %s", n, checkSender)
	}
	return int(n), nil
}

// whole decodes a value that fills the data, but for the zeros with which some
// senders pad it to its boundary.
func (d *decoder) whole(t *Type, v reflect.Value) error {
	start := d.at
	if err := d.value(t, v); err != nil {
		return err
	}
	if d.left() > padding(d.at-start, t.boundary) || !isZero(d.data[d.at:]) {
		return fmt.Errorf("the value takes %d of the %d bytes; %s", d.at-start, len(d.data)-start, checkSender)
	}
	d.at, d.open = len(d.data), false
	return nil
}

func (d *decoder) value(t *Type, v reflect.Value) (err error) {
	d.depth++
	if d.depth > maxDepth {
		return errDeep
	}
	d.budget--
	if d.budget < 0 {
		return errBudget
	}
	v = allocate(v)
	switch t.kind {
	case integer, float, unsupported:
		_, err = d.number(t, v)
	case array, record, variant:
		err = d.composite(t, v)
	}
	d.depth--
	return err
}

func (d *decoder) number(t *Type, v reflect.Value) (uint64, error) {
	if t.kind == unsupported {
		return 0, t.errUnsupported()
	}
	data, err := d.take(t.size)
	if err != nil {
		return 0, err
	}
	bits := t.readBits(data)
	return bits, t.fromBits(bits, v)
}

// genericType returns what an array or a record becomes in an any.
func (t *Type) genericType() reflect.Type {
	switch {
	case t.kind != array:
		return reflect.TypeFor[map[string]any]()
	case t.isText():
		return reflect.TypeFor[string]()
	case t.isOctets():
		return reflect.TypeFor[[]byte]()
	}
	return reflect.TypeFor[[]any]()
}

func (d *decoder) composite(t *Type, v reflect.Value) error {
	switch {
	case isAny(v):
		generic := reflect.New(t.genericType()).Elem()
		err := d.composite(t, generic)
		v.Set(generic)
		return err
	case t.kind == array:
		return d.array(t, v)
	case !canHold(v):
		return t.mismatch(v)
	}
	h, err := t.fields.target(v)
	if err != nil {
		return err
	}
	if t.kind == variant {
		return d.variant(t, h)
	}
	start := d.at
	for i, field := range t.fields.list {
		err := d.skipPadding(start, field.Type.offsetBoundary())
		if err == nil {
			err = d.field(h, i, d.value)
		}
		if err != nil {
			return inField(field, err)
		}
	}
	return nil
}

func (d *decoder) field(h holder, i int, decode func(*Type, reflect.Value) error) error {
	t, slot := h.fields.list[i].Type, h.slot(i)
	err := decode(t, slot)
	if t.kind != filler {
		h.keep(i, slot)
	}
	return err
}

func (d *decoder) variant(t *Type, h holder) error {
	start, list := d.at, t.fields.list
	if h.value.Kind() == reflect.Struct || h.value.Len() > 0 {
		for i := range list {
			h.clear(i)
		}
	}
	slot := h.slot(0)
	bits, err := d.number(list[0].Type, allocate(slot))
	if err != nil {
		return inField(list[0], err)
	}
	h.keep(0, slot)
	chosen := t.choose(bits)
	switch {
	case t.extendable:
		return d.extension(h, start, chosen)
	case chosen == none:
		return nil
	}
	if err = d.skipPadding(start, t.alternativeBoundary()); err == nil {
		err = d.field(h, chosen, d.value)
	}
	return inField(list[chosen], err)
}

// extension reads the rest of an extendable variant, and skips an alternative
// that the object model does not have.
func (d *decoder) extension(h holder, start, chosen int) error {
	if err := d.skipPadding(start, countSize); err != nil {
		return err
	}
	length, err := d.count()
	if err != nil {
		return err
	}
	if err := d.skipPadding(start, extendableBoundary); err != nil {
		return err
	}
	if _, err := d.take(length); err != nil || chosen == none {
		return err
	}
	all := d.data
	d.data, d.at = all[:d.at], d.at-length
	err = d.field(h, chosen, d.whole)
	d.data = all
	return inField(h.fields.list[chosen], err)
}
