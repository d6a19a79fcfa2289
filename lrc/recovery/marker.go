package recovery

import (
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/rollback"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Marker marks what a federate sends, if that federate can go back to a checkpoint.
// A call first prepares a mark, and then has [Marker.Put] give each receiver the item behind it.
type Marker struct {
	Sends marks.Sender
	// Settlement is that of the latest checkpoint.
	Settlement Settlement
	// Fork is the last batch before a restart, until the others have been told.
	Fork *channel.Tag
	// Differs is set for good once the replay has differed. Nothing is sent after that.
	Differs error
	Order   Order

	view    *service.View
	time    *timing.Manager
	objects *objects.Manager
	giveUp  func(what string)

	// prefix is the item that goes before the one being sent, or empty.
	prefix []byte
	// repeat is set if an earlier incarnation has sent that one.
	repeat bool
	// stepped is the count of messages at the last request for time.
	stepped uint64
	// lostSender names a federate whose messages the replay may lack.
	lostSender string
	scratch    []byte
}

// NewMarker returns the marker of a federate. GiveUp must end that federate, whose replay has differed.
func NewMarker(view *service.View, t *timing.Manager, o *objects.Manager, giveUp func(what string)) *Marker {
	k := &Marker{view: view, time: t, objects: o, giveUp: giveUp}
	k.Reset()
	return k
}

// Reset forgets all that a checkpoint keeps.
func (k *Marker) Reset() {
	k.Sends, k.Settlement, k.Fork = marks.Sender{}, Settlement{}, nil
	k.Order = Order{view: k.view, time: k.time, peers: &k.objects.Peers, sends: &k.Sends}
}

// Repeat reports whether an earlier incarnation has sent what was last marked.
func (k *Marker) Repeat() bool { return k.repeat }

// Unmark leaves what is sent next without a mark.
func (k *Marker) Unmark() { k.prefix, k.repeat = k.prefix[:0], false }

// sendingTime is the time in the marks of what the federate sends next.
func (k *Marker) sendingTime() vtime.Time {
	if c := &k.time.Clock; k.view.Bridge { // whose outputs have only their stamps
		return k.view.Execution.Time.Add(c.Now, c.Lookahead)
	}
	return k.time.Settled().Now
}

// Digest returns that of one value. The digest of an update is the sum over its values.
func Digest[H ~uint64](h H, value []byte) uint64 {
	return modelabi.Mix(uint64(h) ^ xxhash.Sum64(value))
}

// MarkMessage prepares the mark of an update, an interaction or a removal, given a digest of its values.
func (k *Marker) MarkMessage(e message.Envelope, values uint64) {
	stream := marks.Stream{Kind: marks.Interactions}
	if e.Kind == message.Update || e.Kind == message.Removal {
		stream = marks.Stream{Kind: marks.Updates, ID: uint64(e.Object)}
	}
	if e.Stamping == message.Ordered {
		stream.Kind = stream.Kind.InOrder()
	}
	count := e.Count
	e.Count = 0 // which the other streams move
	k.scratch = wire.AppendWord(e.Append(k.scratch[:0]), values)
	now, digest := k.time.Clock.Now, xxhash.Sum64(k.scratch)
	if k.view.Bridge {
		now = e.Stamp
	}
	if k.time.History.Speculates() {
		k.Unmark()
		k.postpone(rollback.Unmarked{Stream: stream, Time: now, Digest: digest, Count: count})
		return
	}
	k.mark(stream, now, digest)
}

// MarkBody is MarkMessage for a message that is encoded already.
func (k *Marker) MarkBody(e *message.Envelope, body []byte) {
	if k.view.CanReplay() {
		values := new(message.Envelope).Read(body)
		k.MarkMessage(*e, xxhash.Sum64(values.Rest()))
	}
}

// MarkItem prepares the mark of anything else that causes a callback.
func (k *Marker) MarkItem(kind marks.Kind, id uint64, body []byte) {
	if k.view.CanReplay() {
		k.mark(marks.Stream{Kind: kind, ID: id}, k.time.Clock.Now, xxhash.Sum64(body))
	}
}

func (k *Marker) mark(stream marks.Stream, now vtime.Time, digest uint64) {
	m, repeat, d := k.Sends.Send(stream, now, digest)
	var space [48]byte
	k.prefix, k.repeat = wire.AppendBytes(append(k.prefix[:0], message.ItemMarked), m.Append(space[:0])), repeat
	k.check(d)
}

// Put gives a peer an item, behind the mark that was last prepared.
func (k *Marker) Put(p *objects.Peer, kind byte, body []byte) {
	if k.Differs != nil {
		return
	} else if len(k.prefix) > 0 {
		k.Order.share(p)
		p.MarkedInStep, p.MarkedSinceSettling = true, true
	}
	message.PutAfter(p.Channel, k.prefix, kind, body)
}

// MarkStep tells of all that was sent before a request for time. Without that, a
// replay could add a message in the others' past, and they would drop it unseen.
func (k *Marker) MarkStep() {
	if now := k.time.Clock.Now; k.time.History.Speculates() {
		k.postpone(rollback.Unmarked{Time: now})
	} else if k.view.CanReplay() {
		k.markStep(now)
	}
}

func (k *Marker) markStep(now vtime.Time) {
	m, d := k.Sends.Step(now)
	k.check(d)
	if d != nil || !k.time.Clock.Regulating && k.Sends.Count == k.stepped {
		return
	}
	k.stepped = k.Sends.Count
	// It joins the step's messages. If there are none, one witness is enough.
	linked := k.objects.Peers.Linked
	if !slices.ContainsFunc(linked, func(p *objects.Peer) bool { return p.MarkedInStep }) {
		if p := witness(linked); p != nil {
			p.MarkedInStep = true
		}
	}
	k.scratch = m.Append(k.scratch[:0])
	for _, p := range linked {
		if p.MarkedInStep {
			k.Order.share(p)
			message.Put(p.Channel, message.ItemMark, k.scratch)
			p.MarkedInStep, p.MarkedSinceSettling = false, true
		}
	}
}

// witness picks a live peer, and prefers one that waits for this federate's time.
func witness(peers []*objects.Peer) (found *objects.Peer) {
	for _, p := range peers {
		if p.Channel.Host != 0 && (found == nil || p.Channel.Constrained && !found.Channel.Constrained) {
			found = p
		}
	}
	return found
}
