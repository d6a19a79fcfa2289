package engine

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/run/results"
	"github.com/p2pfed/p2pfed/lrc"
)

// host is the engine as a model sees it.
type host Engine

func (h *host) Send(to int, delay vtime.Time, event []byte) {
	g := h.current.group
	if target := g.First + uint32(to); uint(to) < uint(g.Entities) && (delay >= g.lookahead || target == h.current.self) {
		h.send(target, delay, 0, event) // as sendIn would, without its call
		return
	}
	h.sendIn(g, to, delay, event)
}

func (h *host) SendTo(name string, to int, delay vtime.Time, eventType string, event []byte) {
	g := h.entities.named(name)
	if eventType != g.def.Event {
		violate("sent an event of type %s to %q, which takes %s", eventType, name, g.def.Event)
	}
	h.sendIn(g, to, delay, event)
}

func (h *host) Schedule(delay vtime.Time, event []byte) vtime.Key {
	return h.send(h.current.self, delay, isTimer, event)
}

func (h *host) Entities(name string) int { return int(h.entities.named(name).Entities) }

func (h *host) Resource(name string) []byte {
	data, ok := h.files[name]
	if !ok {
		violate("asked for the resource %.200q; add it to the scenario's resources", name)
	}
	return data
}

// sendIn applies the same rules wherever the receiver runs, so that a model
// that is valid sequentially is valid on any pool.
func (h *host) sendIn(g *group, to int, delay vtime.Time, event []byte) {
	if uint(to) >= uint(g.Entities) {
		violate("sent an event to entity %d, but the entities are 0 to %d", to, int(g.Entities)-1)
	}
	target := g.First + uint32(to)
	if delay < h.current.group.lookahead && target != h.current.self {
		violate("broke its lookahead: it sent an event to another entity with a delay of %s, below the lookahead of %s",
			h.plan.Time.Format(delay), h.plan.Time.Format(h.current.group.lookahead))
	}
	h.send(target, delay, 0, event)
}

func (h *host) send(target uint32, delay vtime.Time, flags eventFlags, data []byte) vtime.Key {
	key := h.current.stamp(delay, len(data))
	if h.observer != nil && key.Time < h.plan.Until {
		h.observer.Sent(h.current.cursor.Key, h.plan.FederateOf(target), lrc.Message{Key: key, Target: target, Data: data})
	}
	switch {
	case key.Time >= h.plan.Until: // never handled, so never stored
	case h.entities.own.Contains(target):
		h.meter.grow(eventCost + len(data))
		id := h.events.alloc(key, target-h.entities.own.First, flags, data)
		if h.current.step != none {
			h.events.slots[id].sibling = h.history.addChild(h.current.step, id, len(data))
		}
		(*Engine)(h).admit(id)
	default:
		h.sendRemote(h.plan.FederateOf(target), lrc.Message{Key: key, Target: target, Data: data})
	}
	return key
}

func (h *host) sendRemote(to int, m lrc.Message) {
	h.meter.produce(len(m.Data))
	h.sentTo[to]++
	if h.current.step == none {
		h.rti.SendFinal(to, m)
		return
	}
	h.rti.Send(to, m)
	h.history.addEffect(h.current.step, effect{kind: sentRemote, key: m.Key, target: m.Target, federate: uint16(to)}, m.Data)
}

func (h *host) Emit(record []byte) {
	if len(record) > results.MaxRecord {
		violate("emitted a record of %d bytes; the limit is %d", len(record), results.MaxRecord)
	}
	h.meter.produce(len(record))
	h.current.countAction()
	if h.observer != nil {
		h.observer.Emitted(results.Record{Key: h.current.cursor.Key, Entity: h.current.self, Data: record})
	}
	if h.current.step == none {
		h.records.add(h.current.cursor.Key, h.current.self, record)
	} else {
		h.history.addEffect(h.current.step, effect{kind: emitted}, record)
	}
}

func (h *host) Cancel(key vtime.Key) {
	if key.Sender != h.current.self {
		violate("cancelled a timer of another entity")
	}
	h.meter.grow(markCost)
	if h.current.cursor.Key.Less(key) && key.Time < h.plan.Until && h.events.timers.cancel(key, h.current.step == none) && h.current.step != none {
		h.history.addEffect(h.current.step, effect{kind: cancelled, key: key}, nil)
	}
}

func (h *host) Speculating() bool { return h.current.step != none && h.current.group.def.Journaled }

func (h *host) OnRollback(undo func()) {
	h.history.addEffect(h.current.step, effect{kind: changed, undo: undo}, nil)
}
