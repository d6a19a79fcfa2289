package timing

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/replay/marks"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// maxHistory is how many advances a federate may be ahead of its LBTS.
const maxHistory = 256

// ErrSpeculating refuses a service that a rollback could not undo.
var ErrSpeculating = service.ErrSpeculating.Because("only sending in time stamp order can be rolled back; do this after an advance to OptimisticUntil or later")

// History is what an optimistic federate has done that is not yet final.
type History struct {
	Snapshots []*Snapshot
	// Invalid is the earliest stamp of a straggler or a retraction that has made the history wrong, or Never.
	Invalid vtime.Time

	// caution narrows the window of speculation, after rollbacks.
	caution int
}

// Snapshot is the federate within an advance, before the first step of it that was not safe.
type Snapshot struct {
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

// Unmarked is a speculative message, or with the stream marks.Total a request
// for time. Package replay marks it once it is final.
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

func (s *Snapshot) note(t vtime.Time, delivered *message.Message) {
	s.UpTo = t
	if delivered != nil {
		s.Delivered = append(s.Delivered, delivered)
	}
}

// Speculates reports whether a rollback may come.
func (h *History) Speculates() bool { return len(h.Snapshots) > 0 }

// CheckFinal returns ErrSpeculating if a rollback may come.
func (h *History) CheckFinal() error {
	if h.Speculates() {
		return ErrSpeculating
	}
	return nil
}

// Last returns the latest snapshot. There must be one.
func (h *History) Last() *Snapshot { return h.Snapshots[len(h.Snapshots)-1] }

// open reports whether the pending advance has its snapshot.
func (h *History) open() bool { return h.Speculates() && h.Last().Open }

// invalidate notes that a message has come or gone at a stamp.
func (h *History) invalidate(stamp vtime.Time) {
	if h.Speculates() && stamp <= h.Last().UpTo {
		h.Invalid = min(h.Invalid, stamp)
	}
}

// withdraw takes back the delivered messages that match, and counts them.
func (h *History) withdraw(match func(*message.Message) bool) (n int) {
	for _, s := range h.Snapshots {
		s.Delivered = slices.DeleteFunc(s.Delivered, func(m *message.Message) bool {
			if !match(m) {
				return false
			}
			n++
			h.invalidate(m.Stamp)
			return true
		})
	}
	return n
}

// Commit frees the snapshots that an LBTS has passed. Final sees each of them first.
func (h *History) Commit(lbts vtime.Key, final func(*Snapshot)) {
	for h.Speculates() && h.Snapshots[0].UpTo < h.Invalid && !lbts.Less(KeyAt(h.Snapshots[0].UpTo, true)) {
		final(h.Snapshots[0])
		h.Snapshots[0], h.Snapshots, h.caution = nil, h.Snapshots[1:], max(0, h.caution-1)
	}
}

// maySpeculate reports whether the federate may go to a time past its LBTS, with a message or nil.
func (m *Manager) maySpeculate(t vtime.Time, first *message.Message) bool {
	switch {
	case !m.Clock.Request.Speculative || !m.view.Time(t).Before(m.cfg.OptimisticUntil):
		return false
	case m.view.Execution.Saving != nil || m.Queues.Untimed() || first != nil && m.cfg.ChangesObjects(first):
		return false
	}
	return m.History.open() || len(m.History.Snapshots) < maxHistory-m.History.caution
}

// Speculate takes a snapshot with the user's state, and then the step that
// needed it. There must be no gap in which a commit could take it for final.
func (m *Manager) Speculate(user []byte, step func()) {
	h := &m.History
	if h.Invalid != vtime.Never {
		return
	}
	s := &Snapshot{User: user, Clock: m.Clock, Count: m.Outbox.Count, Open: true}
	h.Snapshots = append(h.Snapshots, s)
	step()
	if s.Open && len(s.Delivered) == 0 { // something has come meanwhile that must go first
		h.Snapshots = h.Snapshots[:len(h.Snapshots)-1]
	}
}

// RollBack goes back to the last snapshot that is still right. It returns the
// user's state there, and what must be retracted.
func (m *Manager) RollBack() (user []byte, undone []Sent) {
	h := &m.History
	i := slices.IndexFunc(h.Snapshots, func(s *Snapshot) bool { return s.UpTo >= h.Invalid })
	s := h.Snapshots[i]
	for _, later := range h.Snapshots[i:] {
		for _, delivered := range later.Delivered {
			m.Queues.PushTimed(delivered)
		}
	}
	h.caution = maxHistory - max(i+1, len(h.Snapshots)/2)
	clear(h.Snapshots[i:])
	h.Snapshots, h.Invalid, m.Clock = h.Snapshots[:i], vtime.Never, s.Clock
	m.view.Trace(trace.RolledBack)
	return s.User, m.Outbox.rewind(s.Count)
}
