package codec

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"
	"unsafe"
)

// maxDepth bounds nesting, so that a slice that holds itself is an
// error and not a stack overflow, which would end the process.
const maxDepth = 200_000

var errTooDeep = fmt.Errorf("a value is nested more than %d levels deep or holds itself; keep long lists in slices", maxDepth)

type encoder struct {
	root  address
	seen  map[address]uint64
	depth int
	// If it is limited, the encoding must stay within limit, which spend lowers.
	limited bool
	limit   int
}

// The extra cost of copying a slice's item, a pointer and a map's entry. The unit is
// the cost of copying one byte of a plain array.
const itemCost, pointerCost, entryCost = 32, 128, 512

// overLimit is the panic of an encoder that has reached its limit.
type overLimit struct{}

// spend charges for n parts that are about to be encoded, each with size bytes and an
// extra cost. It panics with overLimit if they exceed the limit.
func (e *encoder) spend(b []byte, n, size, cost int) {
	if e.limited {
		e.limit -= n * cost
		if len(b)+n*size > e.limit {
			panic(overLimit{})
		}
	}
}

// sliceHeader is the memory of any slice.
type sliceHeader struct {
	data     unsafe.Pointer
	len, cap int
}

func (e *encoder) value(b []byte, p *program, base unsafe.Pointer) []byte {
	e.depth++
	if e.depth > maxDepth {
		panic(errTooDeep)
	}
	for i := range p.steps {
		s := &p.steps[i]
		at := unsafe.Add(base, s.offset)
		switch s.op {
		case opBytes:
			b = append(b, memory(at, s.size)...)
		case opString:
			text := *(*string)(at)
			e.spend(b, len(text), 1, 0)
			b = append(binary.AppendUvarint(b, uint64(len(text))), text...)
		case opArray:
			b = e.items(b, s.elem, at, int(s.size))
		case opSlice:
			h := (*sliceHeader)(at)
			b = e.items(appendLength(b, h.data == nil, h.len), s.elem, h.data, h.len)
		case opMap, opPointer:
			b = e.reference(b, s, at)
		case opMarshal:
			data, err := reflect.NewAt(s.typ, at).Interface().(marshaler).MarshalBinary()
			if err != nil {
				panic(fmt.Errorf("%v.MarshalBinary: %w", s.typ, err))
			}
			b = append(binary.AppendUvarint(b, uint64(len(data))), data...)
		}
	}
	e.depth--
	return b
}

// appendLength keeps nil apart from empty.
func appendLength(b []byte, isNil bool, n int) []byte {
	if isNil {
		return append(b, 0)
	}
	return binary.AppendUvarint(b, uint64(n)+1)
}

func (e *encoder) items(b []byte, p *program, first unsafe.Pointer, n int) []byte {
	if p.dense() {
		e.spend(b, n, int(p.size), 0)
		return append(b, memory(first, p.size*uintptr(n))...)
	}
	e.spend(b, n, int(p.least), itemCost)
	for i := range n {
		b = e.value(b, p, unsafe.Add(first, p.size*uintptr(i)))
	}
	return b
}

// reference encodes a pointer or a map, either of which is one word in memory.
func (e *encoder) reference(b []byte, s *step, at unsafe.Pointer) []byte {
	to := address{*(*unsafe.Pointer)(at), s.key, s.elem}
	switch {
	case to.at == nil:
		return append(b, nilPointer)
	case to == e.root:
		return append(b, rootPointer)
	}
	if n, ok := e.seen[to]; ok {
		return binary.AppendUvarint(b, firstSeen+n)
	}
	e.spend(b, 1, int(s.elem.least), pointerCost)
	if e.seen == nil {
		e.seen = map[address]uint64{}
	}
	e.seen[to] = uint64(len(e.seen))
	b = append(b, newPointer)
	if s.op == opMap {
		return e.entries(b, s, reflect.NewAt(s.typ, at).Elem())
	}
	return e.value(b, s.elem, to.at)
}

func (e *encoder) entries(b []byte, s *step, m reflect.Value) []byte {
	n := m.Len()
	b = binary.AppendUvarint(b, uint64(n))
	if n == 0 {
		return b
	}
	e.spend(b, n, int(s.key.least+s.elem.least), entryCost)
	type entry struct{ from, to, index int }
	order := make([]entry, 0, n)
	key := reflect.New(s.key.typ)
	values := reflect.MakeSlice(reflect.SliceOf(s.elem.typ), n, n)
	var keys []byte
	for it := m.MapRange(); it.Next(); {
		key.Elem().SetIterKey(it)
		values.Index(len(order)).SetIterValue(it)
		from := len(keys)
		keys = e.value(keys, s.key, key.UnsafePointer())
		order = append(order, entry{from, len(keys), len(order)})
	}
	slices.SortFunc(order, func(x, y entry) int { return bytes.Compare(keys[x.from:x.to], keys[y.from:y.to]) })
	for _, x := range order {
		b = e.value(append(b, keys[x.from:x.to]...), s.elem, values.Index(x.index).Addr().UnsafePointer())
	}
	return b
}
