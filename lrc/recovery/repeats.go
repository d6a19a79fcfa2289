package recovery

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// marksPerItem keeps an item far below its limit, however many objects a peer has.
const marksPerItem = 4096

// Repeats is a federate's side of its peers' replays. Its state is in the peers.
//
// A constrained federate voids the messages in time stamp order that are not yet
// final, since the peer may have sent them in speculation, and drops the replay
// below that by its stamps. Everything else it keeps, and drops again by its mark.
type Repeats struct {
	View    *service.View
	Time    *timing.Manager
	Objects *objects.Manager
}

// Forked follows a peer whose incarnation since has gone back to the state that
// it had after a batch. It will send again all that it sent after that.
func (r Repeats) Forked(p *objects.Peer, id execution.Identity, since uint64, after channel.Tag) {
	floor := r.Time.Others.LBTS
	if p.Replayed != nil {
		floor = vtime.Max(floor, *p.Replayed)
	}
	if id.Regulating {
		p.Replayed, p.Voided = &floor, r.Time.Clock.Constrained
	}
	p.Differs = false
	r.Objects.PeerRestarted(p)
	orphan := func(m *message.Message) bool {
		return m.From == p.Handle && m.Batch.After(after) && !m.Key().Less(floor) && r.repeatable(m)
	}
	if r.Time.Withdraw(orphan) > 0 {
		r.View.Trace(trace.Voided)
	}
	r.handOver(p, since)
}

// repeatable is false for an update that its sender could not make again,
// because ownership does not go back to a checkpoint.
func (r Repeats) repeatable(m *message.Message) bool {
	var e message.Envelope
	values := e.Read(m.Body)
	record := r.View.Execution.Ownership(e.Object)
	if from := r.View.Execution.Member(m.From); e.Kind != message.Update || record == nil || from != nil && from.Run != 0 {
		return true
	}
	return record.Owner(values.Word()) == m.From
}

// handOver tells a peer's new incarnation what it must repeat. Each item names the incarnation, and the last has no marks.
func (r Repeats) handOver(p *objects.Peer, since uint64) {
	held, c := p.Marks.Restart(), r.Objects.Peers.Mesh.Channel(p.Handle)
	if c == nil { // it has left since
		return
	}
	putDeliveries(c, message.ItemYourDeliveries, p.Deliveries)
	for part := range slices.Chunk(held, marksPerItem) {
		body := wire.AppendUint(nil, since)
		for _, m := range part {
			body = m.Append(body)
		}
		message.Put(c, message.ItemMarks, body)
	}
	message.Put(c, message.ItemMarks, wire.AppendUint(nil, since))
}

// TakeMark reads a mark, and reports whether the item behind it is to be dropped.
func (r Repeats) TakeMark(p *objects.Peer, batch channel.Tag, body *wire.Reader) (drop bool) {
	m := marks.ReadMark(body)
	if body.Err() != nil {
		return true
	}
	repeat, differs := p.Marks.Take(m, batch, m.Stream.Kind.Ordered() && (r.Time.Clock.Constrained || r.Time.Clock.Constraining))
	if differs && !p.Differs { // the peer had passed this mark before it got it, since this federate was lost too
		p.Differs = true
		if c := r.Objects.Peers.Mesh.Channel(p.Handle); c != nil {
			message.Put(c, message.ItemDiffers, m.Append(nil))
		}
	}
	return repeat || p.Differs
}

// Settled reads the body of a message.ItemSettled, and forgets what the peer will not ask for again.
func (Repeats) Settled(p *objects.Peer, body *wire.Reader) {
	p.Marks.Forget(channel.ReadTag(body))
	p.Deliveries = p.Deliveries.From(body.Uint())
}
