package channel

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lbts"
)

// timed reports whether a member takes part in the LBTS rounds.
func timed(m *execution.Member) bool { return m.Regulating || m.Constrained }

// startEpoch begins the epoch's LBTS rounds, if any member regulates.
func (m *Mesh) startEpoch(x *execution.Execution) {
	m.epoch, m.rounds, m.lbts = x.Epoch, nil, vtime.Key{}
	var ranked []*Channel // nil stands for this member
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
	for _, c := range m.channels {
		if c.rank >= 0 {
			c.send(frameFlush, epoch, nil)
		}
	}
	if !timed(&m.self) {
		return
	}
	m.rounds = lbts.New(slices.Index(ranked, nil), hosts, func(to int, message []byte) { ranked[to].send(frameRound, epoch, message) })
	for _, c := range m.channels {
		if c.rank >= 0 || c.Host != 0 { // even a member that no longer regulates may have batches to resend
			m.rounds.AwaitFlush(uint64(c.Handle))
		}
	}
}

// Cover includes a time-stamped message or retraction that was appended in the next
// report. Its receiver may have reported already, and still send messages in response.
func (c *Channel) Cover(stamp vtime.Time) {
	if m := c.mesh; m.rounds != nil && c.Regulating && c.Constrained {
		m.rounds.Cover(lbts.Report{Floor: vtime.End, LBTS: vtime.Key{Time: m.cfg.Time.Add(stamp, c.Lookahead)}})
	}
}

// Report promises that the federate sends nothing earlier, except as the result
// of a message that it has yet to receive. It skips a report that cannot advance
// LBTS, which keeps the rounds silent while nothing moves.
func (m *Mesh) Report(promise vtime.Key) (reported bool) {
	if m.rounds == nil || !m.rounds.Open() || !m.lbts.Less(promise) {
		return false
	}
	m.Flush()
	m.rounds.Report(lbts.Report{LBTS: promise})
	return true
}

// InRounds reports whether the federate takes part in the rounds, so that Report and LBTS can have an effect.
func (m *Mesh) InRounds() bool { return m.rounds != nil }

// LBTS returns the LBTS of a round, once. Every message before it has been received.
func (m *Mesh) LBTS() (vtime.Key, bool) {
	if m.rounds == nil {
		return vtime.Key{}, false
	}
	_, result, ok := m.rounds.Result()
	if ok {
		m.lbts = result.LBTS
	}
	return result.LBTS, ok
}
