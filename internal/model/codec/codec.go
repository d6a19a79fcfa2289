// Package codec copies plain Go values to bytes and back. A type is inspected
// once; after that only maps, and the making of slices and pointers, use
// reflection. Equal values give equal bytes: padding is left out and maps are
// sorted. Numbers keep their memory layout, which is the same on every 64-bit
// little-endian processor.
package codec

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"reflect"
	"sync"
	"unsafe"
)

// Codec encodes values of type V. It is safe for concurrent use.
type Codec[V any] struct {
	program   *program
	dense     bool // the encoding is the value's memory
	signature string
}

var cache sync.Map // reflect.Type → *Codec

// For returns the codec of V, or says which part of V cannot be encoded.
func For[V any]() (*Codec[V], error) {
	t := reflect.TypeFor[V]()
	if c, ok := cache.Load(t); ok {
		return c.(*Codec[V]), nil
	}
	compiler := compiler{programs: map[reflect.Type]*program{}}
	p, err := compiler.compile(t, t.String())
	if err != nil {
		return nil, err
	}
	for _, part := range compiler.programs {
		part.least = part.shortest()
	}
	c := &Codec[V]{program: p, dense: p.dense(), signature: fmt.Sprintf("%v#%.4x", t, sha256.Sum256(compiler.layout))}
	cache.Store(t, c)
	return c, nil
}

// Signature names the type and its layout.
func (c *Codec[V]) Signature() string { return c.signature }

// Append appends the encoding of *v. It panics if a MarshalBinary method fails.
func (c *Codec[V]) Append(b []byte, v *V) []byte {
	if c.dense {
		return append(b, unsafe.Slice((*byte)(unsafe.Pointer(v)), unsafe.Sizeof(*v))...)
	}
	e := encoder{root: address{at: unsafe.Pointer(v), elem: c.program}}
	return e.value(b, c.program, unsafe.Pointer(v))
}

// AppendWithin is Append, unless that would cost more than it does to copy limit
// bytes. It then gives up early and appends nothing.
func (c *Codec[V]) AppendWithin(b []byte, v *V, limit int) (with []byte, ok bool) {
	if c.program.least > uint64(limit) {
		return b, false
	} else if c.dense {
		return c.Append(b, v), true
	}
	defer func() {
		if cause := recover(); cause == (overLimit{}) {
			with, ok = b, false
		} else if cause != nil {
			panic(cause)
		}
	}()
	e := encoder{root: address{at: unsafe.Pointer(v), elem: c.program}, limited: true, limit: len(b) + limit}
	with = e.value(b, c.program, unsafe.Pointer(v))
	e.spend(with, 0, 0, 0)
	return with, true
}

// View returns the encoding of *v, valid until *v or *scratch changes.
func (c *Codec[V]) View(scratch *[]byte, v *V) []byte {
	if c.dense {
		return unsafe.Slice((*byte)(unsafe.Pointer(v)), unsafe.Sizeof(*v))
	}
	*scratch = c.Append((*scratch)[:0], v)
	return *scratch
}

var errMalformed = errors.New("the bytes do not encode a value of this type")

// Load replaces *v by the value that b encodes. It shares no memory with b or
// with the old value.
func (c *Codec[V]) Load(v *V, b []byte) error {
	if c.dense {
		if uintptr(len(b)) != unsafe.Sizeof(*v) {
			return errMalformed
		}
		copy(unsafe.Slice((*byte)(unsafe.Pointer(v)), unsafe.Sizeof(*v)), b)
		return nil
	}
	var zero V
	*v = zero
	d := decoder{rest: b, budget: uint64(len(b)), root: address{at: unsafe.Pointer(v), elem: c.program}}
	d.value(c.program, unsafe.Pointer(v))
	if d.err == nil && len(d.rest) > 0 {
		return errMalformed
	}
	return d.err
}

// memory returns the bytes at an address. The methods of Codec spell it out, since
// the compiler does not inline it where a model's package instantiates them.
func memory(p unsafe.Pointer, size uintptr) []byte { return unsafe.Slice((*byte)(p), size) }

// address identifies what a pointer or a map refers to. Only a map has a key.
type address struct {
	at        unsafe.Pointer
	key, elem *program
}

// A pointer or a map is encoded as one of these, or as firstSeen plus the
// number of an earlier one that refers to the same value.
const (
	nilPointer = iota
	newPointer
	rootPointer
	firstSeen
)
