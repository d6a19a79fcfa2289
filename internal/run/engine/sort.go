package engine

import (
	"math/bits"
	"slices"
)

// sortFew sorts entries that are few or nearly sorted, latest first.
func (q *queue) sortFew(s []entry) {
	for i := 1; i < len(s); i++ {
		x, j := s[i], i
		for ; j > 0 && q.before(&s[j-1], &x); j-- {
			s[j] = s[j-1]
		}
		s[j] = x
	}
}

// sortMany sorts a large current bucket, latest first. With integer time that
// is mostly one instant with evenly spread senders, which can be distributed into
// nearly the right places without comparing.
func (q *queue) sortMany() {
	if q.distribute() {
		q.sortFew(q.sorted)
		return
	}
	slices.SortFunc(q.sorted, func(a, b entry) int {
		if q.before(&b, &a) {
			return -1
		}
		return 1
	})
}

// distribute orders the current bucket by the leading bits of its ties, and reports
// whether that leaves little to sort.
func (q *queue) distribute() bool {
	s := q.sorted
	low, high := s[0].tie, s[0].tie
	for i := range s {
		if s[i].time != s[0].time {
			return false
		}
		low, high = min(low, s[i].tie), max(high, s[i].tie)
	}
	shift := max(0, bits.Len64(high-low)-bits.Len(uint(len(s)))) & 63
	bins := int((high-low)>>shift) + 1
	starts := slices.Grow(q.starts[:0], bins)[:bins]
	q.starts = starts
	clear(starts)
	for i := range s {
		starts[(high-s[i].tie)>>shift]++
	}
	var at int32
	for i, n := range starts {
		if n > 2*fewEvents {
			return false
		}
		starts[i], at = at, at+n
	}
	distributed := slices.Grow(q.spare[:0], len(s))[:len(s)]
	for _, x := range s {
		next := &starts[(high-x.tie)>>shift]
		distributed[*next] = x
		*next++
	}
	q.sorted, q.spare = distributed, s
	return true
}
