package timing

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Outbox remembers what the federate, or a rollback, may still retract.
type Outbox struct {
	// Count counts the calls that sent in time stamp order.
	Count uint64
	// Sent is in the order of counts.
	Sent []Sent

	// trimAt is the length at which Sent is next searched for what has become final.
	trimAt int
}

// Sent is one call that sent in time stamp order, with its receivers.
type Sent struct {
	Count uint64
	Stamp vtime.Time
	To    []execution.Handle
}

func (b *Outbox) find(count uint64) (int, bool) {
	return slices.BinarySearchFunc(b.Sent, count, func(s Sent, count uint64) int { return cmp.Compare(s.Count, count) })
}

// AddReceiver notes one that got a message later than the others.
func (b *Outbox) AddReceiver(count uint64, h execution.Handle) {
	if i, found := b.find(count); found && !slices.Contains(b.Sent[i].To, h) {
		b.Sent[i].To = append(b.Sent[i].To, h)
	}
}

// rewind goes back to a count, and returns what was sent after it, the latest first.
func (b *Outbox) rewind(count uint64) (undone []Sent) {
	for n := len(b.Sent); n > 0 && b.Sent[n-1].Count > count; n-- {
		undone, b.Sent = append(undone, b.Sent[n-1]), b.Sent[:n-1]
	}
	b.Count = count
	return undone
}

// MayRetract reports whether the federate, or a rollback, may yet retract a stamp.
// A pending request does not count, since it may be granted early.
func (m *Manager) MayRetract(stamp vtime.Time) bool {
	c := &m.Clock
	return m.History.Speculates() || c.Regulating && stamp > c.earliestFrom(m.kind(), c.Now, c.Strict).Time
}

// NoteSent counts a call that has sent in time stamp order, and returns its handle.
func (m *Manager) NoteSent(stamp vtime.Time, to []execution.Handle) service.Retraction {
	b := &m.Outbox
	b.Count++
	if m.MayRetract(stamp) {
		if len(b.Sent) >= b.trimAt {
			b.Sent = slices.DeleteFunc(b.Sent, func(s Sent) bool { return !m.MayRetract(s.Stamp) })
			b.trimAt = 2*len(b.Sent) + 64
		}
		b.Sent = append(b.Sent, Sent{b.Count, stamp, to})
	}
	return service.Retraction{From: m.view.Self.Handle, Count: b.Count, Time: m.view.Time(stamp)}
}

// Retract checks a call of Retract, and takes its message out of the outbox. The caller tells the receivers.
func (m *Manager) Retract(r service.Retraction) (Sent, error) {
	b := &m.Outbox
	i, found := b.find(r.Count)
	switch {
	case !m.Clock.Regulating:
		return Sent{}, errNotRegulating
	case r.From != m.view.Self.Handle || r.Count == 0 || r.Count > b.Count:
		return Sent{}, service.ErrInvalidMessageRetractionHandle.Because("this federate has sent no such message")
	case !found || b.Sent[i].Stamp <= m.Earliest().Time:
		return Sent{}, service.ErrMessageCanNoLongerBeRetracted.Because("it is retracted already, or its stamp %v is not after the federate's time plus lookahead", r.Time)
	}
	sent := b.Sent[i]
	b.Sent = slices.Delete(b.Sent, i, i+1)
	return sent, nil
}
