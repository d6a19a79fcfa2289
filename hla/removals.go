package hla

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// The log lists the objects that were deleted while others owned a part, so that
// nobody acquires one before its removal is due. This file tells it which of
// them the federate no longer knows.

const (
	// reportRemovalsAfter is how many the log may list for a federate in vain, and one more for each member.
	reportRemovalsAfter = 64
	// seekRemovalTicks spaces the searches through the queues.
	seekRemovalTicks = 50
)

// removed counts the log's deleted objects up to the first that the federate still knows.
func (f *Federate) removed() uint64 {
	t := &f.objects
	t.removed = max(t.removed, f.self.Removed)
	for _, h := range f.x.DeletedAfter(t.removed) {
		if t.All[h] != nil {
			break
		}
		t.removed++
	}
	return t.removed
}

// buryEarlierDeletions keeps a federate that joins from discovering, through a
// slow co-owner, an object whose removal it has missed.
func (f *Federate) buryEarlierDeletions() {
	for _, h := range f.x.Deleted[:len(f.x.Deleted)-len(f.x.DeletedAfter(f.self.Removed))] {
		f.objects.bury(h)
	}
}

func (f *Federate) reportRemovals() {
	if f.bridge != nil || len(f.agenda.calls) > 0 || f.x.Restoring != nil {
		return
	}
	n, enough := f.removed(), reportRemovalsAfter+len(f.x.Members)
	if rest := f.x.DeletedAfter(n); len(rest) >= enough && f.ticks%seekRemovalTicks == 0 {
		f.mesh.Fence(channel.Plain, func(vtime.Key) { f.removeIfMissed(rest[0]) })
	}
	if r := &f.recovery; r.stable != nil { // a restart would know the later ones again
		n = r.stable.Removed
	} else if r.base != nil {
		return
	}
	if n >= f.self.Removed+uint64(enough) {
		f.submit(execution.Call{Op: execution.Removed, Removed: n}, nil)
	}
}

// removeIfMissed serves a federate that has joined between an object's removal and the log's entry for it.
func (f *Federate) removeIfMissed(h ObjectHandle) {
	removes := func(first *message) bool {
		for m, more := *first, true; more; more = m.advance() {
			var e envelope
			if e.read(m.Body); e.kind == isRemoval && e.object == h {
				return true
			}
		}
		return false
	}
	if o, q := f.objects.All[h], &f.queues; o != nil && !slices.ContainsFunc(q.Timed, removes) && !slices.ContainsFunc(q.Received, removes) {
		f.removeFor(o.Privileged, o, q.lastFrom(o.Privileged))
	}
}
