package hla

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/execution"
)

// A face that restarts gets its inputs since the checkpoint from their senders
// again. This file fails the run where a sender has taken them along.

// mustDeclareFeeding reports whether a message has to wait until the log knows
// that the federate sends to a run. Only then does its loss concern that run.
func (f *Federate) mustDeclareFeeding(s *sending, p *peer) bool {
	if s.stamping != ordered || p.channel.Run == 0 || f.self.Feeds || f.face != nil {
		return false
	}
	f.feeding = true
	return true
}

// followLoss acts on the latest loss of such a sender. It comes before the mesh
// stops waiting for that sender's answer.
func (c *face) followLoss() {
	l := c.self.Loss
	if l == nil || l.Index <= c.Loss {
		return
	}
	c.Loss, c.lossUnsaved = l.Index, true
	switch {
	case c.clock.Seen.Time >= c.plan.Until: // it has had all the input that counts
	case l.Recoverable:
		c.end(c.lost(l, "and has not resumed, so the run lacks its input; mend it or raise its ReturnWithin"))
	case c.returning && !c.resupplied:
		c.end(c.lost(l, "before this federate had recovered, and with it what it had sent since the run's last checkpoint; "+
			"give it GetState and SetState, or attach it to the pool from a machine that hosts none of the run"))
	}
}

func (c *face) lost(l *execution.Loss, consequence string) error {
	return fmt.Errorf("the classic federate %q, which sends to the run, was lost (%s) %s, and run the scenario again", l.Name, l.Reason, consequence)
}
