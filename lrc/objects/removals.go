package objects

import (
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
)

// Doomed is an object whose deletion may still be retracted, with the count and the stamp of that.
type Doomed struct {
	Count  uint64
	Stamp  vtime.Time
	Object *Object
}

// Gone reports whether an object is deleted for good.
func (m *Manager) Gone(h execution.Object) bool {
	return m.Table.Deleted(h) && !slices.ContainsFunc(m.Doomed, func(d Doomed) bool { return d.Object.Handle == h })
}

// Revive brings back the object that a retracted call has deleted. It returns nil if that was no deletion.
func (m *Manager) Revive(count uint64) *Object {
	i := slices.IndexFunc(m.Doomed, func(d Doomed) bool { return d.Count == count })
	if i < 0 {
		return nil
	}
	o := m.Doomed[i].Object
	m.Doomed = slices.Delete(m.Doomed, i, i+1)
	m.Table.Tombstones.Remove(uint64(o.Handle))
	for i := range o.Owned {
		o.Owned[i].Regions = m.Regions.existing(o.Owned[i].Regions)
	}
	o.followers, o.dirty = nil, false
	m.Table.Add(o)
	m.Ownership.catchUp(o)
	return o
}

// QueueRemoval queues the removal of an object whose owner cannot send it. It
// follows that owner's last message in time stamp order, if any, so that no update is lost to it.
func (m *Manager) QueueRemoval(owner execution.Handle, o *Object, last *message.Message) {
	e := message.Envelope{Kind: message.Removal, Transport: fom.Reliable, Object: o.Handle}
	removal := &message.Message{From: owner, Body: e.Append(nil)}
	if last == nil {
		m.time.Queues.PushReceived(removal)
		return
	}
	removal.Sender, removal.Stamp, removal.Count = last.Sender, last.Stamp, last.Count
	m.time.Queues.PushTimed(removal)
}

// The log lists the objects that were deleted while others owned a part, so that
// nobody acquires one before its removal is due. The rest of this file finds out
// which of them the federate no longer knows.

// Removed counts the log's deleted objects up to the first that the federate still knows.
func (t *Table) Removed() uint64 {
	t.removed = max(t.removed, t.view.Self.Removed)
	for _, h := range t.view.Execution.DeletedAfter(t.removed) {
		if t.All[h] != nil {
			break
		}
		t.removed++
	}
	return t.removed
}

// MarkEarlierDeletions keeps a federate that joins from discovering, through a
// slow co-owner, an object whose removal it has missed.
func (t *Table) MarkEarlierDeletions() {
	x := t.view.Execution
	for _, h := range x.Deleted[:len(x.Deleted)-len(x.DeletedAfter(t.view.Self.Removed))] {
		t.MarkDeleted(h)
	}
}

// RemoveIfMissed serves a federate that has joined between an object's removal and the log's entry for it.
func (m *Manager) RemoveIfMissed(h execution.Object) {
	removes := func(queued *message.Message) bool {
		for body := range queued.Bodies() {
			var e message.Envelope
			e.Read(body)
			if e.Kind == message.Removal && e.Object == h {
				return true
			}
		}
		return false
	}
	if o, q := m.Table.All[h], &m.time.Queues; o != nil && !slices.ContainsFunc(q.Timed, removes) && !slices.ContainsFunc(q.Received, removes) {
		m.QueueRemoval(o.Privileged, o, q.LastFrom(o.Privileged))
	}
}
