package hla

import (
	"context"
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/replay"
)

// This file is the sender's side of package replay. A federate that can go back
// to a checkpoint marks all that it sends, and resigns if its replay differs.

// marking is what such a federate keeps beside its image.
type marking struct {
	// prefix is the item that goes before the message being sent, or empty.
	prefix []byte
	// repeat is set if an earlier incarnation has sent that message.
	repeat bool
	// stepped is the count of messages at the last request for time.
	stepped uint64
	// lostSender names a federate whose messages the replay may lack.
	lostSender string
	// differs is set once the federate resigns for that reason, and differedAt is the tick.
	differs    error
	differedAt int
}

// clear leaves what is sent next without a mark.
func (m *marking) clear() { m.prefix, m.repeat = m.prefix[:0], false }

// canReplay reports whether the federate may go back to a checkpoint.
func (f *Federate) canReplay() bool { return f.self.Patience > 0 || f.bridge != nil }

// sendingTime is the time in the marks of what the federate sends next.
func (f *Federate) sendingTime() vtime.Time {
	if f.bridge != nil { // whose outputs have only their stamps
		return f.x.Time.Add(f.clock.Now, f.clock.Lookahead)
	}
	return f.settled().Now
}

func valueDigest[H ~uint64](h H, value []byte) uint64 {
	return modelabi.Mix(uint64(h) ^ xxhash.Sum64(value))
}

// markMessage prepares the mark of an update, an interaction or a removal, given a digest of its values.
func (f *Federate) markMessage(s *sending, values uint64) {
	stream, e := replay.Stream{Kind: replay.Interactions}, s.envelope
	if e.kind == isUpdate || e.kind == isRemoval {
		stream = replay.Stream{Kind: replay.Updates, ID: uint64(e.object)}
	}
	if e.stamping == ordered {
		stream.Kind = stream.Kind.InOrder()
	}
	e.count = 0 // which the other streams move
	f.scratch = wire.AppendWord(e.append(f.scratch[:0]), values)
	now, digest := f.clock.Now, xxhash.Sum64(f.scratch)
	if f.bridge != nil {
		now = e.stamp
	}
	if len(f.history) > 0 {
		f.marking.clear()
		f.postpone(unmarked{Stream: stream, Time: now, Digest: digest, Count: s.count})
		return
	}
	f.mark(stream, now, digest)
}

// markBody is markMessage for the message in f.body.
func (f *Federate) markBody(s *sending) {
	if f.canReplay() {
		values := new(envelope).read(f.body)
		f.markMessage(s, xxhash.Sum64(values.Rest()))
	}
}

// markItem prepares the mark of anything else that causes a callback.
func (f *Federate) markItem(kind replay.Kind, id uint64, body []byte) {
	if f.canReplay() {
		f.mark(replay.Stream{Kind: kind, ID: id}, f.clock.Now, xxhash.Sum64(body))
	}
}

func (f *Federate) mark(stream replay.Stream, now vtime.Time, digest uint64) {
	m, repeat, d := f.sends.Send(stream, now, digest)
	f.marking.prefix, f.marking.repeat = appendMark(f.marking.prefix[:0], itemMarked, m), repeat
	f.checkReplay(d)
}

func appendMark(b []byte, kind byte, m replay.Mark) []byte {
	var space [48]byte
	return wire.AppendBytes(append(b, kind), m.Append(space[:0]))
}

// appendMarked gives a peer an item, behind the mark that was last prepared.
func (f *Federate) appendMarked(p *peer, item []byte) {
	switch m := &f.marking; {
	case m.differs != nil:
	case len(m.prefix) == 0:
		p.channel.Append(item)
	default:
		f.shareDeliveries(p)
		p.channel.Append(m.prefix, item)
		p.markedInStep, p.markedSinceSettling = true, true
	}
}

// markStep tells of all that was sent before a request for time. Without that, a
// replay could add a message in the others' past, and they would drop it unseen.
func (f *Federate) markStep(now vtime.Time) {
	m, d := f.sends.Step(now)
	if f.checkReplay(d); d != nil || !f.clock.Regulating && f.sends.Count == f.marking.stepped {
		return
	}
	f.marking.stepped = f.sends.Count
	// It joins the step's messages. If there are none, one witness is enough.
	if !slices.ContainsFunc(f.linked, func(p *peer) bool { return p.markedInStep }) {
		if p := f.witness(); p != nil {
			p.markedInStep = true
		}
	}
	f.scratch = appendMark(f.scratch[:0], itemMark, m)
	for _, p := range f.linked {
		if p.markedInStep {
			f.shareDeliveries(p)
			p.channel.Append(f.scratch)
			p.markedInStep, p.markedSinceSettling = false, true
		}
	}
}

// witness picks a live peer, and prefers one that waits for this federate's time.
func (f *Federate) witness() (found *peer) {
	for _, p := range f.linked {
		if p.channel.Host != 0 && (found == nil || p.channel.Constrained && !found.channel.Constrained) {
			found = p
		}
	}
	return found
}

