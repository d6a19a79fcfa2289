package codec

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"reflect"
	"unsafe"
)

// decoder fills zeroed memory. After an error it reads nothing more.
type decoder struct {
	rest  []byte
	err   error
	root  address
	seen  []address
	depth int
}

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.err, d.rest = err, nil
	}
}

func (d *decoder) take(n uint64) []byte {
	if n > uint64(len(d.rest)) {
		d.fail(errMalformed)
		return nil
	}
	b := d.rest[:n]
	d.rest = d.rest[n:]
	return b
}

func (d *decoder) uvarint() uint64 {
	v, n := binary.Uvarint(d.rest)
	if n <= 0 {
		d.fail(errMalformed)
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

// length reads what appendLength wrote; ok is false for nil. An item with a
// size takes at least a byte, which bounds what a false length can allocate.
func (d *decoder) length(item *program) (n int, ok bool) {
	v := d.uvarint()
	if v > 0 && (int64(v) < 0 || item.size > 0 && v-1 > uint64(len(d.rest))) {
		d.fail(errMalformed)
	}
	return int(v - 1), v > 0 && d.err == nil
}

func (d *decoder) value(p *program, base unsafe.Pointer) {
	if d.depth++; d.depth > maxDepth {
		d.fail(errTooDeep)
	}
	for i := 0; i < len(p.steps) && d.err == nil; i++ {
		s := &p.steps[i]
		at := unsafe.Add(base, s.offset)
		switch s.op {
		case opBytes:
			copy(memory(at, s.size), d.take(uint64(s.size)))
		case opString:
			*(*string)(at) = string(d.take(d.uvarint()))
		case opArray:
			d.items(s.elem, at, int(s.size))
		case opSlice:
			if n, ok := d.length(s.elem); ok {
				items := reflect.MakeSlice(s.typ, n, n)
				reflect.NewAt(s.typ, at).Elem().Set(items)
				d.items(s.elem, items.UnsafePointer(), n)
			}
		case opMap:
			d.entries(s, reflect.NewAt(s.typ, at).Elem())
		case opPointer:
			*(*unsafe.Pointer)(at) = d.pointer(s.elem)
		case opMarshal:
			data := bytes.Clone(d.take(d.uvarint()))
			if err := reflect.NewAt(s.typ, at).Interface().(marshaler).UnmarshalBinary(data); err != nil {
				d.fail(fmt.Errorf("%v.UnmarshalBinary: %w", s.typ, err))
			}
		}
	}
	d.depth--
}

func (d *decoder) items(p *program, first unsafe.Pointer, n int) {
	if p.dense() {
		size := p.size * uintptr(n)
		copy(memory(first, size), d.take(uint64(size)))
		return
	}
	for i := 0; i < n && d.err == nil; i++ {
		d.value(p, unsafe.Add(first, p.size*uintptr(i)))
	}
}

func (d *decoder) pointer(p *program) unsafe.Pointer {
	var to address
	switch tag := d.uvarint(); {
	case tag == nilPointer:
		return nil
	case tag == newPointer:
		to = address{reflect.New(p.typ).UnsafePointer(), p}
		d.seen = append(d.seen, to)
		d.value(p, to.at)
	case tag == rootPointer:
		to = d.root
	case tag-firstSeen < uint64(len(d.seen)):
		to = d.seen[tag-firstSeen]
	}
	if to.program != p { // never alias memory of another type
		d.fail(errMalformed)
		return nil
	}
	return to.at
}

func (d *decoder) entries(s *step, m reflect.Value) {
	n, ok := d.length(s.key)
	if !ok {
		return
	}
	if s.key.size == 0 && n > 1 {
		d.fail(errMalformed)
		return
	}
	m.Set(reflect.MakeMapWithSize(s.typ, n))
	key, value := reflect.New(s.key.typ), reflect.New(s.elem.typ)
	for i := 0; i < n && d.err == nil; i++ {
		key.Elem().SetZero()
		value.Elem().SetZero()
		d.value(s.key, key.UnsafePointer())
		d.value(s.elem, value.UnsafePointer())
		m.SetMapIndex(key.Elem(), value.Elem())
	}
}
