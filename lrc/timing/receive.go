package timing

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

const (
	// maxReceived and maxCallbacks are where senders are made to wait.
	maxReceived  = 64 << 20
	maxCallbacks = 1 << 20
	// MaxTimed is the most bytes that wait in time stamp order. More end the
	// federate, since time could not advance if their senders had to wait.
	MaxTimed = 1 << 30
	// A message in time stamp order keeps its whole batch in memory. In a queue
	// of maxSharing it gets its own copy, unless it has largeBody bytes, which is much of a batch.
	maxSharing = 256
	largeBody  = 32 << 10
)

// Sender is what time management knows of another member's messages.
type Sender struct {
	// Replayed is set once the member has restarted. All that it sends below that has come already.
	Replayed *vtime.Key `json:",omitempty"`
	// Voided is set if this federate was constrained when the member restarted.
	Voided bool `json:",omitempty"`
	// Heard is set once a message in time stamp order has come from it, and Count is that of the last.
	Heard bool   `json:",omitempty"`
	Count uint64 `json:",omitempty"`
}

// Receive queues a message, unless it is a restarted sender's replay of one that has come already.
func (m *Manager) Receive(from *Sender, received *message.Message) error {
	var e message.Envelope
	if err := e.ReadStamp(received.Body); err != nil {
		return err
	}
	q, c := &m.Queues, &m.Clock
	if e.Stamping != message.Ordered {
		q.PushReceived(received)
		return nil
	} else if from.Voided && from.Replayed != nil && !c.Constrained && (vtime.Key{Time: e.Stamp}).Less(*from.Replayed) {
		return nil // it was delivered before the federate gave up its constraint
	}
	received.Stamp, received.Count, from.Heard, from.Count = e.Stamp, e.Count, true, e.Count
	repeats := func(o *message.Message) bool { return o.From == received.From && bytes.Equal(o.Body, received.Body) }
	switch {
	case !c.Constrained && !c.Constraining:
		q.PushReceived(received)
	case c.Constrained && m.hasCome(from, e.Stamp), from.Replayed != nil && slices.ContainsFunc(q.Ahead, repeats):
		m.view.Trace(trace.ReplayDropped)
	case q.Overflows():
		return fmt.Errorf("more than %d MiB of messages wait in time stamp order; have the senders advance in step with this federate", MaxTimed>>20)
	default:
		if len(q.Timed) >= maxSharing && len(received.Body) < largeBody {
			received.Body = bytes.Clone(received.Body)
		}
		q.PushTimed(received)
		m.History.Invalidate(e.Stamp)
	}
	return nil
}

// hasCome reports whether a stamp is so early that its message must have come already.
func (m *Manager) hasCome(from *Sender, stamp vtime.Time) bool {
	key := vtime.Key{Time: stamp}
	return key.Less(m.Others.LBTS) || key.Less(m.Horizon()) || from.Replayed != nil && key.Less(*from.Replayed)
}

// Withdraw takes back the messages in time stamp order that match and are not
// delivered for good, and counts them.
func (m *Manager) Withdraw(match func(*message.Message) bool) int {
	return m.Queues.withdrawTimed(match) + m.History.Withdraw(match)
}

// Retracted acts on a sender's retraction. If the federate has had the message, it gets Request Retraction.
func (m *Manager) Retracted(from *Sender, handle execution.Handle, count uint64, stamp vtime.Time) {
	if m.Clock.Constrained && m.hasCome(from, stamp) {
		m.view.Trace(trace.ReplayDropped)
		return
	}
	q := &m.Queues
	meant := func(o *message.Message) bool { return o.From == handle && o.Count == count && o.Stamp == stamp }
	ahead, waiting := len(q.Ahead), len(q.Received)
	withdrawn := m.Withdraw(meant) > 0
	q.Ahead, q.Received = slices.DeleteFunc(q.Ahead, meant), slices.DeleteFunc(q.Received, meant)
	if len(q.Received) < waiting {
		withdrawn = true
		q.Replace(q.Messages)
	}
	// A message that is in no queue was delivered in receive order, unless a replay retracts it again.
	if len(q.Ahead) < ahead || !withdrawn && (!m.Clock.Constrained || from.Replayed == nil) {
		q.Push(&service.Callback{Kind: service.RetractionRequested, Retraction: service.Retraction{From: handle, Count: count, Time: m.view.Time(stamp)}})
	}
}

// Crowded reports whether so much waits to be evoked that senders must wait.
func (m *Manager) Crowded() bool {
	q := &m.Queues
	return q.receivedBytes > maxReceived || len(q.Callbacks) > maxCallbacks || q.timedBytes > maxReceived && m.firstIsDue()
}

// firstIsDue reports whether the first message in time stamp order waits only to
// be evoked. Its senders can then wait without keeping time from advancing.
func (m *Manager) firstIsDue() bool {
	r, t := &m.Clock.Request, m.Queues.Earliest()
	return !m.view.Bridge && m.view.Execution.Saving == nil && r.Kind == Advance && t <= r.Target && !m.Others.LBTS.Less(KeyAt(t, true))
}
