// Package sets treats sorted slices of handles as sets. No function changes its
// arguments, and a result may share their memory, so a set must never be changed in place.
package sets

import "slices"

// Of returns the set of some handles.
func Of[H ~uint64](handles []H) []H { return slices.Compact(slices.Sorted(slices.Values(handles))) }

// Has reports whether a set has a handle.
func Has[H ~uint64](set []H, h H) bool {
	_, ok := slices.BinarySearch(set, h)
	return ok
}

// Union returns the handles that are in either set.
func Union[H ~uint64](a, b []H) []H {
	if len(a) == 0 || slices.Equal(a, b) {
		return b
	}
	return Of(slices.Concat(a, b))
}

// Common returns the handles that are in both sets.
func Common[H ~uint64](a, b []H) []H { return Filter(a, func(h H) bool { return Has(b, h) }) }

// Minus returns the handles of a that are not in b.
func Minus[H ~uint64](a, b []H) []H { return Filter(a, func(h H) bool { return !Has(b, h) }) }

// Filter returns the items to keep. If that is all of them, it returns the list itself.
func Filter[T any](list []T, keep func(T) bool) []T {
	drop := func(item T) bool { return !keep(item) }
	if !slices.ContainsFunc(list, drop) {
		return list
	}
	return slices.DeleteFunc(slices.Clone(list), drop)
}

// Convert returns the same numbers as another type of handle.
func Convert[To, From ~uint64](list []From) []To {
	converted := make([]To, len(list))
	for i, h := range list {
		converted[i] = To(h)
	}
	return converted
}
