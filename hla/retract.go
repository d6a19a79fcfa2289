package hla

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/replay"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// Retraction stands for a message that was sent in time stamp order. It is comparable.
type Retraction struct {
	From  FederateHandle
	Count uint64
	Time  Time
}

// outbox remembers what may still be retracted.
type outbox struct {
	// Count counts the calls that sent in time stamp order.
	Count  uint64
	Sent   []sent // by count
	Doomed []doomed
	trimAt int
}

type sent struct {
	Count uint64
	Stamp vtime.Time
	To    []FederateHandle
}

func (b *outbox) find(count uint64) (int, bool) {
	return slices.BinarySearchFunc(b.Sent, count, func(s sent, count uint64) int { return cmp.Compare(s.Count, count) })
}

// doomed is an object whose deletion may still be retracted.
type doomed struct {
	Count  uint64
	Stamp  vtime.Time
	Object *object
}

func (f *Federate) doomed(h ObjectHandle) bool {
	return slices.ContainsFunc(f.outbox.Doomed, func(d doomed) bool { return d.Object.Handle == h })
}

// mayRetract reports whether the federate, or a rollback, may yet retract a stamp.
// A pending request does not count, since it may be granted early.
func (f *Federate) mayRetract(stamp vtime.Time) bool {
	c := &f.clock
	return len(f.history) > 0 || c.Regulating && stamp > c.from(f.x.Time, c.Now, c.Strict).Time
}

func (f *Federate) sent(s *sending) Retraction {
	box := &f.outbox
	if box.Count++; f.mayRetract(s.stamp) {
		if len(box.Sent) >= box.trimAt {
			box.Sent = slices.DeleteFunc(box.Sent, func(s sent) bool { return !f.mayRetract(s.Stamp) })
			box.trimAt = 2*len(box.Sent) + 64
		}
		box.Sent = append(box.Sent, sent{box.Count, s.stamp, s.to})
	}
	return Retraction{f.self.Handle, box.Count, f.time(s.stamp)}
}

// Retract is Retract. A federate that has not received the message never will;
// one that has gets RetractionRequested.
func (f *Federate) Retract(r Retraction) error {
	return f.serve("Retract", final, func() error {
		box := &f.outbox
		i, found := box.find(r.Count)
		switch {
		case !f.clock.Regulating:
			return errNotRegulating
		case r.From != f.self.Handle || r.Count == 0 || r.Count > box.Count:
			return ErrInvalidMessageRetractionHandle.because("this federate has sent no such message")
		case !found || box.Sent[i].Stamp <= f.earliest().Time:
			return ErrMessageCanNoLongerBeRetracted.because("it is retracted already, or its stamp %v is not after the federate's time plus lookahead", r.Time)
		}
		f.markItem(replay.Retractions, 0, box.Sent[i].retraction())
		f.retract(box.Sent[i])
		box.Sent = slices.Delete(box.Sent, i, i+1)
		if i := slices.IndexFunc(box.Doomed, func(d doomed) bool { return d.Count == r.Count }); i >= 0 {
			f.revive(box.Doomed[i].Object)
			box.Doomed = slices.Delete(box.Doomed, i, i+1)
		}
		return nil
	})
}

func (s sent) retraction() []byte {
	return wire.AppendWord(wire.AppendUint(nil, s.Count), uint64(s.Stamp))
}

func (f *Federate) retract(s sent) {
	f.tapRetraction(s)
	item := f.item(itemRetraction, s.retraction())
	for _, h := range s.To {
		if p := f.peers[h]; p != nil && p.channel != nil {
			f.appendMarked(p, item)
			p.channel.Cover(s.Stamp)
		}
	}
}

func (f *Federate) revive(o *object) {
	f.objects.Deleted.Remove(uint64(o.Handle))
	for i := range o.Owned {
		o.Owned[i].Regions = f.regions.existing(o.Owned[i].Regions)
	}
	o.followers, o.dirty = nil, false
	f.objects.add(o)
	f.catchUpOnOwnership(o)
	f.tapObject(tap.Discovery, o, &envelope{}, nil)
}

// buryDoomed finishes the deletions that time has passed.
func (f *Federate) buryDoomed() {
	f.outbox.Doomed = slices.DeleteFunc(f.outbox.Doomed, func(d doomed) bool {
		if f.mayRetract(d.Stamp) {
			return false
		}
		f.forget(d.Object)
		return true
	})
}

func (f *Federate) retracted(p *peer, count uint64, stamp vtime.Time) {
	if f.clock.Constrained && f.replayed(p, stamp) {
		f.trace(trace.ReplayDropped)
		return
	}
	q := &f.queues
	meant := func(m *message) bool { return m.From == p.Handle && m.Count == count && m.Stamp == stamp }
	ahead, waiting := len(q.Ahead), len(q.Received)
	withdrawn := f.annul(meant) > 0
	if q.Ahead, q.Received = slices.DeleteFunc(q.Ahead, meant), slices.DeleteFunc(q.Received, meant); len(q.Received) < waiting {
		withdrawn = true
		q.recount()
	}
	// What is nowhere was delivered in receive order, unless a replay retracts it again.
	if len(q.Ahead) < ahead || !withdrawn && (!f.clock.Constrained || p.Replayed == nil) {
		q.callback(RetractionRequested{Retraction{p.Handle, count, f.time(stamp)}})
	}
}
