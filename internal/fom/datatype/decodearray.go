package datatype

import (
	"fmt"
	"reflect"
)

// toTheEnd is the length of an array that takes the rest of the data.
const toTheEnd = -1

func (d *decoder) array(t *Type, v reflect.Value) error {
	start := d.at
	n, err := d.length(t)
	if err != nil {
		return err
	}
	switch {
	case v.Kind() == reflect.String && (t.isText() || t.isOctets()), isBytes(v) && t.isOctets():
		n, err = d.block(t, v, n)
	case v.Kind() == reflect.Slice, v.Kind() == reflect.Array:
		n, err = d.elements(t, v, start, n)
	default:
		err = t.mismatch(v)
	}
	if err != nil {
		return err
	}
	if t.framing == terminated {
		d.at += t.element.size
	}
	d.open = d.open || t.framing == lengthless
	return t.checkLength(n)
}

func (d *decoder) length(t *Type) (int, error) {
	switch t.framing {
	case fixed:
		return t.least, nil
	case counted:
		return d.count()
	case lengthless:
		return toTheEnd, nil
	}
	if err := t.checkFraming(); err != nil {
		return 0, err
	}
	end := terminator(d.data[d.at:], t.element.size)
	if end < 0 {
		return 0, errShort
	}
	return end / t.element.size, nil
}

// block decodes n characters or octets at once, and returns how many there were.
func (d *decoder) block(t *Type, v reflect.Value, n int) (int, error) {
	size := t.element.size
	if n == toTheEnd {
		n = (d.left() + size - 1) / size
	}
	if n > d.left()/size {
		return 0, errShort
	}
	data := d.data[d.at : d.at+n*size]
	d.at += len(data)
	if v.Kind() == reflect.String {
		v.SetString(t.toString(data))
	} else {
		v.SetBytes(append([]byte{}, data...))
	}
	return n, nil
}

// elements grows a slice as it reads, so that a false count costs no memory.
func (d *decoder) elements(t *Type, v reflect.Value, start, n int) (int, error) {
	if v.Kind() == reflect.Slice {
		v.Set(reflect.MakeSlice(v.Type(), 0, min(max(n, 0), 16)))
	}
	i := 0
	for ; i < n || n == toTheEnd && d.left() > padding(d.at-start, t.stride()); i++ {
		if v.Kind() == reflect.Slice {
			v.Grow(1)
			v.SetLen(i + 1)
		} else if i == v.Len() {
			return 0, errArrayLength(v)
		}
		err := d.skipPadding(start, t.stride())
		if err == nil {
			err = d.value(t.element, v.Index(i))
		}
		if err == nil && d.open && n == toTheEnd {
			err = errOpen
		}
		if err != nil {
			return 0, inElement(i, err)
		}
	}
	if i != v.Len() {
		return 0, errArrayLength(v)
	}
	if n == toTheEnd && isZero(d.data[d.at:]) {
		d.at = len(d.data)
	}
	return i, nil
}

func errArrayLength(v reflect.Value) error {
	return fmt.Errorf("the data has another number of elements than a Go %s; use a slice", v.Type())
}
