package hla

import (
	"bytes"
	"container/heap"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const (
	// maxReceived and maxCallbacks are where senders are made to wait.
	maxReceived  = 64 << 20
	maxCallbacks = 1 << 20
	// maxTimed ends the federate instead. Its senders must go on, or time could not.
	maxTimed = 1 << 30
	// A message in time stamp order keeps its whole batch in memory. In a queue
	// of maxSharing it gets its own copy, unless it has largeBody bytes, which is much of a batch.
	maxSharing = 256
	largeBody  = 32 << 10
)

// queues hold what waits to be evoked. Serials keep the order of arrival across them.
type queues struct {
	Serial    uint64
	Callbacks []callback
	// Received is in receive order, and Timed a heap in time stamp order.
	Received []*message
	Timed    timedQueue
	// Ahead were delivered before they were final.
	Ahead []*message

	receivedBytes, timedBytes int
}

type callback struct {
	serial uint64
	event  Event
}

type timedQueue []*message

func (q timedQueue) Len() int           { return len(q) }
func (q timedQueue) Less(i, j int) bool { return q[i].compare(q[j]) < 0 }
func (q timedQueue) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *timedQueue) Push(m any)        { *q = append(*q, m.(*message)) }

func (q *timedQueue) Pop() any {
	last := len(*q) - 1
	m := (*q)[last]
	(*q)[last], *q = nil, (*q)[:last]
	return m
}

func (q *queues) callback(e Event) {
	q.Serial++
	q.Callbacks = append(q.Callbacks, callback{q.Serial, e})
}

// pull takes the first callback that matches out of turn, or returns nil.
func (q *queues) pull(match func(Event) bool) Event {
	i := slices.IndexFunc(q.Callbacks, func(c callback) bool { return match(c.event) })
	if i < 0 {
		return nil
	}
	e := q.Callbacks[i].event
	q.Callbacks = slices.Delete(q.Callbacks, i, i+1)
	return e
}

func (q *queues) pushReceived(m *message) {
	q.Serial++
	m.Serial, q.Received, q.receivedBytes = q.Serial, append(q.Received, m), q.receivedBytes+m.size()
}

func (q *queues) popReceived() {
	m := q.Received[0]
	if q.receivedBytes -= m.size(); m.advance() {
		q.receivedBytes += m.size()
	} else {
		q.Received[0], q.Received = nil, q.Received[1:]
	}
}

func (q *queues) countReceived() (n int) {
	for _, first := range q.Received {
		for m, more := *first, true; more; more = m.advance() {
			n++
		}
	}
	return n
}

func (q *queues) pushTimed(m *message) {
	if q.timedBytes += m.size(); m.Serial == 0 {
		q.Serial++
		m.Serial = q.Serial
	}
	heap.Push(&q.Timed, m)
}

func (q *queues) popTimed() *message {
	q.timedBytes -= q.Timed[0].size()
	return heap.Pop(&q.Timed).(*message)
}

// earliest returns the first stamp in time stamp order, or Never.
func (q *queues) earliest() vtime.Time {
	if len(q.Timed) == 0 {
		return vtime.Never
	}
	return q.Timed[0].Stamp
}

// untimed reports whether anything waits that a rollback could not deliver again.
func (q *queues) untimed() bool { return len(q.Callbacks) > 0 || len(q.Received) > 0 }

// release moves the messages before a time into receive order.
func (q *queues) release(before vtime.Time) {
	for q.earliest() < before {
		q.pushReceived(q.popTimed())
	}
}

// lastFrom returns a federate's last message in time stamp order, or nil.
func (q *queues) lastFrom(h FederateHandle) (last *message) {
	for _, m := range q.Timed {
		if m.From == h && (last == nil || last.compare(m) < 0) {
			last = m
		}
	}
	return last
}

func (q *queues) recount() {
	q.receivedBytes, q.timedBytes = 0, 0
	for _, m := range q.Received {
		q.receivedBytes += m.size()
	}
	for _, m := range q.Timed {
		q.timedBytes += m.size()
	}
}

func (f *Federate) crowded() bool {
	q := &f.queues
	return q.receivedBytes > maxReceived || len(q.Callbacks) > maxCallbacks || q.timedBytes > maxReceived && f.timedIsDue() ||
		f.host.Crowded != nil && f.host.Crowded()
}

// timedIsDue reports whether the first message in time stamp order waits only to
// be evoked. Its senders can then wait without keeping time from advancing.
func (f *Federate) timedIsDue() bool {
	r, t := &f.clock.Request, f.queues.earliest()
	return f.bridge == nil && f.x.Saving == nil && r.Kind == advance && t <= r.Target && !f.timing.bound.Less(keyAt(t, true))
}

// replayed reports whether a stamp is so early that its message has come already.
func (f *Federate) replayed(p *peer, stamp vtime.Time) bool {
	key := vtime.Key{Time: stamp}
	return key.Less(f.timing.bound) || key.Less(f.horizon()) || p.Replayed != nil && key.Less(*p.Replayed)
}

func (f *Federate) receiveMessage(p *peer, m *message) error {
	var e envelope
	r := wire.NewReader(m.Body)
	if e.readStamp(&r); r.Err() != nil {
		return r.Err()
	}
	q := &f.queues
	if e.stamping == ordered {
		m.Stamp, m.Count, p.Heard, p.Count = e.stamp, e.count, true, e.count
	}
	repeats := func(o *message) bool { return o.From == m.From && bytes.Equal(o.Body, m.Body) }
	switch {
	case e.stamping != ordered || !f.clock.Constrained && !f.clock.Constraining:
		q.pushReceived(m)
	case f.clock.Constrained && f.replayed(p, m.Stamp), p.Replayed != nil && slices.ContainsFunc(q.Ahead, repeats):
		f.trace(trace.ReplayDropped)
	case q.timedBytes > maxTimed:
		return fmt.Errorf("more than %d MiB of messages wait in time stamp order; have the senders advance in step with this federate", maxTimed>>20)
	default:
		if len(q.Timed) >= maxSharing && len(m.Body) < largeBody {
			m.Body = bytes.Clone(m.Body)
		}
		q.pushTimed(m)
		f.spoil(m.Stamp)
	}
	return nil
}

// annul withdraws messages in time stamp order that are not delivered for good, and counts them.
func (f *Federate) annul(meant func(*message) bool) (n int) {
	q := &f.queues
	q.Timed = slices.DeleteFunc(q.Timed, func(m *message) bool {
		if !meant(m) {
			return false
		}
		n, q.timedBytes = n+1, q.timedBytes-m.size()
		return true
	})
	if n > 0 {
		heap.Init(&q.Timed)
	}
	for _, s := range f.history {
		s.Delivered = slices.DeleteFunc(s.Delivered, func(m *message) bool {
			if !meant(m) {
				return false
			}
			n++
			f.spoil(m.Stamp)
			return true
		})
	}
	return n
}

// removeFor queues the removal of an object of a federate that has resigned.
// It follows that federate's last message, so that no update is lost to it.
func (f *Federate) removeFor(owner FederateHandle, o *object, last *message) {
	m := &message{From: owner, Body: (&envelope{kind: isRemoval, transport: fom.Reliable, object: o.Handle}).append(nil)}
	if last == nil {
		f.queues.pushReceived(m)
		return
	}
	m.Sender, m.Stamp, m.Count = last.Sender, last.Stamp, last.Count
	f.queues.pushTimed(m)
}
