package resend

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// The queue is compared with a list of all that was ever pushed. An item is its own size.
func TestAQueueIsAWindowOnAllThatWasPushed(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dropped := rapid.IntRange(0, 3).Draw(t, "start")
		q, all, cursor := After[int](uint64(dropped)), make([]int, dropped), dropped
		number := func(t *rapid.T) int { return rapid.IntRange(0, len(all)+2).Draw(t, "number") }
		sum := func(items []int) (n int) {
			for _, size := range items {
				n += size
			}
			return n
		}
		t.Repeat(map[string]func(*rapid.T){
			"push": func(t *rapid.T) {
				size := rapid.IntRange(0, 1000).Draw(t, "size")
				q.Push(size, size)
				all = append(all, size)
			},
			"next": func(t *rapid.T) {
				if !q.Pending() {
					t.Skip()
				}
				if got := q.Next(); got != all[cursor] {
					t.Fatalf("item %d is %d, want %d", cursor+1, got, all[cursor])
				}
				cursor++
			},
			"seek": func(t *rapid.T) {
				n := number(t)
				q.Seek(uint64(n))
				cursor = min(max(n, dropped), len(all))
			},
			"drop": func(t *rapid.T) {
				n := number(t)
				q.DropThrough(uint64(n))
				dropped = min(max(n, dropped), len(all))
				cursor = max(cursor, dropped)
			},
			"": func(t *rapid.T) {
				got := []int{int(q.First()), int(q.Cursor()), int(q.Last()), q.Len(), q.Bytes(), q.PassedBytes(), q.PendingBytes()}
				want := []int{dropped + 1, cursor, len(all), len(all) - dropped, sum(all[dropped:]), sum(all[dropped:cursor]), sum(all[cursor:])}
				if !slices.Equal(got, want) || q.Pending() != (cursor < len(all)) {
					t.Fatalf("first, cursor, last, length and sizes are %v, want %v", got, want)
				}
				if held := slices.Collect(q.All()); !slices.Equal(held, all[dropped:]) || len(held) > 0 && q.At(q.First()) != held[0] {
					t.Fatalf("it holds %v, want %v", held, all[dropped:])
				}
			},
		})
	})
}
