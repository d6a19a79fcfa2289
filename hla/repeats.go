package hla

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/replay"
)

// This file is the receiver's side of a peer's replay.
//
// A constrained federate voids the messages in time stamp order that are not yet
// final, since the peer may have sent them in speculation, and drops the replay
// below that by its stamps. Everything else it keeps, and drops again by its mark.

// forked follows a peer that has gone back to the state that it had after a
// batch. It declares and shares all anew, and sends again what it sent since.
func (f *Federate) forked(p *peer, id execution.Identity, since uint64, after channel.Tag) {
	f.dropShares(p.Handle)
	p.Transports, p.Differs = nil, false
	floor := f.timing.bound
	if p.Replayed != nil {
		floor = vtime.Max(floor, *p.Replayed)
	}
	if id.Regulating {
		p.Replayed, p.Voided = &floor, f.clock.Constrained
	}
	for _, key := range slices.Sorted(maps.Keys(p.Interests)) {
		p.endInterest(key, 0)
	}
	f.void(func(m *message) bool {
		return m.From == p.Handle && m.Batch.After(after) && !m.key().Less(floor) && f.repeatable(m)
	})
	f.handOverMarks(p, since)
}

// marksPerItem keeps an item far below its limit, however many objects a peer has.
const marksPerItem = 4096

// handOverMarks tells a peer's new incarnation what it must repeat. Each item names the incarnation, and the last has no marks.
func (f *Federate) handOverMarks(p *peer, since uint64) {
	marks, c := p.Marks.Restart(), f.mesh.Channel(p.Handle)
	if c == nil { // it has left since
		return
	}
	appendDeliveries(c, itemYourDeliveries, p.Deliveries)
	for part := range slices.Chunk(marks, marksPerItem) {
		body := wire.AppendUint(nil, since)
		for _, m := range part {
			body = m.Append(body)
		}
		c.Append(f.item(itemMarks, body))
	}
	c.Append(f.item(itemMarks, wire.AppendUint(nil, since)))
}

// takeMark reports whether the item behind a mark is to be dropped.
func (f *Federate) takeMark(p *peer, batch channel.Tag, r *wire.Reader) (drop bool) {
	m := replay.ReadMark(r)
	if r.Err() != nil {
		return true
	}
	repeat, differs := p.Marks.Take(m, batch, m.Stream.Kind.Ordered() && (f.clock.Constrained || f.clock.Constraining))
	// The peer had passed this mark before it got it, since this federate was lost too.
	if c := f.mesh.Channel(p.Handle); differs && !p.Differs && c != nil {
		c.Append(f.item(itemDiffers, m.Append(nil)))
	}
	p.Differs = p.Differs || differs
	return repeat || p.Differs
}

// cameWhileConstrained reports whether a replayed message was delivered before the federate gave up its constraint.
func (f *Federate) cameWhileConstrained(p *peer, body []byte) bool {
	if !p.Voided || p.Replayed == nil || f.clock.Constrained {
		return false
	}
	var e envelope
	e.readStamp(new(wire.NewReader(body)))
	return e.stamping == ordered && (vtime.Key{Time: e.stamp}).Less(*p.Replayed)
}

// void withdraws what a peer sent after the checkpoint that it has restarted from.
func (f *Federate) void(orphan func(*message) bool) {
	if f.annul(orphan) > 0 {
		f.trace(trace.Voided)
	}
}

// repeatable is false for an update that its sender could not make again,
// because ownership does not go back to a checkpoint.
func (f *Federate) repeatable(m *message) bool {
	var e envelope
	values := e.read(m.Body)
	ownership := f.x.Ownership(e.object)
	if from := f.x.Member(m.From); e.kind != isUpdate || ownership == nil || from != nil && from.Run != 0 {
		return true
	}
	return ownership.Owner(values.Word()) == m.From
}
