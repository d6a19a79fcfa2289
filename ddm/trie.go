package ddm

import (
	"math/bits"
	"slices"
)

// trie holds regions that all have the same dimensions. It is a crit-bit tree
// on the interleaved bits of their lower and upper bounds: a hierarchical grid
// that stores only the cells in use, and that separates large boxes from small
// ones. It needs no balancing, and its shape depends only on what it holds.
type trie[V comparable] struct {
	// box is a leaf's region, or the hull of the regions under a fork.
	box      Region
	split    position
	children [2]*trie[V] // nil in a leaf
	values   bag[V]      // empty in a fork
}

// position is one bit of a region's key.
//
// A bound enters the key like a floating-point number: its length in bits, and
// then its digits. A dimension of small values thus gets as many of the early
// forks as one of large values.
type position struct {
	depth uint32 // within the bound, most significant first
	bound uint32 // twice the range's index, plus one for Upper
}

const lengthBits = 7 // enough for 0 to 64

func (p position) before(o position) bool {
	return p.depth < o.depth || p.depth == o.depth && p.bound < o.bound
}

func (r Region) bound(i uint32) uint64 {
	if i%2 == 0 {
		return r[i/2].Lower
	}
	return r[i/2].Upper
}

func (r Region) bit(p position) uint64 {
	v := r.bound(p.bound)
	if p.depth < lengthBits {
		return uint64(bits.Len64(v)) >> (lengthBits - 1 - p.depth) & 1
	}
	return v << bits.LeadingZeros64(v) << (p.depth - lengthBits) >> 63
}

// firstDifference returns where the keys of two regions first differ, if they do.
func firstDifference(r, o Region) (first position, differ bool) {
	for i := range uint32(2 * len(r)) {
		a, b := r.bound(i), o.bound(i)
		if a == b {
			continue
		}
		depth := lengthBits + bits.Len64(a) - bits.Len64(a^b)
		if lengths := bits.Len64(a) ^ bits.Len64(b); lengths != 0 {
			depth = lengthBits - bits.Len(uint(lengths))
		}
		if p := (position{uint32(depth), i}); !differ || p.before(first) {
			first, differ = p, true
		}
	}
	return first, differ
}

func newLeaf[V comparable](r Region, v V) *trie[V] {
	t := &trie[V]{box: slices.Clone(r)}
	t.values.add(v)
	return t
}

func (t *trie[V]) isLeaf() bool { return t.children[0] == nil }

// nearest returns the leaf whose key has the longest prefix in common with r's.
func (t *trie[V]) nearest(r Region) *trie[V] {
	for !t.isLeaf() {
		t = t.children[r.bit(t.split)]
	}
	return t
}

// add returns the new root.
func (t *trie[V]) add(r Region, v V) *trie[V] {
	if t == nil {
		return newLeaf(r, v)
	}
	near := t.nearest(r)
	if split, differ := firstDifference(r, near.box); differ {
		return t.graft(newLeaf(r, v), split)
	}
	near.values.add(v)
	return t
}

func (t *trie[V]) graft(leaf *trie[V], split position) *trie[V] {
	if t.isLeaf() || split.before(t.split) {
		t = &trie[V]{box: slices.Clone(t.box), split: split, children: [2]*trie[V]{t, t}}
		t.children[leaf.box.bit(split)] = leaf
	} else {
		side := leaf.box.bit(t.split)
		t.children[side] = t.children[side].graft(leaf, split)
	}
	t.setHull(t.box, leaf.box)
	return t
}

// remove returns the new root, and whether the entry was there.
func (t *trie[V]) remove(r Region, v V) (*trie[V], bool) {
	leaf := t.nearest(r)
	if !slices.Equal(leaf.box, r) || !leaf.values.remove(v) {
		return t, false
	}
	if leaf.values.empty() {
		return t.prune(r), true
	}
	return t, true
}

func (t *trie[V]) prune(r Region) *trie[V] {
	if t.isLeaf() {
		return nil
	}
	side := r.bit(t.split)
	t.children[side] = t.children[side].prune(r)
	if t.children[side] == nil {
		return t.children[1-side]
	}
	t.setHull(t.children[0].box, t.children[1].box)
	return t
}

func (t *trie[V]) setHull(a, b Region) {
	for i := range t.box {
		t.box[i].Lower, t.box[i].Upper = min(a[i].Lower, b[i].Lower), max(a[i].Upper, b[i].Upper)
	}
}

// search reports whether yield wants more.
func (t *trie[V]) search(r Region, yield func(V) bool) bool {
	switch {
	case !t.box.Overlaps(r):
		return true
	case t.isLeaf():
		return t.values.each(yield)
	}
	return t.children[0].search(r, yield) && t.children[1].search(r, yield)
}
