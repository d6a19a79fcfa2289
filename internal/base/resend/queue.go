package resend

import "iter"

// Queue holds items with consecutive numbers. The zero value is empty, and
// numbers its items from 1. It is not safe for concurrent use.
type Queue[T any] struct {
	entries []entry[T]
	dropped uint64 // the number before that of entries[0]
	passed  int    // entries up to the cursor
	// Running totals of the bytes ever pushed, and of those dropped.
	pushedBytes, droppedBytes int64
}

type entry[T any] struct {
	item T
	end  int64 // pushedBytes just after it was pushed
}

// After returns an empty queue whose first item gets the number after last.
func After[T any](last uint64) Queue[T] { return Queue[T]{dropped: last} }

// Push adds an item of some bytes, with the number after Last.
func (q *Queue[T]) Push(item T, size int) {
	q.pushedBytes += int64(size)
	q.entries = append(q.entries, entry[T]{item, q.pushedBytes})
}

// Len returns how many items it holds.
func (q *Queue[T]) Len() int { return len(q.entries) }

// First returns the number of the oldest item, or Last+1 if there is none.
func (q *Queue[T]) First() uint64 { return q.dropped + 1 }

// Last returns the number of the newest item, even if that has been dropped.
func (q *Queue[T]) Last() uint64 { return q.dropped + uint64(len(q.entries)) }

// At returns the item with a number from First to Last.
func (q *Queue[T]) At(number uint64) T { return q.entries[number-q.dropped-1].item }

// All yields the items, oldest first. The queue must not change during the loop.
func (q *Queue[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for i := range q.entries {
			if !yield(q.entries[i].item) {
				return
			}
		}
	}
}

// Cursor returns the number of the last item that has been passed, from First-1 to Last.
func (q *Queue[T]) Cursor() uint64 { return q.dropped + uint64(q.passed) }

// Pending reports whether an item comes after the cursor.
func (q *Queue[T]) Pending() bool { return q.passed < len(q.entries) }

// Next moves the cursor past one item, which must be Pending, and returns it.
func (q *Queue[T]) Next() T {
	q.passed++
	return q.entries[q.passed-1].item
}

// Seek puts the cursor at a number, or as near as the queue allows. So Seek(0)
// has Next start again from the oldest item.
func (q *Queue[T]) Seek(number uint64) { q.passed = q.countThrough(number) }

// DropThrough drops the items up to and including a number. A cursor among them moves past them.
func (q *Queue[T]) DropThrough(number uint64) {
	n := q.countThrough(number)
	if n == 0 {
		return
	}
	q.droppedBytes = q.entries[n-1].end
	clear(q.entries[:n])
	q.entries, q.dropped, q.passed = q.entries[n:], q.dropped+uint64(n), max(0, q.passed-n)
}

// Bytes returns the size of all its items.
func (q *Queue[T]) Bytes() int { return int(q.pushedBytes - q.droppedBytes) }

// PassedBytes returns the size of the items up to the cursor.
func (q *Queue[T]) PassedBytes() int {
	if q.passed == 0 {
		return 0
	}
	return int(q.entries[q.passed-1].end - q.droppedBytes)
}

// PendingBytes returns the size of the items after the cursor.
func (q *Queue[T]) PendingBytes() int { return q.Bytes() - q.PassedBytes() }

func (q *Queue[T]) countThrough(number uint64) int {
	return int(min(max(number, q.dropped), q.Last()) - q.dropped)
}
