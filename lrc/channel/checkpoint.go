package channel

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// State is a mesh's part of a checkpoint.
type State struct {
	// Last is where a later incarnation's history forks from this one's.
	Last Tag   `json:"last"`
	Ends []End `json:"ends"`
}

// End is one channel's part of a checkpoint.
type End struct {
	Member   execution.Handle `json:"member"`
	Received Tag              `json:"received"`
	Log      []Batch          `json:"log,omitempty"`
}

// Inbound is a batch that has come since the last Capture. A federate can store
// these beside that capture at any moment, without its user's help.
type Inbound struct {
	From execution.Identity `json:"from"`
	Batch
}

// Capture returns the mesh's state. From then on, what it receives is durable
// only once Stable says so.
func (m *Mesh) Capture() State {
	m.Flush()
	m.recovering, m.inbound = true, nil
	s := State{Last: m.last}
	for _, c := range m.channels {
		s.Ends = append(s.Ends, End{c.Handle, c.received, slices.Collect(c.log.All())})
	}
	return s
}

// Inbound returns what has come since the last Capture.
func (m *Mesh) Inbound() []Inbound { return m.inbound }

// Marks says how far each channel has been received.
type Marks map[execution.Handle]Tag

// Marks returns how far each channel has been received now.
func (m *Mesh) Marks() Marks {
	marks := make(Marks, len(m.channels))
	for _, c := range m.channels {
		marks[c.Handle] = c.received
	}
	return marks
}

// Stable says that a stable checkpoint holds all that was received up to marks.
func (m *Mesh) Stable(marks Marks) {
	for _, c := range m.channels {
		if tag := marks[c.Handle]; tag.After(c.durable) {
			c.durable, c.ackDue = tag, true
		}
		if c.owed != nil && !c.owed.upTo.After(c.durable) {
			c.send(frameFenced, wire.AppendKey(wire.AppendUint(nil, c.owed.fence), vtime.Key{}), nil)
			c.owed = nil
		}
	}
}

// Owes reports whether a member is waiting for this one's next stable checkpoint.
func (m *Mesh) Owes() bool {
	return slices.ContainsFunc(m.channels, func(c *Channel) bool { return c.owed != nil })
}

// Restore gives a new mesh a captured state, before its first Adopt.
func (m *Mesh) Restore(s State) {
	m.last, m.recovering = s.Last, true
	for _, end := range s.Ends {
		c := &Channel{mesh: m, received: end.Received, durable: end.Received}
		for _, b := range end.Log {
			c.log.Push(b, len(b.Data))
		}
		c.Handle, m.channels = end.Member, append(m.channels, c)
	}
}

// Quiet reports whether no fence is open. A Capture does not hold those.
func (m *Mesh) Quiet() bool { return len(m.fences) == 0 }

// Thaw is Restore for a federate that will never go back to that state again.
// What it receives is therefore durable at once.
func (m *Mesh) Thaw(s State) {
	m.Restore(s)
	m.recovering = false
}

// Replay receives again, after the first Adopt, the batches that were stored
// beside the restored state. Their senders may have left since.
func (m *Mesh) Replay(inbound []Inbound) error {
	m.inbound = inbound
	for _, in := range inbound {
		if c := m.Channel(in.From.Handle); c != nil {
			c.received, c.durable = in.Tag, in.Tag
		}
		if err := m.cfg.Receive(in.From, in.Batch); err != nil {
			return err
		}
	}
	return nil
}
