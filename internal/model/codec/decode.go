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
	// budget is the input that no slice, map or pointer has claimed yet.
	budget uint64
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

// claim sets input aside for n values of at least so many bytes each, before
// they are allocated. That keeps memory in proportion to the input, however
// false its lengths are.
func (d *decoder) claim(n, each uint64) bool {
	if int64(n) < 0 || each > 0 && n > d.budget/each {
		d.fail(errMalformed)
		return false
	}
	d.budget -= n * each
	return d.err == nil
}

func (d *decoder) value(p *program, base unsafe.Pointer) {
	d.depth++
	if d.depth > maxDepth {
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
			if v := d.uvarint(); v > 0 && d.claim(v-1, s.elem.least) { // 0 is nil
				n := int(v - 1)
				items := reflect.MakeSlice(s.typ, n, n)
				reflect.NewAt(s.typ, at).Elem().Set(items)
				d.items(s.elem, items.UnsafePointer(), n)
			}
		case opMap, opPointer:
			*(*unsafe.Pointer)(at) = d.reference(s)
		case opMarshal:
			if data := d.take(d.uvarint()); d.err == nil {
				d.unmarshal(s.typ, at, bytes.Clone(data))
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

func (d *decoder) unmarshal(t reflect.Type, at unsafe.Pointer, data []byte) {
	defer func() {
		if cause := recover(); cause != nil {
			d.fail(fmt.Errorf("%v.UnmarshalBinary panicked: %v", t, cause))
		}
	}()
	if err := reflect.NewAt(t, at).Interface().(marshaler).UnmarshalBinary(data); err != nil {
		d.fail(fmt.Errorf("%v.UnmarshalBinary: %w", t, err))
	}
}

// reference reads a pointer or a map.
func (d *decoder) reference(s *step) unsafe.Pointer {
	var to address
	switch tag := d.uvarint(); {
	case tag == nilPointer:
		return nil
	case tag == newPointer && s.op == opMap:
		return d.entries(s)
	case tag == newPointer:
		if d.claim(1, s.elem.least) {
			to = address{at: reflect.New(s.elem.typ).UnsafePointer(), elem: s.elem}
			d.seen = append(d.seen, to)
			d.value(s.elem, to.at)
		}
	case tag == rootPointer:
		to = d.root
	case tag-firstSeen < uint64(len(d.seen)):
		to = d.seen[tag-firstSeen]
	}
	if to.key != s.key || to.elem != s.elem { // never alias memory of another type
		d.fail(errMalformed)
		return nil
	}
	return to.at
}

func (d *decoder) entries(s *step) unsafe.Pointer {
	n := d.uvarint()
	if s.key.least == 0 && n > 1 {
		d.fail(errMalformed)
	}
	if !d.claim(n, s.key.least+s.elem.least) {
		return nil
	}
	m := reflect.MakeMapWithSize(s.typ, int(n))
	d.seen = append(d.seen, address{m.UnsafePointer(), s.key, s.elem})
	if n == 0 {
		return m.UnsafePointer()
	}
	key, value := reflect.New(s.key.typ), reflect.New(s.elem.typ)
	for ; n > 0 && d.err == nil; n-- {
		key.Elem().SetZero()
		value.Elem().SetZero()
		d.value(s.key, key.UnsafePointer())
		d.value(s.elem, value.UnsafePointer())
		m.SetMapIndex(key.Elem(), value.Elem())
	}
	return m.UnsafePointer()
}
