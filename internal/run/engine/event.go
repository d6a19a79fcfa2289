package engine

import "github.com/p2pfed/p2pfed/internal/base/vtime"

// ref is an index into a slab; 0 is none. Indices instead of pointers keep the
// garbage collector away from the hot path.
type ref uint32

const none ref = 0

// event fills one cache line.
type event struct {
	key     vtime.Key
	entity  uint32 // counted from the federate's first
	next    ref    // in a bucket or the free list
	sibling ref    // the previous event that the same speculative step sent
	step    ref    // set while it has been handled speculatively
	from    uint16 // the sending federate, if remote
	flags   eventFlags
	size    uint8
	inline  [20]byte
}

type eventFlags uint8

const (
	isInit      eventFlags = 1 << iota // runs the model's Init
	isTimer                            // may be cancelled
	isRemote                           // came from another federate
	isAnnulable                        // and is indexed for its anti-message
	isDead                             // free, or annihilated and freed when next seen
	isLarge                            // its data is not inline
	isPost                             // is for the exchange
	isNotice                           // came from the exchange
)

// slab stores the events, pending and speculatively handled.
type slab struct {
	slots []event
	large [][]byte // by ref, for data that is not inline
	free  ref
	// largeBytes is the size of the large data that is in use.
	largeBytes int64
}

func (s *slab) alloc(key vtime.Key, entity uint32, flags eventFlags, data []byte) ref {
	id := s.free
	if id == none {
		if len(s.slots) == 0 {
			s.slots = append(s.slots, event{})
		}
		id = ref(len(s.slots))
		s.slots = append(withRoom(s.slots), event{})
	}
	ev := &s.slots[id]
	s.free = ev.next
	ev.key, ev.entity, ev.flags, ev.step = key, entity, flags, none
	if len(data) <= len(ev.inline) {
		ev.size = uint8(len(data))
		if len(data) > 0 {
			copy(ev.inline[:], data)
		}
		return id
	}
	if missing := int(id) + 1 - len(s.large); missing > 0 {
		s.large = append(s.large, make([][]byte, missing)...)
	}
	ev.flags |= isLarge
	s.largeBytes += int64(len(data))
	s.large[id] = append(s.large[id][:0], data...)
	return id
}

func (s *slab) data(id ref) []byte {
	ev := &s.slots[id]
	if ev.flags&isLarge != 0 {
		return s.large[id]
	}
	return ev.inline[:ev.size]
}

func (s *slab) release(id ref) {
	ev := &s.slots[id]
	if ev.flags&isLarge != 0 {
		s.largeBytes -= int64(len(s.large[id]))
		if cap(s.large[id]) > keptBuffer {
			s.large[id] = nil
		}
	}
	ev.flags, ev.next, s.free = isDead, s.free, id
}

// keptBuffer is the largest buffer that a free slot holds on to.
const keptBuffer = 4 << 10
