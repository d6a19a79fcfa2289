package hla

import (
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// attributeSet is sorted, and is never changed in place.
type attributeSet = []fom.AttributeHandle

func setOf[H ~uint64](handles []H) []H { return slices.Compact(slices.Sorted(slices.Values(handles))) }

func has[H ~uint64](set []H, h H) bool {
	_, ok := slices.BinarySearch(set, h)
	return ok
}

func union[H ~uint64](a, b []H) []H {
	if len(a) == 0 || slices.Equal(a, b) {
		return b
	}
	return setOf(slices.Concat(a, b))
}

// filter returns the list itself if all of it is kept.
func filter[T any](list []T, keep func(T) bool) []T {
	drop := func(item T) bool { return !keep(item) }
	if !slices.ContainsFunc(list, drop) {
		return list
	}
	return slices.DeleteFunc(slices.Clone(list), drop)
}

func common[H ~uint64](a, b []H) []H { return filter(a, func(h H) bool { return has(b, h) }) }
func minus[H ~uint64](a, b []H) []H  { return filter(a, func(h H) bool { return !has(b, h) }) }

func convert[To, From ~uint64](list []From) []To {
	converted := make([]To, len(list))
	for i, h := range list {
		converted[i] = To(h)
	}
	return converted
}

func appendSet(b []byte, set attributeSet) []byte {
	b = wire.AppendUint(b, len(set))
	for _, a := range set {
		b = wire.AppendWord(b, uint64(a))
	}
	return b
}

func readSet(r *wire.Reader) attributeSet {
	set := make(attributeSet, r.Count())
	for i := range set {
		set[i] = fom.AttributeHandle(r.Word())
	}
	return set
}

// with returns a map, which may have been nil, with one more entry.
func with[K comparable, V any](m map[K]V, key K, value V) map[K]V {
	if m == nil {
		m = map[K]V{}
	}
	m[key] = value
	return m
}
