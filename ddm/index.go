package ddm

import (
	"iter"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Index is a multiset of (Region, V). The zero value is empty and ready.
//
// Add and Remove cost about the logarithm of its size. So does a query, plus
// the size of its answer, for each set of dimensions in use that shares one
// with the query. A query that is thin in one dimension and unbounded in
// another walks a slice of the grid: about the square root of the size.
type Index[V comparable] struct {
	size     int
	defaults bag[V]
	shapes   map[string]*shape[V] // by shapeKey
	all      bag[*shape[V]]
	having   map[fom.DimensionHandle]*bag[*shape[V]]
}

// shape is the entries with one set of dimensions. It is never empty.
type shape[V comparable] struct{ root *trie[V] }

func shapeKey(b []byte, r Region) []byte {
	for _, x := range r {
		b = wire.AppendUint(b, x.Dimension)
	}
	return b
}

// Len returns the number of entries.
func (x *Index[V]) Len() int { return x.size }

// Add adds one entry. It keeps a copy of r.
func (x *Index[V]) Add(r Region, v V) {
	x.size++
	if len(r) == 0 {
		x.defaults.add(v)
		return
	}
	s := x.shapes[string(shapeKey(make([]byte, 0, 32), r))]
	if s == nil {
		s = x.addShape(r)
	}
	s.root = s.root.add(r, v)
}

// Remove removes one entry with this very region and value, if there is one.
func (x *Index[V]) Remove(r Region, v V) {
	var found bool
	if len(r) == 0 {
		found = x.defaults.remove(v)
	} else if s := x.shapes[string(shapeKey(make([]byte, 0, 32), r))]; s != nil {
		s.root, found = s.root.remove(r, v)
		if s.root == nil {
			x.removeShape(r, s)
		}
	}
	if found {
		x.size--
	}
}

// Overlapping yields the value of each entry whose region overlaps r, so a
// value comes once for each time that it was added with such a region. The
// index must not change during the loop.
func (x *Index[V]) Overlapping(r Region) iter.Seq[V] {
	return func(yield func(V) bool) {
		if !x.defaults.each(yield) {
			return
		}
		if len(r) == 0 {
			x.all.each(func(s *shape[V]) bool { return s.root.search(r, yield) })
			return
		}
		for i, span := range r {
			shapes := x.having[span.Dimension]
			if shapes != nil && !shapes.each(func(s *shape[V]) bool {
				searched := shareDimension(s.root.box, r[:i])
				return searched || s.root.search(r, yield)
			}) {
				return
			}
		}
	}
}

func shareDimension(r, o Region) bool {
	for len(r) > 0 && len(o) > 0 {
		switch {
		case r[0].Dimension < o[0].Dimension:
			r = r[1:]
		case r[0].Dimension > o[0].Dimension:
			o = o[1:]
		default:
			return true
		}
	}
	return false
}

func (x *Index[V]) addShape(r Region) *shape[V] {
	if x.shapes == nil {
		x.shapes = make(map[string]*shape[V])
		x.having = make(map[fom.DimensionHandle]*bag[*shape[V]])
	}
	s := new(shape[V])
	x.shapes[string(shapeKey(nil, r))] = s
	x.all.add(s)
	for _, span := range r {
		if x.having[span.Dimension] == nil {
			x.having[span.Dimension] = new(bag[*shape[V]])
		}
		x.having[span.Dimension].add(s)
	}
	return s
}

func (x *Index[V]) removeShape(r Region, s *shape[V]) {
	delete(x.shapes, string(shapeKey(nil, r)))
	x.all.remove(s)
	for _, span := range r {
		shapes := x.having[span.Dimension]
		shapes.remove(s)
		if shapes.empty() {
			delete(x.having, span.Dimension)
		}
	}
}
