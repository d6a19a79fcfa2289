package timing

import (
	"container/heap"
	"encoding/json"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Queues hold what waits to be evoked. Serials keep the order of arrival across them.
type Queues struct {
	Serial    uint64
	Callbacks []QueuedCallback
	Messages  `json:"-"`

	receivedBytes, timedBytes int
}

// Messages are the queues that can be large, and so are stored apart.
type Messages struct {
	// Received is in receive order, and Timed is a heap in time stamp order.
	Received, Timed []*message.Message
	// Ahead were delivered before they were final.
	Ahead []*message.Message
}

// Clone returns queues that do not change with these. It copies no message's
// bytes, and only those in receive order change while they wait.
func (q Messages) Clone() Messages {
	received := make([]*message.Message, len(q.Received))
	for i, m := range q.Received {
		received[i] = new(*m)
	}
	return Messages{received, slices.Clone(q.Timed), slices.Clone(q.Ahead)}
}

// QueuedCallback is a callback with its place in the order of arrival.
type QueuedCallback struct {
	Serial uint64
	*service.Callback
}

type storedCallback struct {
	Serial uint64
	Type   service.Kind
	Event  *service.Callback
}

// MarshalJSON stores the callback with the name of its kind.
func (c QueuedCallback) MarshalJSON() ([]byte, error) {
	return json.Marshal(storedCallback{c.Serial, c.Kind, c.Callback})
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (c *QueuedCallback) UnmarshalJSON(data []byte) error {
	c.Callback = &service.Callback{}
	s := storedCallback{Event: c.Callback}
	err := json.Unmarshal(data, &s)
	c.Serial, c.Kind = s.Serial, s.Type
	return err
}

// Push queues a callback.
func (q *Queues) Push(c *service.Callback) {
	q.Serial++
	q.Callbacks = append(q.Callbacks, QueuedCallback{q.Serial, c})
}

// Find returns the place of the first callback that matches, or -1.
func (q *Queues) Find(match func(*service.Callback) bool) int {
	return slices.IndexFunc(q.Callbacks, func(c QueuedCallback) bool { return match(c.Callback) })
}

// Take removes the callback at a place. That costs least near the front.
func (q *Queues) Take(i int) *service.Callback {
	c := q.Callbacks[i].Callback
	copy(q.Callbacks[1:], q.Callbacks[:i])
	q.Callbacks[0], q.Callbacks = QueuedCallback{}, q.Callbacks[1:]
	return c
}

// Pull removes the first callback that matches, and returns it or nil.
func (q *Queues) Pull(match func(*service.Callback) bool) *service.Callback {
	if i := q.Find(match); i >= 0 {
		return q.Take(i)
	}
	return nil
}

// PushReceived queues a message in receive order.
func (q *Queues) PushReceived(m *message.Message) {
	q.Serial++
	m.Serial, q.Received, q.receivedBytes = q.Serial, append(q.Received, m), q.receivedBytes+m.Size()
}

// PopReceived removes the first message in receive order.
func (q *Queues) PopReceived() {
	m := q.Received[0]
	q.receivedBytes -= m.Size()
	if m.Advance() {
		q.receivedBytes += m.Size()
	} else {
		q.Received[0], q.Received = nil, q.Received[1:]
	}
}

// CountReceived counts the messages in receive order.
func (q *Queues) CountReceived() (n int) {
	for _, m := range q.Received {
		for range m.Bodies() {
			n++
		}
	}
	return n
}

// PushTimed queues a message in time stamp order. One that a rollback puts back keeps its serial.
func (q *Queues) PushTimed(m *message.Message) {
	if m.Serial == 0 {
		q.Serial++
		m.Serial = q.Serial
	}
	q.timedBytes += m.Size()
	heap.Push((*timedHeap)(&q.Timed), m)
}

// PopTimed removes the first message in time stamp order.
func (q *Queues) PopTimed() *message.Message {
	q.timedBytes -= q.Timed[0].Size()
	return heap.Pop((*timedHeap)(&q.Timed)).(*message.Message)
}

// withdrawTimed removes the messages in time stamp order that match, and counts them.
func (q *Queues) withdrawTimed(match func(*message.Message) bool) (n int) {
	q.Timed = slices.DeleteFunc(q.Timed, func(m *message.Message) bool {
		if !match(m) {
			return false
		}
		n, q.timedBytes = n+1, q.timedBytes-m.Size()
		return true
	})
	if n > 0 {
		heap.Init((*timedHeap)(&q.Timed))
	}
	return n
}

// Earliest returns the first stamp in time stamp order, or Never.
func (q *Queues) Earliest() vtime.Time {
	if len(q.Timed) == 0 {
		return vtime.Never
	}
	return q.Timed[0].Stamp
}

// Untimed reports whether anything waits that a rollback could not deliver again.
func (q *Queues) Untimed() bool { return len(q.Callbacks) > 0 || len(q.Received) > 0 }

// release moves the messages before a time into receive order.
func (q *Queues) release(before vtime.Time) {
	for q.Earliest() < before {
		q.PushReceived(new(*q.PopTimed())) // a copy, since a clone of the queues may share it
	}
}

// LastFrom returns a federate's last message in time stamp order, or nil.
func (q *Queues) LastFrom(h execution.Handle) (last *message.Message) {
	for _, m := range q.Timed {
		if m.From == h && (last == nil || last.Compare(m) < 0) {
			last = m
		}
	}
	return last
}

// Bytes is about the size of the messages that wait.
func (q *Queues) Bytes() int { return q.receivedBytes + q.timedBytes }

// Overflows reports whether no more messages in time stamp order can be queued.
func (q *Queues) Overflows() bool { return q.timedBytes > MaxTimed }

// Replace replaces the messages.
func (q *Queues) Replace(messages Messages) {
	q.Messages, q.receivedBytes, q.timedBytes = messages, 0, 0
	for _, m := range q.Received {
		q.receivedBytes += m.Size()
	}
	for _, m := range q.Timed {
		q.timedBytes += m.Size()
	}
}

type timedHeap []*message.Message

func (h timedHeap) Len() int           { return len(h) }
func (h timedHeap) Less(i, j int) bool { return h[i].Compare(h[j]) < 0 }
func (h timedHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *timedHeap) Push(m any)        { *h = append(*h, m.(*message.Message)) }

func (h *timedHeap) Pop() any {
	last := len(*h) - 1
	m := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return m
}
