package recovery

import (
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

const (
	deliveriesPerItem = 1 << 16
	// ofCallback sets the source of a callback apart from the handles of federates.
	ofCallback = 1 << 31
	// holdTicks is how long a federate may stand still before the order is given up.
	holdTicks = 10
)

// Order records where a federate has had its untimed callbacks, and gives them to a replay at the same places.
//
// Messages in receive order, and callbacks such as discoveries, come whenever
// they come, and a replay finds them all waiting. The record travels ahead of the
// marks, so whoever holds a mark also holds the order up to there. That only helps
// a replay to be the same; the marks decide whether it is.
type Order struct {
	// Recording is set from the federate's first checkpoint, and Resumed if it has started from one.
	Recording, Resumed bool
	// Had is the order since the stable checkpoint, and Ahead what the earlier incarnation had next.
	Had, Ahead marks.Deliveries
	// Awaiting is set while a message is due that has yet to come again.
	Awaiting bool

	view  *service.View
	time  *timing.Manager
	peers *objects.Peers
	sends *marks.Sender

	// heldSince is the tick since which something is held back in vain, and heldAt the place.
	heldSince int
	heldAt    marks.Delivery
	abandoned bool
	// answered saves awaitsSender its search.
	answered bool
	// scanned is the serial up to which every callback in the queue has a place.
	scanned uint64
}

// Remaining returns a copy of what is ahead, unless that order is given up.
func (o *Order) Remaining() marks.Deliveries {
	if o.abandoned || len(o.Ahead.Data) == 0 {
		return marks.Deliveries{}
	}
	return marks.Deliveries{First: o.Ahead.First, Data: slices.Clone(o.Ahead.Data)}
}

func (o *Order) here(source uint32) marks.Delivery {
	return marks.Delivery{Steps: o.time.Clock.Steps, Sends: uint32(o.sends.Count), Source: source}
}

// NoteCallback records the delivery of a queued callback.
func (o *Order) NoteCallback(c *service.Callback) {
	if o.Recording && placed(c) {
		o.Had.Add(o.here(sourceOf(c)))
	}
}

// NoteMessage records the delivery of a message in receive order.
func (o *Order) NoteMessage(from execution.Handle) {
	if !o.view.CanReplay() {
		return
	} else if p := o.peers.All[from]; p != nil {
		p.Untimed = true
	}
	if o.Recording {
		o.Had.Add(o.here(uint32(from)))
	}
}

// placed is false for a callback that follows the agreed log as it is now, and so has no place in a replay.
func placed(c *service.Callback) bool {
	switch c.Kind {
	case service.Discovered, service.UpdateRequested, service.ScopeChanged, service.AttributeRelevance, service.ClassRelevance,
		service.InteractionRelevance, service.MemberResigned, service.PointAnnounced, service.Synchronized, service.RetractionRequested:
		return true
	default:
		return false
	}
}

// sourceOf tells callbacks apart by their kind, and by what they are about.
func sourceOf(c *service.Callback) uint32 {
	about := uint64(c.Object) ^ c.Class ^ uint64(c.Federate) ^ xxhash.Sum64String(c.Label)
	if c.Kind == service.Discovered { // whose class depends on the subscriptions of the moment
		about = uint64(c.Object)
	}
	return uint32(modelabi.Mix(modelabi.Mix(uint64(c.Kind))^about)) | ofCallback
}

// Replaying reports whether the replay has yet to reach all that others have seen of the federate.
func (o *Order) Replaying() bool {
	return o.Resumed && !o.abandoned && !o.time.History.Speculates() && (len(o.Ahead.Data) > 0 || o.sends.Behind() || o.awaitsSender())
}

// awaitsSender reports whether a sender in receive order has yet to answer the
// restart. If it was lost too, its checkpoint may hold more of the order than the others know.
func (o *Order) awaitsSender() bool {
	o.answered = o.answered || !slices.ContainsFunc(o.peers.Linked, func(p *objects.Peer) bool { return p.Untimed && p.Awaited != 0 })
	return !o.answered
}

// Deliverer takes what the order says is next. Each method returns the callback,
// or nil if what it has taken was of no interest.
type Deliverer interface {
	// TakeCallback takes the queued callback at a place.
	TakeCallback(i int) *service.Callback
	// TakeOutOfTurn is TakeCallback, but takes the discovery of its object first.
	TakeOutOfTurn(i int) *service.Callback
	// TakeReceived takes the first message in receive order.
	TakeReceived() *service.Callback
	// TakeTimed takes what time has, and reports whether there was anything.
	TakeTimed() (c *service.Callback, found bool)
}

// Next takes the next step of a federate that is Replaying. If it reports that
// it has found nothing, the federate must wait.
func (o *Order) Next(d Deliverer) (_ *service.Callback, found bool) {
	q, clock := &o.time.Queues, &o.time.Clock
	if q.Serial != o.scanned { // so that a long queue is not searched for each callback
		if i := q.Find(func(c *service.Callback) bool { return !placed(c) }); i >= 0 {
			return d.TakeOutOfTurn(i), true
		}
		o.scanned = q.Serial
	}
	next, known := o.Ahead.Next()
	if !known && o.awaitsSender() {
		o.Awaiting = true
		return nil, false
	}
	if len(o.sends.Excused) > 0 { // it sends more or less than before
		next.Sends = uint32(o.sends.Count)
	}
	switch isCallback := next.Source&ofCallback != 0; {
	case !known || !next.Due(clock.Steps, uint32(o.sends.Count)) || !isCallback && !clock.TakesUnordered():
		if c, found := d.TakeTimed(); found || clock.Busy() || !q.Untimed() {
			return c, found
		}
		return nil, o.heldTooLong()
	case isCallback:
		o.skip(1)
		if i := q.Find(func(c *service.Callback) bool { return sourceOf(c) == next.Source }); i >= 0 {
			return d.TakeCallback(i), true
		}
		return nil, true
	default:
		return o.nextMessage(d, execution.Handle(next.Source))
	}
}

func (o *Order) skip(n uint64) { o.Ahead = o.Ahead.From(o.Ahead.First + n) }

func (o *Order) nextMessage(d Deliverer, from execution.Handle) (_ *service.Callback, found bool) {
	q := &o.time.Queues
	i := slices.IndexFunc(q.Received, func(m *message.Message) bool { return m.From == from })
	if c := o.peers.Mesh.Channel(from); i < 0 && c != nil && (c.Host == 0 || c.Patience > 0) { // which may be replaying too
		o.Awaiting = c.Host == 0 || !o.heldTooLong()
		return nil, !o.Awaiting
	} else if i < 0 {
		o.skip(1)
		return nil, true
	}
	m := q.Received[i]
	copy(q.Received[1:], q.Received[:i])
	q.Received[0] = m
	before := o.Had.End()
	c := d.TakeReceived()
	o.skip(o.Had.End() - before) // which is 0 for a discovery that came first
	return c, true
}

// heldTooLong gives the order up if the federate waits for something that it had not waited for before.
func (o *Order) heldTooLong() bool {
	if at := o.here(uint32(o.Ahead.First)); at != o.heldAt || o.heldSince == 0 {
		o.heldAt, o.heldSince = at, o.view.Ticks+1
	}
	o.abandoned = o.view.Ticks >= o.heldSince+holdTicks
	return o.abandoned
}

// share tells a peer what it lacks of the order, ahead of a mark.
func (o *Order) share(p *objects.Peer) {
	if p.ToldDeliveries < o.Had.End() {
		putDeliveries(p.Channel, message.ItemDeliveries, o.Had.From(p.ToldDeliveries))
		p.ToldDeliveries = o.Had.End()
	}
}

func putDeliveries(c *channel.Channel, kind byte, list marks.Deliveries) {
	for len(list.Data) > 0 {
		message.Put(c, kind, list.Cut(deliveriesPerItem))
	}
}

// HandedBack takes the order as a peer has it, as far as that goes beyond the others'.
func (o *Order) HandedBack(p *objects.Peer, list marks.Deliveries) {
	if len(o.Ahead.Data) == 0 {
		o.Ahead.First = o.Had.End()
	}
	if end := o.Ahead.End(); p.Awaited != 0 && list.First <= end {
		o.Ahead.Merge(list.From(end))
	}
}
