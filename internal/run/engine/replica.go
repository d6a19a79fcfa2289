package engine

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/run/results"
	"github.com/p2pfed/p2pfed/lrc"
)

// This file is what a replica needs of its engine, which is conservative.

// Witness is told all that the entities do, in event order.
type Witness interface {
	// Sent gets the events for this federate's own entities too.
	Sent(cause vtime.Key, federate int, m lrc.Message)
	// Posted gets what the exchange sends to that of another federate.
	Posted(cause vtime.Key, federate int, m lrc.Message)
	Emitted(results.Record)
}

// pending lists in order the events that keep selects, without the cancelled ones.
func (e *Engine) pending(keep func(*event) bool) (ids []ref) {
	for id := 1; id < len(e.events); id++ {
		if ev := &e.events[id]; ev.flags&isDead == 0 && keep(ev) && (ev.flags&isTimer == 0 || !e.timers.isCancelled(ev.key)) {
			ids = append(ids, ref(id))
		}
	}
	slices.SortFunc(ids, func(a, b ref) int {
		x, y := &e.events[a], &e.events[b]
		return cmp.Or(x.key.Compare(y.key), cmp.Compare(x.entity, y.entity))
	})
	return ids
}

// AppendReceived appends the pending events of other federates, which a
// replica that joins its siblings does not get again.
func (e *Engine) AppendReceived(b []byte) []byte {
	for _, id := range e.pending(func(ev *event) bool { return ev.flags&isRemote != 0 }) {
		ev := &e.events[id]
		b = wire.AppendBool(wire.AppendUint(b, int(ev.from)+1), ev.flags&isAnnulable == 0)
		b = wire.AppendBytes(wire.AppendUint(wire.AppendKey(b, ev.key), e.own.First+ev.entity), e.data(id))
	}
	return wire.AppendUint(b, 0)
}

// RestoreReceived reads what AppendReceived wrote, after RestoreState.
func (e *Engine) RestoreReceived(r *wire.Reader) error {
	for {
		from := r.Below(len(e.plan.Federates) + 1)
		if from == 0 {
			return r.Err()
		}
		final, m := r.Bool(), lrc.Message{Key: r.Key(), Target: r.Uint32(), Data: r.Bytes()}
		if err := cmp.Or(r.Err(), e.Receive(from-1, m, final)); err != nil {
			return err
		}
	}
}

// sumChanges renews the digests of the entities that have changed, each of 64.
func (e *Engine) sumChanges() {
	l, hash := &e.log, sha256.New()
	if e.sums == nil {
		e.sums = make([]cid.CID, len(l.changed))
	}
	for block, changed := range l.changed {
		if changed == 0 {
			continue
		}
		hash.Reset()
		for i := block * 64; i < min(len(e.entities), block*64+64); i++ {
			l.work = e.appendEntity(l.work[:0], uint32(i))
			l.work = wire.AppendWord(wire.AppendWord(wire.AppendWord(l.work, uint64(len(l.work))), e.entities[i].rand), e.entities[i].sent)
			hash.Write(l.work)
		}
		hash.Sum(e.sums[block][:0])
	}
}

// Digest covers the entities, their own pending events, and the rest of a
// checkpoint. Unlike the segments, it does not depend on earlier checkpoints.
func (e *Engine) Digest(rest []byte) cid.CID {
	e.sumChanges()
	hash := sha256.New()
	out := bufio.NewWriter(hash) // a hash takes all that it is given
	for i := range e.sums {
		_, _ = out.Write(e.sums[i][:])
	}
	for _, id := range e.pending(func(ev *event) bool { return ev.flags&isRemote == 0 }) {
		_, _ = out.Write(e.appendEvent(out.AvailableBuffer(), id))
	}
	_ = out.WriteByte(0)
	_ = out.Flush()
	hash.Write(rest)
	return cid.CID(hash.Sum(nil))
}
