package lrc

import (
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// The recovery rule: when either end of a channel is a new incarnation, each end voids
// what it holds from the other from its own cut on (Adopt), and the other sends that
// again, from its log or by replay (resend). What arrives below the cut is dropped.

// Member is a federate's place in an epoch.
type Member struct {
	// Host is 0 while the federate waits for one.
	Host wire.NodeID
	// Since is the epoch in which its present incarnation began.
	Since uint64
}

// ErrDiverged means that this federate's history differs from what another
// federate has already consumed for good.
var ErrDiverged = errors.New("its replay differs from final history")

// Adopt enters a later epoch. It asks for a resend from each member that has restarted,
// or from all if this one has.
func (l *LRC) Adopt(epoch uint64, members []Member) {
	l.Flush()
	renewed := make([]bool, len(members))
	for i, m := range members {
		c := &l.channels[i]
		renewed[i] = i != l.cfg.Self && c.Member != m
		c.Member = m
		c.open = c.open && !renewed[i]
	}
	l.beginRounds(epoch)
	for i := range members {
		if i != l.cfg.Self {
			l.rounds.AwaitFlush(uint64(i))
		}
	}

	if l.federate.Void(func(member int) bool { return renewed[member] }) > 0 {
		l.cfg.Trace(trace.Voided)
	}
	for i := range l.channels {
		switch c := &l.channels[i]; {
		case c.open:
			l.flushChannel(i)
		case renewed[i] && c.Host != 0:
			l.transmit(i, frameResend, 0, wire.AppendWord(wire.AppendKey(nil, l.cut), l.accounts[c.role].consumed))
		}
	}
}

// flushChannel sends the flush marker, behind all that was sent or resent so far.
func (l *LRC) flushChannel(to int) {
	l.sendBatch(to)
	l.transmit(to, frameFlush, 0)
	l.channels[to].resending = false
}

// resend answers a member that has voided all it held from its cut on.
func (l *LRC) resend(to int, r *wire.Reader) error {
	a := audit{member: to, cut: r.Key(), sum: r.Word()}
	c := &l.channels[to]
	if r.Close() != nil || c.open {
		return wire.ErrMalformed
	}
	c.open, c.resending = true, true
	if !c.partner {
		l.flushChannel(to)
		return nil
	}
	l.accounts[c.role].log.since(a.cut, func(m Message) { l.queue(to, itemFinal, m) })
	l.federate.Speculative(c.role, func(m Message) {
		if !m.Key.Less(a.cut) {
			l.queue(to, itemSpeculative, m)
		}
	})
	if len(c.batch) > 0 {
		l.cfg.Trace(trace.Resent)
	}
	l.flushChannel(to)
	l.audits = append(l.audits, a)
	return l.runAudits()
}

// audit is a member's sum over what it consumed from this federate before its cut.
type audit struct {
	member int
	cut    vtime.Key
	sum    uint64
}

// runAudits checks each sum whose cut this federate's own history has reached.
func (l *LRC) runAudits() (err error) {
	l.audits = slices.DeleteFunc(l.audits, func(a audit) bool {
		if l.cut.Less(a.cut) {
			return false
		}
		c := &l.accounts[l.channels[a.member].role]
		sum := c.sent
		c.log.since(a.cut, func(m Message) { sum -= m.digest() })
		if sum != a.sum {
			err = ErrDiverged
		} else if sum != 0 {
			l.cfg.Trace(trace.Audited)
		}
		return true
	})
	return err
}

// Trim frees the log below the floor of the stable line.
func (l *LRC) Trim(floor vtime.Key) {
	for i := range l.accounts {
		l.accounts[i].log.trim(floor)
	}
}

// LogSize returns the bytes that its log holds now.
func (l *LRC) LogSize() (size int64) {
	for i := range l.accounts {
		size += int64(l.accounts[i].log.size)
	}
	return size
}

// Logged returns the bytes that this incarnation has ever added to its log.
func (l *LRC) Logged() int64 { return l.logged }

// Balance is what the federate has sent less what it has consumed. Over a
// finished federation it sums to 0, unless a message was lost or repeated.
func (l *LRC) Balance() (sum uint64) {
	for i := range l.accounts {
		sum += l.accounts[i].sent - l.accounts[i].consumed
	}
	return sum
}

// AppendState appends the LRC's part of a checkpoint in a round with this floor.
func (l *LRC) AppendState(b []byte, floor vtime.Key) []byte {
	b = wire.AppendKey(b, l.cut)
	for i := range l.accounts {
		c := &l.accounts[i]
		b = wire.AppendWord(wire.AppendWord(b, c.sent), c.consumed)
		// Another federate may restart as early as the floor, and need these again.
		c.log.since(floor, func(m Message) { b = m.append(wire.AppendBool(b, true)) })
		b = wire.AppendBool(b, false)
	}
	return b
}

// Restore reads what AppendState wrote into a new LRC.
func (l *LRC) Restore(r *wire.Reader) error {
	l.cut = r.Key()
	for i := range l.accounts {
		c := &l.accounts[i]
		c.sent, c.consumed = r.Word(), r.Word()
		for r.Bool() {
			c.log.add(readMessage(r))
		}
	}
	if err := r.Err(); err != nil {
		return fmt.Errorf("the message log: %w", err)
	}
	return nil
}
