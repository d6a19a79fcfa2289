package channel

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lbts"
)

// timing is a member's part in the rounds of an epoch, which take in those that
// regulate or are constrained.
type timing struct {
	epoch uint64
	// rounds is nil if this member has no part, or nobody regulates.
	rounds    *lbts.Rounds
	unflushed int
	// inFlight covers what the messages sent since the last report may cause.
	inFlight vtime.Key
	result   vtime.Key
}

func timed(m *execution.Member) bool { return m.Regulating || m.Constrained }

func (m *Mesh) startEpoch(x *execution.Execution) {
	m.timing = timing{epoch: x.Epoch, inFlight: vtime.End}
	var ranked []*Channel
	var hosts []wire.NodeID
	for _, c := range m.channels {
		c.rank = -1
	}
	for i := range x.Members {
		if member := &x.Members[i]; timed(member) {
			c := m.Channel(member.Handle)
			if c != nil {
				c.rank = len(ranked)
			}
			ranked, hosts = append(ranked, c), append(hosts, member.Host)
		}
	}
	if !slices.ContainsFunc(x.Members, func(m execution.Member) bool { return m.Regulating }) {
		return
	}
	epoch := wire.AppendUint(nil, x.Epoch)
	// The rounds count only this epoch's batches, so they wait for the earlier
	// ones, which even a member that no longer regulates may have had to resend.
	for _, c := range m.channels {
		if c.flushed = c.rank < 0 && c.Host == 0; !c.flushed {
			m.unflushed++
		}
		if c.rank >= 0 {
			c.send(frameFlush, epoch, nil)
		}
	}
	if timed(&m.self) {
		m.rounds = lbts.New(slices.Index(ranked, nil), hosts, func(to int, message []byte) { ranked[to].send(frameRound, epoch, message) })
	}
}

func (m *Mesh) receiveTiming(c *Channel, kind uint64, message []byte) error {
	if kind == frameRound {
		return m.rounds.Receive(c.rank, message)
	}
	if !c.flushed {
		c.flushed = true
		m.unflushed--
	}
	return nil
}

// Cover accounts for a message or a retraction that was appended with a time
// stamp. Its receiver may have reported already, and answer it all the same.
func (c *Channel) Cover(stamp vtime.Time) {
	if m := c.mesh; c.Regulating && c.Constrained {
		m.inFlight = vtime.Min(m.inFlight, vtime.Key{Time: m.cfg.Time.Add(stamp, c.Lookahead)})
	}
}

// Report promises that the federate sends nothing earlier, except as the result
// of a message that it has yet to receive. A promise that could not raise the
// bound is withheld, which keeps the rounds silent while nothing moves.
func (m *Mesh) Report(promise vtime.Key) (reported bool) {
	if m.rounds == nil || m.unflushed > 0 || !m.rounds.Open() || !m.result.Less(promise) {
		return false
	}
	m.Flush()
	m.rounds.Report(lbts.Report{Bound: vtime.Min(promise, m.inFlight)})
	m.inFlight = vtime.End
	return true
}

// Bound returns the result of a round, once. Every message before it has been received.
func (m *Mesh) Bound() (bound vtime.Key, ok bool) {
	if m.rounds == nil {
		return bound, false
	}
	_, result, ok := m.rounds.Result()
	if ok {
		m.result = result.Bound
	}
	return result.Bound, ok
}
