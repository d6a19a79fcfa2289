package hla

import (
	"reflect"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/replay"
)

// Messages in receive order, and callbacks such as discoveries, come whenever
// they come. A replay finds them all waiting, so this file gives them to it at
// the places where the earlier incarnation had them. Whoever holds a mark of that
// one also holds its deliveries up to there.
//
// This only helps a replay to be the same. The marks decide whether it is.

const (
	deliveriesPerItem = 1 << 16
	// ofCallback sets the source of a callback apart from the handles of federates.
	ofCallback = 1 << 31
	// holdTicks is how long a federate may stand still before the order is given up.
	holdTicks = 10
)

type redelivery struct {
	// had is since the stable checkpoint, and ahead what the earlier incarnation had next.
	had, ahead replay.Deliveries
	// awaiting is set while a message is due that has yet to come again.
	awaiting bool
	// heldSince is the tick since which something is held back in vain, and heldAt the place.
	heldSince int
	heldAt    replay.Delivery
	abandoned bool
	// answered saves awaitsSender its search.
	answered bool
	// scanned is the serial up to which every callback in the queue has a place.
	scanned uint64
}

// remaining returns a copy of what is ahead, unless that order is given up.
func (r *redelivery) remaining() replay.Deliveries {
	if r.abandoned || len(r.ahead.Data) == 0 {
		return replay.Deliveries{}
	}
	return replay.Deliveries{First: r.ahead.First, Data: slices.Clone(r.ahead.Data)}
}

func (f *Federate) here(source uint32) replay.Delivery {
	return replay.Delivery{Steps: f.clock.Steps, Sends: uint32(f.sends.Count), Source: source}
}

func (f *Federate) noteDelivery(source uint32) {
	if f.recovery.base != nil {
		f.redelivery.had.Add(f.here(source))
	}
}

func (f *Federate) noteMessage(from FederateHandle) {
	if f.cfg.GetState == nil {
		return
	}
	if p := f.peers[from]; p != nil {
		p.Untimed = true
	}
	f.noteDelivery(uint32(from))
}

// placed is false for a callback that follows the agreed log as it is now, and so has no place in a replay.
func placed(e Event) bool {
	switch e.(type) {
	case Discovered, UpdateRequested, ScopeChanged, AttributeRelevance, ClassRelevance, InteractionRelevance,
		MemberResigned, PointAnnounced, Synchronized, RetractionRequested:
		return true
	}
	return false
}

// sourceOf tells callbacks apart by their type and their subject, which is the first field of each.
func sourceOf(e Event) uint32 {
	v := reflect.ValueOf(e)
	hash := xxhash.Sum64String(v.Type().Name())
	if subject := v.Field(0); subject.CanUint() {
		hash = modelabi.Mix(hash ^ subject.Uint())
	} else if subject.Kind() == reflect.String {
		hash ^= xxhash.Sum64String(subject.String())
	}
	return uint32(hash) | ofCallback
}

// redelivering reports whether the replay has yet to reach all that others have seen of the federate.
func (f *Federate) redelivering() bool {
	r := &f.redelivery
	return f.recovery.resumed && !r.abandoned && len(f.history) == 0 && (len(r.ahead.Data) > 0 || f.sends.Behind() || f.awaitsSender())
}

// awaitsSender reports whether a sender in receive order has yet to answer the
// restart. If it was lost too, its checkpoint may hold more of the order than the others know.
func (f *Federate) awaitsSender() bool {
	r := &f.redelivery
	r.answered = r.answered || !slices.ContainsFunc(f.linked, func(p *peer) bool { return p.Untimed && p.Awaited != 0 })
	return !r.answered
}

