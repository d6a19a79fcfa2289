package codec

import "testing"

func TestSizeFollowsPointersOnce(t *testing.T) {
	type link struct {
		next  *link
		bulk  []int64
		names map[int]string
	}
	const length, words = 1000, 1000
	first := &link{}
	last := first
	for range length {
		last.bulk, last.names, last.next = make([]int64, 0, words), map[int]string{1: string(make([]byte, 8*words))}, &link{}
		last = last.next
	}
	last.next = first
	if got, least := Size([]*link{first, last}), int64(2*length*8*words); got < least || got > least+least/10 {
		t.Errorf("%d bytes, want a little over %d", got, least)
	}
}
