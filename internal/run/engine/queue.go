package engine

import (
	"math"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// queue orders the pending events. It is a calendar queue of one year: buckets
// cover the near future, later events wait unsorted, and only the current
// bucket is ever sorted. When the buckets run out they are laid anew over what
// waits. That takes constant time per event, and a heap's time at worst.
type queue struct {
	slab
	time vtime.Kind
	n    int

	sorted []entry // the current bucket, latest first
	late   []entry // a heap of events added at or before the current bucket

	buckets       []ref
	current       int // buckets before this one are empty
	origin, scale float64
	far           []ref

	lateAdds int // since the buckets were laid

	prefetched  int // buckets before this one are in the cache
	prefetching [32]ref
	spare       []entry // for sortMany
	starts      []int32
}

// entry repeats enough of a key to compare without touching the event.
type entry struct {
	time vtime.Time
	tie  uint64
	id   ref
}

const (
	fewEvents  = 24   // below this a heap is faster than buckets
	manyEvents = 4096 // above this they outgrow the cache
)

func (q *queue) entryOf(id ref) entry {
	k := &q.slots[id].key
	return entry{k.Time, uint64(k.Depth)<<32 | uint64(k.Sender), id}
}

func (q *queue) before(a, b *entry) bool {
	if a.time != b.time {
		return a.time < b.time
	}
	if a.tie != b.tie {
		return a.tie < b.tie
	}
	return q.slots[a.id].key.Seq < q.slots[b.id].key.Seq
}

func (q *queue) push(id ref) {
	q.n++
	q.place(id)
}

// place relies only on the bucket number never falling as time rises, so
// rounding cannot break the order.
func (q *queue) place(id ref) {
	ev := &q.slots[id]
	switch x := (q.time.Number(ev.key.Time) - q.origin) * q.scale; {
	case x < float64(q.current):
		q.pushLate(id)
	case x < float64(len(q.buckets)):
		bucket := &q.buckets[int(x)]
		ev.next, *bucket = *bucket, id
	default:
		q.far = append(q.far, id)
	}
}

// peek returns the earliest event.
func (q *queue) peek() ref {
	if len(q.late) == 0 {
		if len(q.sorted) == 0 && !q.refill() {
			return none
		}
	} else if len(q.late) > 2*fewEvents && q.lateAdds > q.n {
		q.filter(func(ref) bool { return true }) // the buckets no longer fit the events
		q.refill()
	}
	if q.lateIsFirst() {
		return q.late[0].id
	}
	return q.sorted[len(q.sorted)-1].id
}

// pop removes the event that peek has just returned.
func (q *queue) pop() {
	q.n--
	if q.lateIsFirst() {
		q.popLate()
	} else {
		q.sorted = q.sorted[:len(q.sorted)-1]
	}
}

func (q *queue) lateIsFirst() bool {
	return len(q.late) > 0 && (len(q.sorted) == 0 || q.before(&q.late[0], &q.sorted[len(q.sorted)-1]))
}

// refill makes the next bucket with events the current one.
func (q *queue) refill() bool {
	if q.n == 0 {
		return false
	}
	id := none
	for id == none {
		if q.current == len(q.buckets) {
			q.layBuckets()
		}
		id, q.buckets[q.current] = q.buckets[q.current], none
		q.current++
	}
	if q.current > q.prefetched {
		q.prefetch()
	}
	s := q.sorted[:0]
	for ; id != none; id = q.slots[id].next {
		s = append(withRoom(s), q.entryOf(id))
	}
	q.sorted = s
	if len(s) > fewEvents {
		q.sortMany()
	} else if len(s) > 1 {
		q.sortFew(s)
	}
	return true
}

// prefetch reads the first events of the next buckets. Their cache misses overlap
// here, where refill would wait for one after another.
func (q *queue) prefetch() {
	const depth = 3
	q.prefetched = min(q.current+len(q.prefetching), len(q.buckets))
	if q.n < manyEvents {
		return
	}
	copy(q.prefetching[:], q.buckets[q.current:q.prefetched])
	for range depth {
		for i, id := range &q.prefetching {
			q.prefetching[i] = q.slots[id].next
		}
	}
}

// layBuckets spreads the waiting events over new buckets, which reach three
// times as far as the median of a sample, so that most of them fit.
func (q *queue) layBuckets() {
	waiting, count := q.far, 1
	q.origin, q.scale = 0, 0
	if len(waiting) > fewEvents {
		var sample [31]vtime.Time
		for i := range sample {
			sample[i] = q.slots[waiting[i*len(waiting)/len(sample)]].key.Time
		}
		slices.Sort(sample[:])
		count = len(waiting)
		earliest := sample[0]
		for _, id := range waiting {
			earliest = min(earliest, q.slots[id].key.Time)
		}
		q.origin = q.time.Number(earliest)
		half := q.time.Number(sample[len(sample)/2]) - q.origin
		q.scale = min(float64(count)/3/half, math.MaxFloat64)
	}
	q.buckets = slices.Grow(q.buckets[:0], count)[:count]
	clear(q.buckets)
	q.current, q.prefetched, q.lateAdds, q.far = 0, 0, 0, waiting[:0]
	for _, id := range waiting {
		q.place(id)
	}
}

// each visits the pending events in no particular order.
func (q *queue) each(visit func(ref)) {
	for _, id := range q.far {
		visit(id)
	}
	for _, id := range q.buckets[q.current:] {
		for id != none {
			next := q.slots[id].next
			visit(id)
			id = next
		}
	}
	for _, x := range q.sorted {
		visit(x.id)
	}
	for _, x := range q.late {
		visit(x.id)
	}
}

// filter removes the events that keep refuses; keep may release them.
func (q *queue) filter(keep func(ref) bool) {
	kept := make([]ref, 0, q.n)
	q.each(func(id ref) {
		if keep(id) {
			kept = append(kept, id)
		}
	})
	q.n, q.far = len(kept), kept
	q.sorted, q.late, q.buckets = q.sorted[:0], q.late[:0], q.buckets[:0]
	q.current, q.origin, q.scale = 0, 0, 0
}

func (q *queue) pushLate(id ref) {
	q.lateAdds++
	x := q.entryOf(id)
	h := append(withRoom(q.late), x)
	i := len(h) - 1
	for ; i > 0 && q.before(&x, &h[(i-1)/2]); i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i], q.late = x, h
}

func (q *queue) popLate() {
	last := len(q.late) - 1
	h, x := q.late[:last], q.late[last]
	q.late = h
	if last == 0 {
		return
	}
	i := 0
	for child := 1; child < last; child = 2*i + 1 {
		if child+1 < last && q.before(&h[child+1], &h[child]) {
			child++
		}
		if !q.before(&h[child], &x) {
			break
		}
		h[i], i = h[child], child
	}
	h[i] = x
}
