package marks

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/lrc/channel"
)

// Receiver holds the marks of one sender since that last settled. The zero value is ready.
type Receiver struct {
	Streams map[Stream]*record `json:",omitempty"`
}

type record struct {
	// Furthest is from any incarnation, and Latest from the present one.
	Furthest Point
	Latest   Position
	// Delivered is the last message that cannot be voided.
	Delivered Position
	// Batch brought the latest mark.
	Batch channel.Tag
}

// Take notes a mark. It reports whether its message has been delivered before,
// and whether an earlier incarnation had sent something else up to there.
func (r *Receiver) Take(m Mark, batch channel.Tag, voidable bool) (repeat, differs bool) {
	s := entry(&r.Streams, m.Stream)
	repeat, differs = !s.Delivered.before(m.Position), m.contradicts(s.Furthest)
	s.Latest, s.Batch = m.Position, batch
	if s.Furthest.before(m.Position) {
		s.Furthest = m.Point
	}
	if !voidable && !repeat {
		s.Delivered = m.Position
	}
	return repeat, differs
}

// DeliverAll says that nothing that has come can be voided any more.
func (r *Receiver) DeliverAll() {
	for _, s := range r.Streams {
		if s.Delivered.before(s.Latest) {
			s.Delivered = s.Latest
		}
	}
}

// Restart follows the sender to a new incarnation, and returns the marks that it must pass again.
func (r *Receiver) Restart() (marks []Mark) {
	for _, stream := range slices.SortedFunc(maps.Keys(r.Streams), Stream.compare) {
		s := r.Streams[stream]
		s.Latest, marks = Position{}, append(marks, Mark{stream, s.Furthest})
	}
	return marks
}

// Forget drops the marks up to a batch, before which the sender will never go back.
func (r *Receiver) Forget(settled channel.Tag) {
	maps.DeleteFunc(r.Streams, func(_ Stream, s *record) bool { return !s.Batch.After(settled) })
}
