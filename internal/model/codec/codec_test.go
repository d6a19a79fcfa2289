package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"
	"unsafe"

	"pgregory.net/rapid"
)

func must[V any](t interface{ Fatal(...any) }) *Codec[V] {
	c, err := For[V]()
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// clone also checks that the copy encodes alike, and shares nothing with its bytes.
func clone[V any](t interface{ Fatal(...any) }, v *V) *V {
	c, got := must[V](t), new(V)
	b := c.Append(nil, v)
	if err := c.Load(got, b); err != nil {
		t.Fatal(err)
	}
	clear(b)
	if !bytes.Equal(c.Append(nil, got), c.View(&b, v)) {
		t.Fatal("the copy has another encoding")
	}
	return got
}

type padded struct {
	Flag bool
	Wide int64
	Tail uint16
}

type mixed struct {
	Padded  padded
	Float   float32
	Text    string
	Bytes   []byte
	Grid    [2][3]int8
	Names   [2]string
	Rows    [][]padded
	Index   map[string][]int
	Set     map[padded]struct{}
	Maybe   **int
	Nothing []struct{}
}

func TestRoundTrip(t *testing.T) {
	values := rapid.Make[mixed]()
	rapid.Check(t, func(t *rapid.T) {
		v, used := values.Draw(t, "value"), values.Draw(t, "overwritten")
		c := must[mixed](t)
		if err := c.Load(&used, c.Append(nil, clone(t, &v))); err != nil || !reflect.DeepEqual(used, v) {
			t.Fatalf("got %+v, %v", used, err)
		}
	})
}

func TestNilStaysApartFromEmpty(t *testing.T) {
	type pair struct {
		NilList, list []int
		NilMap, m     map[int]int
	}
	v := pair{list: []int{}, m: map[int]int{}}
	if got := clone(t, &v); !reflect.DeepEqual(*got, v) {
		t.Errorf("got %#v", got)
	}
}

func TestEqualValuesGiveEqualBytes(t *testing.T) {
	var clean, dirty padded
	for i := range memory(unsafe.Pointer(&dirty), unsafe.Sizeof(dirty)) {
		memory(unsafe.Pointer(&dirty), unsafe.Sizeof(dirty))[i] = 0xff
	}
	dirty.Flag, dirty.Wide, dirty.Tail = false, 0, 0
	if c := must[padded](t); !bytes.Equal(c.Append(nil, &clean), c.Append(nil, &dirty)) {
		t.Error("padding is encoded")
	}
	shared := new(int)
	up, down := map[int]*int{}, map[int]*int{}
	for i := range 100 {
		up[i], down[99-i] = shared, shared
	}
	if c := must[map[int]*int](t); !bytes.Equal(c.Append(nil, &up), c.Append(nil, &down)) {
		t.Error("the order of a map is encoded")
	}
}

type node struct {
	next     *node
	children []node
	byName   map[string]*node
	alias    names
	number   *int
	table    *map[string]*node
}

type names map[string]*node

type nest map[int]nest

func TestSharingAndCyclesSurvive(t *testing.T) {
	root, other := &node{number: new(7)}, &node{}
	root.next, other.next, other.number = other, root, root.number
	root.byName = map[string]*node{"other": other, "root": root}
	other.alias = root.byName
	got := clone(t, root)
	if got.next == other || got.next.next != got || got.number != got.next.number || got.byName["other"] != got.next || got.byName["root"] != got {
		t.Errorf("the pointers differ: %+v", got)
	}
	got.byName["new"] = nil
	if len(got.next.alias) != 3 || len(root.byName) != 2 {
		t.Error("a map that was held twice became two, or is shared with the original")
	}
	self := nest{}
	self[0] = self
	copied := *clone(t, &self)
	copied[1] = nil
	if len(copied[0][0]) != 2 {
		t.Error("a map no longer holds itself")
	}
}

func TestASliceThatHoldsItselfIsAnError(t *testing.T) {
	v := node{children: make([]node, 1)}
	v.children[0].children = v.children
	defer func() {
		if err, _ := recover().(error); !errors.Is(err, errTooDeep) {
			t.Errorf("got %v", err)
		}
	}()
	must[node](t).Append(nil, &v)
}

// lookup holds what the codec refuses, and so encodes itself.
type lookup struct{ get func() byte }

func (l *lookup) MarshalBinary() ([]byte, error) { return []byte{l.get()}, nil }

func (l *lookup) UnmarshalBinary(b []byte) error {
	n := b[0]
	l.get = func() byte { return n }
	return nil
}

func TestMarshalers(t *testing.T) {
	type stamped struct {
		time.Time // its methods would skip the rest
		lookup    lookup
		seen      map[time.Time]bool
	}
	when := time.Unix(1e9, 5).UTC()
	got := clone(t, &stamped{when, lookup{func() byte { return 9 }}, map[time.Time]bool{when: true}})
	if !got.Equal(when) || got.lookup.get() != 9 || !got.seen[when] {
		t.Errorf("got %+v", got)
	}
	if err := must[lookup](t).Load(new(lookup), []byte{0}); err == nil || !strings.Contains(err.Error(), "lookup.UnmarshalBinary panicked") {
		t.Errorf("a panic in UnmarshalBinary gives %v", err)
	}
}

func refusal[V any]() error { _, err := For[V](); return err }

type ownKey struct{ Index *map[ownKey]int }

func TestRefusedTypes(t *testing.T) {
	type inner struct{ Callback func() }
	type outer struct{ Items []*inner }
	for want, err := range map[string]error{
		"codec.outer.Items[].Callback has type func()": refusal[outer](),
		"has type interface {}":                        refusal[map[int]any](),
		"a key of map[error]int has type error":        refusal[map[error]int](),
		"has type chan int":                            refusal[[1]chan int](),
		"has type unsafe.Pointer":                      refusal[unsafe.Pointer](),
		"map[[1]*int]int has pointers in its keys":     refusal[map[[1]*int]int](),
		"ownKey.Index has pointers in its keys":        refusal[ownKey](),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestSignatureCoversTheLayout(t *testing.T) {
	before := func() string { type event struct{ A, B int32 }; return must[event](t).Signature() }()
	after := func() string { type event struct{ B, A int32 }; return must[event](t).Signature() }()
	if before == after {
		t.Errorf("both are %s", before)
	}
}

func load[V any](b []byte) func() error {
	return func() error {
		c, err := For[V]()
		if err != nil {
			return nil
		}
		return c.Load(new(V), b)
	}
}

type tree []tree

func TestFalseLengthsAllocateLittle(t *testing.T) {
	const size = 1 << 16
	fill := make([]byte, size)
	length := binary.AppendUvarint(nil, size/2)
	huge := binary.AppendUvarint(nil, 1<<63+5)
	for name, load := range map[string]func() error{
		"large items":        load[[][1 << 16]byte](append(length, fill...)),
		"large map values":   load[map[byte][1 << 16]byte](append(append([]byte{newPointer}, length...), fill...)),
		"large pointee":      load[*[1 << 30]byte]([]byte{newPointer}),
		"at every level":     load[tree](bytes.Repeat(length, size/2)),
		"items without size": load[[]struct{}](huge),
		"keys without size":  load[map[struct{}]struct{}](append([]byte{newPointer}, length...)),
		"string":             load[string](huge),
		"pointer to a map":   load[node]([]byte{nilPointer, 0, newPointer, 0, nilPointer, nilPointer, firstSeen}),
		"map at the root":    load[node]([]byte{nilPointer, 0, rootPointer, nilPointer, nilPointer, nilPointer}),
		"bytes left over":    load[string]([]byte{0, 0}),
		"too few bytes":      load[int64](fill[:7]),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := load()
		runtime.ReadMemStats(&after)
		if err == nil || after.TotalAlloc-before.TotalAlloc > 64*size {
			t.Errorf("%s: %v after %d bytes", name, err, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

func FuzzLoad(f *testing.F) {
	type state struct {
		graph node
		data  mixed
		nest  nest
	}
	c := must[state](f)
	for seed := range 4 {
		v := state{data: rapid.Make[mixed]().Example(seed), nest: nest{1: {}}}
		v.graph.next = &node{number: new(1), table: &map[string]*node{"a": {}}, children: make([]node, seed)}
		v.graph.alias = *v.graph.next.table
		f.Add(c.Append(nil, &v))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if v := new(state); c.Load(v, b) == nil {
			clone(t, v)
		}
	})
}
