package hla

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// A bridge that restarts gets its inputs since the checkpoint from their senders
// again. This file fails the run where a sender has taken them along.

// mustDeclareFeeding reports whether a message has to wait until the log knows
// that the federate sends to a run. Only then does its loss concern that run.
func (f *Federate) mustDeclareFeeding(s *sending, p *peer) bool {
	if s.stamping != ordered || p.channel.Run == 0 || f.self.Feeds || f.bridge != nil {
		return false
	}
	f.feeding = true
	return true
}

// followLoss acts on the latest loss of such a sender. It comes before the mesh
// stops waiting for that sender's answer.
func (c *bridge) followLoss() {
	l := c.self.Loss
	if l == nil || l.Index <= max(c.Loss, c.comparing) {
		return
	}
	switch {
	case c.clock.Seen.Time >= c.plan.Until: // it has had all the input that counts
		c.Loss = l.Index
	case l.Recoverable:
		c.end(c.lost(l, "and has not resumed, so the run lacks its input; mend it or raise its ReturnWithin"))
	case c.returning && !c.resupplied:
		c.end(c.lost(l, "before this federate had recovered, and with it what it had sent since the run's last checkpoint; "+keepSender))
	default:
		c.compareInputs(l)
	}
}

const keepSender = "give it GetState and SetState, or attach it to the pool from a machine that is not lost with it"

// compareInputs holds time back until it is sure that the sender's last messages have not reached only some bridges.
func (c *bridge) compareInputs(l *execution.Loss) {
	c.comparing = l.Index
	c.post(func() { // by then the mesh has let the sender go
		c.mesh.Fence(channel.Inputs, func(most vtime.Key) {
			if own := c.lostInputs(); most.Time == own.Time && most.Seq > own.Seq {
				c.end(c.lost(l, "while a message had reached only a part of the run; "+keepSender))
			} else if most.Time <= own.Time && c.comparing == l.Index { // or a later loss is compared next
				c.Loss, c.lossUnsaved = l.Index, true
			}
		})
	})
}

// lostInputs answers channel.Inputs. Two answers compare only if they are about the same loss.
func (c *bridge) lostInputs() vtime.Key {
	if c.self.Loss == nil {
		return vtime.Key{}
	}
	return vtime.Key{Time: vtime.Time(c.self.Loss.Index), Seq: c.LostInputs}
}

func (c *bridge) lost(l *execution.Loss, consequence string) error {
	return fmt.Errorf("the classic federate %q, which sends to the run, was lost (%s) %s, and run the scenario again", l.Name, l.Reason, consequence)
}
