package engine

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/lrc"
)

// messageID is unique among the messages that stand at any moment, since a
// retraction arrives before the message that reuses its number.
type messageID struct{ sender, seq uint64 }

func idOf(key vtime.Key) messageID { return messageID{uint64(key.Sender), key.Seq} }

// Receive takes an event from another federate.
func (e *Engine) Receive(from int, m lrc.Message, final bool) error {
	local := m.Target - e.entities.own.First
	if int(local) >= len(e.entities.all) || !possible(e.plan, m.Key) {
		return fmt.Errorf("message %v for entity %d does not belong here", m.Key, m.Target)
	}
	if m.Key.Less(e.lbts) {
		return fmt.Errorf("message %v is due before the LBTS %v", m.Key, e.lbts)
	}
	e.meter.grow(eventCost + len(m.Data))
	id := e.events.alloc(m.Key, local, isRemote, m.Data)
	if local == e.entities.own.Entities {
		e.events.slots[id].flags |= isPost
	}
	e.events.slots[id].from = uint16(from)
	if !final {
		e.events.slots[id].flags |= isAnnulable
		e.events.annulable[idOf(m.Key)] = id
	}
	e.stuck = false
	e.admit(id)
	return nil
}

// possible reports whether an engine of a run could have queued an event at key.
func possible(p *plan.Plan, key vtime.Key) bool {
	return key.Time < p.Until && key.Depth <= maxDepth
}

// Annul takes an anti-message, and annihilates its message.
func (e *Engine) Annul(_ int, key vtime.Key) error {
	id := e.events.annulable[idOf(key)]
	if id == none || e.events.slots[id].key != key || key.Less(e.lbts) {
		return fmt.Errorf("anti-message %v has no message to annul at or after the LBTS %v", key, e.lbts)
	}
	e.annihilate(id)
	return nil
}

// Void annihilates all that lost federates sent and is not committed. LBTS
// falls back to the cut, since those messages will come again.
func (e *Engine) Void(lost func(federate int) bool) (n int) {
	e.lbts, e.cloning.halt = e.cut, nil
	for id := range e.events.slots {
		if ev := &e.events.slots[id]; ev.flags&(isRemote|isDead) == isRemote && lost(int(ev.from)) {
			e.annihilate(ref(id))
			n++
		}
	}
	return n
}

// Speculative lists the messages to a federate that may yet be retracted.
func (e *Engine) Speculative(to int, each func(lrc.Message)) {
	for _, id := range e.history.order {
		s := &e.history.steps[id]
		for i := range s.effects {
			if fx := &s.effects[i]; fx.kind == sentRemote && int(fx.federate) == to {
				each(s.message(fx))
			}
		}
	}
}

func (s *step) message(fx *effect) lrc.Message {
	return lrc.Message{Key: fx.key, Target: fx.target, Data: s.data[fx.from:fx.to]}
}

// annihilate undoes an event if it was handled, and marks it for the queue to drop.
func (e *Engine) annihilate(id ref) {
	ev := &e.events.slots[id]
	if ev.step != none {
		e.rollBack(ev.entity, ev.key)
	}
	e.events.kill(ev)
	e.stuck = false
}