// receiveMarks takes a peer's answer to this federate's fork.
func (f *Federate) receiveMarks(p *peer, r *wire.Reader) {
	// A peer that restarts answers old forks again, with marks that may have been settled since.
	since := r.Uint()
	wanted, last := p.Awaited != 0 && since >= p.Awaited, !r.More()
	for r.More() {
		if m := replay.ReadMark(r); wanted && r.Err() == nil && f.canReplay() {
			f.sends.Expect(m, f.sendingTime())
		}
	}
	if wanted && last {
		p.Awaited = 0
	}
	f.sends.Forgo(f.ownsByLog)
}

func (f *Federate) ownsByLog(object uint64) bool {
	return len(attributesWhere(f.x.Ownership(ObjectHandle(object)), func(t *execution.AttributeOwner) bool { return t.Owner == f.self.Handle })) > 0
}

// excuseTransfer follows a change of owner, which a replay cannot repeat in its place.
func (f *Federate) excuseTransfer(n *execution.Notice) {
	o := f.objects.All[n.Object]
	if n.By == f.self.Handle || execution.Registrar(n.Object) == f.self.Handle || o != nil && len(o.Owned) > 0 {
		f.sends.Excuse(uint64(n.Object))
		f.sends.Forgo(f.ownsByLog)
	}
}

// checkpoint returns what a restart needs, and starts the mesh's record of what comes next.
func (f *Federate) checkpoint(user []byte) *stored {
	settled := !slices.ContainsFunc(f.linked, func(p *peer) bool { return p.Awaited != 0 }) && f.sends.Settle(f.gone)
	s := f.store(user)
	if s.Mesh = f.mesh.Capture(); settled {
		s.Settled.Marks = s.Mesh.Last
	}
	f.settlement = s.Settled
	return s
}

// gone reports whether the federate can send nothing more that goes on from an object's marks.
func (f *Federate) gone(object uint64) bool {
	h := ObjectHandle(object)
	if f.bridge != nil {
		return f.objects.All[h] == nil
	}
	return f.objects.buried(h) && !f.doomed(h)
}

// announceStable lets the peers forget what no restart from a checkpoint will ask for.
func (f *Federate) announceStable(s settlement) {
	f.redelivery.had = f.redelivery.had.From(s.Deliveries)
	for _, p := range f.linked {
		if p.markedSinceSettling {
			p.channel.Append(f.item(itemSettled, s.encode()))
			p.markedSinceSettling = false
		}
	}
}

// settlement is what a checkpoint needs no longer.
type settlement struct {
	// Marks is the last batch before the latest checkpoint that had no replay left to do.
	Marks channel.Tag
	// Deliveries counts those before it.
	Deliveries uint64
}

func (s settlement) encode() []byte { return wire.AppendUint(s.Marks.Append(nil), s.Deliveries) }

// checkReplay ends a federate whose replay differs. A classic one first resigns,
// so that the others learn why and do not wait for it to return.
func (f *Federate) checkReplay(d *replay.Difference) {
	if d == nil || f.marking.differs != nil {
		return
	}
	what := fmt.Sprintf("the federate %q, resumed from its checkpoint, %s", f.self.Name, f.describe(d))
	if f.bridge != nil {
		f.marking.differs = fmt.Errorf("%s; find the event with run --check", what)
		f.end(f.marking.differs)
		return
	}
	advice := "keep all that its messages depend on in GetState, and let them depend on no clock, unseeded random number or order of a map"
	if name := f.marking.lostSender; name != "" {
		advice = fmt.Sprintf("it may lack messages of %q, which was lost too; make that one recoverable, or else %s", name, advice)
	}
	f.marking.differs = ErrReplayDiffers.because("%s; %s", what, advice)
	f.marking.differedAt = f.ticks
	f.submit(execution.Call{Op: execution.Resign, Action: f.self.AutoResign, Label: what}, nil)
}

// resignForReplay gives that call some time, since the program may well exit on the error.
func (f *Federate) resignForReplay() error {
	if !f.mom.obeying { // or this may be the LRC's own goroutine
		_ = f.await(context.Background(), func() bool { return f.ticks > f.marking.differedAt+f.host.FailureTicks })
	}
	return f.marking.differs
}

func (f *Federate) describe(d *replay.Difference) string {
	noun := map[replay.Kind]string{
		replay.Total: "messages", replay.Retractions: "retractions", replay.Updates: "updates", replay.OrderedUpdates: "updates",
	}[d.Stream.Kind]
	if o := f.objects.All[ObjectHandle(d.Stream.ID)]; o != nil {
		noun += fmt.Sprintf(" of %.80q", o.Name)
	} else if noun == "" {
		noun = "interactions"
	}
	how := [...]string{replay.Other: "other", replay.Fewer: "fewer", replay.More: "more"}[d.How]
	if !f.clock.Regulating && !f.clock.Constrained && d.Time == 0 {
		return fmt.Sprintf("has sent %s %s than it had before", how, noun)
	}
	return fmt.Sprintf("has sent %s %s by time %v than it had before", how, noun, f.time(d.Time))
}
