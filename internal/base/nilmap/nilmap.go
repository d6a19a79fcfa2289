// Package nilmap adds to maps that stay nil until they are needed, which saves
// memory in records of which there are many, and keeps them out of JSON.
package nilmap

// With returns a map, which may have been nil, with one more entry.
func With[K comparable, V any](m map[K]V, key K, value V) map[K]V {
	if m == nil {
		m = map[K]V{}
	}
	m[key] = value
	return m
}
