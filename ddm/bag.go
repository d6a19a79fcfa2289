package ddm

import "slices"

// smallBag is the size up to which a scan beats a map.
const smallBag = 8

// bag is a multiset with constant-time changes, whose order depends only on
// the calls made. The zero value is empty.
type bag[T comparable] struct {
	items []counted[T]
	at    map[T]int // positions in items; nil until the bag outgrows smallBag
}

type counted[T any] struct {
	value T
	count int
}

func (b *bag[T]) find(v T) (int, bool) {
	if b.at != nil {
		i, ok := b.at[v]
		return i, ok
	}
	i := slices.IndexFunc(b.items, func(c counted[T]) bool { return c.value == v })
	return i, i >= 0
}

func (b *bag[T]) add(v T) {
	if i, ok := b.find(v); ok {
		b.items[i].count++
		return
	}
	b.items = append(b.items, counted[T]{v, 1})
	if b.at != nil {
		b.at[v] = len(b.items) - 1
	} else if len(b.items) > smallBag {
		b.at = make(map[T]int)
		for i, c := range b.items {
			b.at[c.value] = i
		}
	}
}

// remove takes out one copy of v, and reports whether there was one.
func (b *bag[T]) remove(v T) bool {
	i, ok := b.find(v)
	if !ok {
		return false
	}
	b.items[i].count--
	if b.items[i].count > 0 {
		return true
	}
	last := len(b.items) - 1
	b.items[i] = b.items[last]
	if b.at != nil {
		b.at[b.items[i].value] = i
		delete(b.at, v)
	}
	b.items = slices.Delete(b.items, last, last+1)
	return true
}

func (b *bag[T]) empty() bool { return len(b.items) == 0 }

// each reports whether yield wants more.
func (b *bag[T]) each(yield func(T) bool) bool {
	for _, c := range b.items {
		for range c.count {
			if !yield(c.value) {
				return false
			}
		}
	}
	return true
}
