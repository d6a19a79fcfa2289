package rollback

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// maxHistory is how many advances a federate may be ahead of its LBTS.
const maxHistory = 256

// ErrSpeculating refuses a service that a rollback could not undo.
var ErrSpeculating = service.ErrSpeculating.Because("only sending in time stamp order can be rolled back; do this after an advance to OptimisticUntil or later")

// History is what an optimistic federate has done that is not yet final. Clock is
// the state of its time management.
type History[Clock any] struct {
	Snapshots []*Snapshot[Clock]
	// Invalid is the earliest stamp of a straggler or a retraction that has made the history wrong, or Never.
	Invalid vtime.Time

	// caution narrows the window of speculation, after rollbacks.
	caution int
}

// Snapshot is the federate within an advance, before the first step of it that was not safe.
type Snapshot[Clock any] struct {
	User  []byte
	Clock Clock
	// Count is that of the outbox.
	Count uint64
	// UpTo is the latest time delivered or granted from here to the next snapshot.
	UpTo      vtime.Time
	Delivered []*message.Message
	// Open is set until that advance is granted.
	Open bool
	// Unmarked is what it has sent from here to the next snapshot.
	Unmarked []Unmarked `json:",omitempty"`
}

// passedBy reports whether no message can come any more at or before UpTo.
func (s *Snapshot[Clock]) passedBy(lbts vtime.Key) bool {
	return !lbts.Less(vtime.Key{Time: s.UpTo, Depth: 1})
}

// Unmarked is a speculative message, or with the stream marks.Total a request
// for time. Package recovery marks it once it is final.
type Unmarked struct {
	Stream marks.Stream
	Time   vtime.Time
	Digest uint64 `json:",omitempty"`
	// Count and Stamp are those of its retraction.
	Count uint64     `json:",omitempty"`
	Stamp vtime.Time `json:",omitempty"`
	To    []Withheld `json:",omitempty"`
}

// Withheld is what a receiver has yet to get. Without a body, that is only the mark.
type Withheld struct {
	Peer execution.Handle
	Body []byte `json:",omitempty"`
}

// Note records a speculative step to a time, with its message or nil. The history must be Open.
func (h *History[Clock]) Note(t vtime.Time, delivered *message.Message) {
	s := h.Last()
	s.UpTo = t
	if delivered != nil {
		s.Delivered = append(s.Delivered, delivered)
	}
}

// Speculates reports whether a rollback may come.
func (h *History[Clock]) Speculates() bool { return len(h.Snapshots) > 0 }

// CheckFinal returns ErrSpeculating if a rollback may come.
func (h *History[Clock]) CheckFinal() error {
	if h.Speculates() {
		return ErrSpeculating
	}
	return nil
}

// Last returns the latest snapshot. There must be one.
func (h *History[Clock]) Last() *Snapshot[Clock] { return h.Snapshots[len(h.Snapshots)-1] }

// Open reports whether the pending advance has its snapshot.
func (h *History[Clock]) Open() bool { return h.Speculates() && h.Last().Open }

// Invalidate notes that a message has come or gone at a stamp.
func (h *History[Clock]) Invalidate(stamp vtime.Time) {
	if h.Speculates() && stamp <= h.Last().UpTo {
		h.Invalid = min(h.Invalid, stamp)
	}
}

// Withdraw takes back the delivered messages that match, and counts them.
func (h *History[Clock]) Withdraw(match func(*message.Message) bool) (n int) {
	for _, s := range h.Snapshots {
		s.Delivered = slices.DeleteFunc(s.Delivered, func(m *message.Message) bool {
			if !match(m) {
				return false
			}
			n++
			h.Invalidate(m.Stamp)
			return true
		})
	}
	return n
}

// Commit frees the snapshots that an LBTS has passed. Final sees each of them first.
func (h *History[Clock]) Commit(lbts vtime.Key, final func(*Snapshot[Clock])) {
	for h.Speculates() && h.Snapshots[0].UpTo < h.Invalid && h.Snapshots[0].passedBy(lbts) {
		final(h.Snapshots[0])
		h.Snapshots[0], h.Snapshots, h.caution = nil, h.Snapshots[1:], max(0, h.caution-1)
	}
}

// HasRoom reports whether the federate may take another speculative step.
func (h *History[Clock]) HasRoom() bool { return h.Open() || len(h.Snapshots) < maxHistory-h.caution }

// Speculate adds a snapshot, and then takes the step that needed it. There must
// be no gap in which a commit could take the snapshot for final.
func (h *History[Clock]) Speculate(s *Snapshot[Clock], step func()) {
	if h.Invalid != vtime.Never {
		return
	}
	s.Open, h.Snapshots = true, append(h.Snapshots, s)
	step()
	if s.Open && len(s.Delivered) == 0 { // something has come meanwhile that must go first
		h.Snapshots = h.Snapshots[:len(h.Snapshots)-1]
	}
}

// RollBack returns the last snapshot that is still right, and forgets all from
// there on. Requeue gets the messages that were delivered since.
func (h *History[Clock]) RollBack(requeue func(*message.Message)) *Snapshot[Clock] {
	i := slices.IndexFunc(h.Snapshots, func(s *Snapshot[Clock]) bool { return s.UpTo >= h.Invalid })
	s := h.Snapshots[i]
	for _, later := range h.Snapshots[i:] {
		for _, delivered := range later.Delivered {
			requeue(delivered)
		}
	}
	h.caution = maxHistory - max(i+1, len(h.Snapshots)/2)
	clear(h.Snapshots[i:])
	h.Snapshots, h.Invalid = h.Snapshots[:i], vtime.Never
	return s
}
