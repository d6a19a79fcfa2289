package timing

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
)

// This file has what a federate promises the others, and what it learns of their promises.

// Earliest is the earliest message that the federate may send now.
func (m *Manager) Earliest() vtime.Key {
	c := &m.Clock
	if c.Request.Kind == Idle {
		return c.earliestFrom(m.kind(), c.Now, c.Strict)
	}
	return c.earliestFrom(m.kind(), c.Request.Target, c.Request.Strict)
}

// Promise is the earliest message that the federate may ever send, unless one
// that it has not yet received causes it. It is zero while that is not known.
func (m *Manager) Promise() vtime.Key {
	c, r := &m.Clock, &m.Clock.Request
	p := m.Earliest()
	switch {
	case r.Kind == Regulate && !r.Answered:
		return vtime.Key{}
	case r.Kind != Regulate && !c.Regulating:
		return vtime.End
	case r.Kind == FlushQueue && c.Lookahead > 0: // it may be granted at once, where it is
		p = c.earliestFrom(m.kind(), c.Now, false)
	case r.Kind == NextMessage || r.Kind == FlushQueue:
		p = c.earliestFrom(m.kind(), min(r.Target, m.Queues.Earliest()), r.Strict)
	}
	if m.History.Invalid != vtime.Never {
		p = vtime.Min(p, m.Settled().earliestFrom(m.kind(), m.History.Invalid, false))
	}
	return p
}

// Guarantee is the earliest message that the federate may ever send, whatever it receives.
func (m *Manager) Guarantee() vtime.Key {
	c, p := m.Settled(), m.Promise()
	if c.Regulating && c.Constrained && (m.History.Speculates() || c.Request.Kind == NextMessage || c.Request.Kind == FlushQueue) {
		return vtime.Min(p, c.earliestFrom(m.kind(), max(c.Now, min(m.Others.LBTS.Time, c.Request.Target)), false))
	}
	return p
}

// Horizon is the earliest message that the federate can still take in order.
func (m *Manager) Horizon() vtime.Key {
	if m.view.Bridge { // which ignores what is due after its run
		return vtime.Min(m.Clock.Seen, vtime.Key{Time: m.view.Until})
	}
	return m.Settled().Seen
}

// AdmitRegulator answers a member that is about to regulate, and so is in no LBTS yet.
// That member will send nothing before the answer.
func (m *Manager) AdmitRegulator() vtime.Key {
	m.Others.LBTS = vtime.Min(m.Others.LBTS, m.Horizon())
	if m.Clock.Constrained || m.Clock.Constraining {
		return m.Horizon()
	}
	return vtime.Key{}
}

// FollowRegulators is due after each change of the federation's members or their policies.
func (m *Manager) FollowRegulators() {
	self := m.view.Self.Handle
	some := slices.ContainsFunc(m.view.Execution.Members, func(o execution.Member) bool { return o.Regulating && o.Handle != self })
	if !some {
		m.RaiseLBTS(vtime.End)
	} else if !m.Others.Regulate {
		m.Others.LBTS = vtime.Min(m.Others.LBTS, m.Horizon())
	}
	m.Others.Regulate = some
}

// RaiseLBTS takes a new LBTS, unless it is lower.
func (m *Manager) RaiseLBTS(to vtime.Key) {
	if !m.Others.LBTS.Less(to) {
		return
	}
	m.Others.LBTS, m.Others.FairUpTo = to, m.Queues.Serial
	m.Queues.Ahead = slices.DeleteFunc(m.Queues.Ahead, func(ahead *message.Message) bool { return ahead.Key().Less(to) })
}

// PollLBTS asks the regulating federates how far they are. Unlike a round, that
// waits for nobody's advance and leaves out the federate's own promise.
func (m *Manager) PollLBTS(done func(vtime.Key)) {
	epoch := m.view.Execution.Epoch
	m.cfg.Fence(channel.Guarantee, func(lbts vtime.Key) {
		if m.view.Execution.Epoch == epoch {
			m.RaiseLBTS(lbts)
		}
		if m.Clock.Constrained { // otherwise a new regulator may start below the old LBTS
			lbts = m.Others.LBTS
		}
		done(lbts)
	})
}

// Needs returns the LBTS that the federate waits for, if it waits for the others' time.
func (m *Manager) Needs() (need vtime.Key, waiting bool) {
	switch c := &m.Clock; {
	case c.Constrained && c.Request.Kind != Idle:
		need = c.Request.needs(min(m.Queues.Earliest(), c.Request.Target))
	case c.Constraining:
		need = KeyAt(c.Now, false)
	}
	return need, m.Others.LBTS.Less(need)
}
