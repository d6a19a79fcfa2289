package engine

import (
	"cmp"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/run/results"
	"github.com/p2pfed/p2pfed/lrc"
)

// This file is what a replica needs of its engine, which is conservative.

// Observer is told all that the entities do, in event order.
type Observer interface {
	// Sent gets the events for this federate's own entities too.
	Sent(cause vtime.Key, federate int, m lrc.Message)
	// Posted gets what the exchange sends to that of another federate.
	Posted(cause vtime.Key, federate int, m lrc.Message)
	Emitted(results.Record)
}

// AppendReceived appends the pending events of other federates, which a
// replica that joins its siblings does not get again.
func (e *Engine) AppendReceived(b []byte) []byte {
	for _, id := range e.events.inOrder(true) {
		ev := &e.events.slots[id]
		b = wire.AppendBool(wire.AppendUint(b, int(ev.from)+1), ev.flags&isAnnulable == 0)
		b = wire.AppendBytes(wire.AppendUint(wire.AppendKey(b, ev.key), e.entities.own.First+ev.entity), e.events.data(id))
	}
	return wire.AppendUint(b, 0)
}

// RestoreReceived reads what AppendReceived wrote, after RestoreState.
func (e *Engine) RestoreReceived(r *wire.Reader) error {
	for {
		from := r.Below(len(e.plan.Federates) + 1)
		if from == 0 {
			return r.Err()
		}
		final, m := r.Bool(), lrc.Message{Key: r.Key(), Target: r.Uint32(), Data: r.Bytes()}
		if err := cmp.Or(r.Err(), e.Receive(from-1, m, final)); err != nil {
			return err
		}
	}
}