// redeliver is a step of next, for such a federate.
func (f *Federate) redeliver() (_ Event, found bool) {
	r, q := &f.redelivery, &f.queues
	if q.Serial != r.scanned { // so that a long queue is not searched for each callback
		if i := slices.IndexFunc(q.Callbacks, func(c callback) bool { return !placed(c.event) }); i >= 0 {
			return f.takeOutOfTurn(i), true
		}
		r.scanned = q.Serial
	}
	d, known := r.ahead.Next()
	if !known && f.awaitsSender() {
		r.awaiting = true
		return nil, false
	}
	if len(f.sends.Excused) > 0 { // it sends more or less than before
		d.Sends = uint32(f.sends.Count)
	}
	if !known || !d.Due(f.clock.Steps, uint32(f.sends.Count)) || d.Source&ofCallback == 0 && !f.takesUnordered() {
		if e, found := f.nextTimed(); found || f.clock.busy() || !q.untimed() {
			return e, found
		}
		return nil, f.heldTooLong()
	}
	if d.Source&ofCallback != 0 {
		r.ahead = r.ahead.From(r.ahead.First + 1)
		if i := slices.IndexFunc(q.Callbacks, func(c callback) bool { return sourceOf(c.event) == d.Source }); i >= 0 {
			return f.takeCallback(i), true
		}
		return nil, true
	}
	return f.redeliverMessage(FederateHandle(d.Source))
}

// takeOutOfTurn takes a callback that has no place, or first the discovery of its object.
func (f *Federate) takeOutOfTurn(i int) Event {
	if subject := reflect.ValueOf(f.queues.Callbacks[i].event).Field(0); subject.Type() == reflect.TypeFor[ObjectHandle]() {
		if e := f.introduce(&letter{envelope: envelope{kind: isDirected, object: ObjectHandle(subject.Uint())}}); e != nil {
			return e
		}
	}
	return f.takeCallback(i)
}

func (f *Federate) redeliverMessage(from FederateHandle) (_ Event, found bool) {
	r, q := &f.redelivery, &f.queues
	i := slices.IndexFunc(q.Received, func(m *message) bool { return m.From == from })
	if c := f.mesh.Channel(from); i < 0 && c != nil && (c.Host == 0 || c.Patience > 0) { // which may be replaying too
		r.awaiting = c.Host == 0 || !f.heldTooLong()
		return nil, !r.awaiting
	} else if i < 0 {
		r.ahead = r.ahead.From(r.ahead.First + 1)
		return nil, true
	}
	m := q.Received[i]
	copy(q.Received[1:], q.Received[:i])
	q.Received[0] = m
	before := r.had.End()
	e := f.takeReceived()
	r.ahead = r.ahead.From(r.ahead.First + r.had.End() - before) // not for a discovery that came first
	return e, true
}

// heldTooLong gives the order up if the federate waits for something that it had not waited for before.
func (f *Federate) heldTooLong() bool {
	r := &f.redelivery
	if at := f.here(uint32(r.ahead.First)); at != r.heldAt || r.heldSince == 0 {
		r.heldAt, r.heldSince = at, f.ticks+1
	}
	r.abandoned = f.ticks >= r.heldSince+holdTicks
	return r.abandoned
}

// shareDeliveries goes ahead of a mark.
func (f *Federate) shareDeliveries(p *peer) {
	if had := &f.redelivery.had; p.toldDeliveries < had.End() {
		appendDeliveries(p.channel, itemDeliveries, had.From(p.toldDeliveries))
		p.toldDeliveries = had.End()
	}
}

func appendDeliveries(c *channel.Channel, kind byte, l replay.Deliveries) {
	for len(l.Data) > 0 {
		c.Append(wire.AppendBytes([]byte{kind}, l.Cut(deliveriesPerItem)))
	}
}

// receiveOwnDeliveries keeps what a peer knows beyond the others.
func (f *Federate) receiveOwnDeliveries(p *peer, l replay.Deliveries) {
	r := &f.redelivery
	if len(r.ahead.Data) == 0 {
		r.ahead.First = r.had.End()
	}
	if end := r.ahead.End(); p.Awaited != 0 && l.First <= end {
		r.ahead.Merge(l.From(end))
	}
}
