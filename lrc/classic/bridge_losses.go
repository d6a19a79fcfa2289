package classic

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// A bridge that restarts gets its inputs since the checkpoint from their senders
// again. This file fails the run where a lost sender has taken them along.

const keepSender = "give it GetState and SetState, or attach it to the pool from a machine that is not lost with it"

// followLoss acts on the latest loss of a federate that sends to the run. It
// comes before the mesh stops waiting for that sender's answer.
func (b *bridge) followLoss() {
	loss := b.lrc.View.Self.Loss
	if loss == nil || loss.Index <= max(b.Loss, b.comparing) {
		return
	}
	switch {
	case b.lrc.Time.Clock.Seen.Time >= b.plan.Until: // it has had all the input that counts
		b.Loss = loss.Index
	case loss.Recoverable:
		b.fail(loss, "and has not resumed, so the run lacks its input; mend it or raise its ReturnWithin")
	case b.returning && !b.resupplied:
		b.fail(loss, "before this federate had recovered, and with it what it had sent since the run's last checkpoint; "+keepSender)
	default:
		b.compareInputs(loss)
	}
}

// compareInputs holds time back until it is sure that the sender's last messages have not reached only some bridges.
func (b *bridge) compareInputs(loss *execution.Loss) {
	b.comparing = loss.Index
	b.lrc.monitor.post(func() { // by then the mesh has let the sender go
		b.lrc.mesh().Fence(channel.Inputs, func(most vtime.Key) {
			if own := b.lostInputs(); most.Time == own.Time && most.Seq > own.Seq {
				b.fail(loss, "while a message had reached only a part of the run; "+keepSender)
			} else if most.Time <= own.Time && b.comparing == loss.Index { // or a later loss is compared next
				b.Loss, b.lossUnsaved = loss.Index, true
			}
		})
	})
}

// lostInputs answers channel.Inputs. Two answers compare only if they are about the same loss.
func (b *bridge) lostInputs() vtime.Key {
	if loss := b.lrc.View.Self.Loss; loss != nil {
		return vtime.Key{Time: vtime.Time(loss.Index), Seq: b.LostInputs}
	}
	return vtime.Key{}
}

func (b *bridge) fail(loss *execution.Loss, consequence string) {
	b.lrc.end(fmt.Errorf("the classic federate %q, which sends to the run, was lost (%s) %s, and run the scenario again", loss.Name, loss.Reason, consequence))
}
