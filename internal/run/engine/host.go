package engine

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/run/results"
	"github.com/p2pfed/p2pfed/lrc"
)

// What one event may do. The last two turn an endless loop into an error.
const (
	maxEventSize = 1 << 20
	maxActions   = 1 << 22
	maxDepth     = 100_000_000
)

// host is the engine as a model sees it.
type host Engine

func violate(format string, args ...any) {
	panic(modelabi.Violation(fmt.Sprintf(format, args...)))
}

func (h *host) Send(to int, delay vtime.Time, event []byte) {
	h.sendIn(h.group, to, delay, event)
}

func (h *host) SendTo(name string, to int, delay vtime.Time, eventType string, event []byte) {
	g := h.named(name)
	if eventType != g.def.Event {
		violate("sent an event of type %s to %q, which takes %s", eventType, name, g.def.Event)
	}
	h.sendIn(g, to, delay, event)
}

func (h *host) Schedule(delay vtime.Time, event []byte) vtime.Key {
	return h.send(h.self, delay, isTimer, event)
}

func (h *host) Entities(name string) int { return int(h.named(name).Entities) }

func (h *host) Resource(name string) []byte {
	data, ok := h.files[name]
	if !ok {
		violate("asked for the resource %.200q; add it to the scenario's resources", name)
	}
	return data
}

func (h *host) named(name string) *group {
	for i := range h.groups {
		if h.groups[i].Name == name {
			return &h.groups[i]
		}
	}
	violate("addressed %q, which is not a name in the scenario's federates list", name)
	return nil
}

// sendIn applies the same rules wherever the receiver runs, so that a model
// that is valid sequentially is valid on any pool.
func (h *host) sendIn(g *group, to int, delay vtime.Time, event []byte) {
	if uint(to) >= uint(g.Entities) {
		violate("sent an event to entity %d, but the entities are 0 to %d", to, int(g.Entities)-1)
	}
	target := g.First + uint32(to)
	if delay < h.group.lookahead && target != h.self {
		violate("broke its lookahead: it sent an event to another entity with a delay of %s, below the lookahead of %s",
			h.time.Format(delay), h.time.Format(h.group.lookahead))
	}
	h.send(target, delay, 0, event)
}

func (h *host) send(target uint32, delay vtime.Time, flags eventFlags, data []byte) vtime.Key {
	e := (*Engine)(h)
	key := h.stamp(delay, len(data))
	if e.witness != nil && key.Time < e.plan.Until {
		e.witness.Sent(e.cursor.Key, e.plan.FederateOf(target), lrc.Message{Key: key, Target: target, Data: data})
	}
	switch {
	case key.Time >= e.plan.Until: // never handled, so never stored
	case e.own.Contains(target):
		e.grow(eventCost + len(data))
		id := e.alloc(key, target-e.own.First, flags, data)
		if e.step != none {
			e.noteChild(id)
		}
		e.admit(id)
	default:
		e.sendRemote(e.plan.FederateOf(target), lrc.Message{Key: key, Target: target, Data: data})
	}
	return key
}

func (e *Engine) sendRemote(to int, m lrc.Message) {
	e.produce(len(m.Data))
	if e.sentTo[to]++; e.step == none {
		e.rti.SendFinal(to, m)
		return
	}
	e.rti.Send(to, m)
	e.noteEffect(effect{kind: sentRemote, key: m.Key, target: m.Target, federate: uint16(to)}, m.Data)
}

// nextKey returns the position of the next event that the entity sends.
func (h *host) nextKey(delay vtime.Time) vtime.Key {
	key := h.time.After(h.cursor.Key, delay)
	key.Sender, key.Seq = h.self, h.entities[h.self-h.own.First].sent
	return key
}

// stamp counts a send, and gives it its position.
func (h *host) stamp(delay vtime.Time, size int) vtime.Key {
	key := h.nextKey(delay)
	h.entities[h.self-h.own.First].sent++
	h.count()
	if size > maxEventSize {
		violate("sent an event of %d bytes; the limit is %d", size, maxEventSize)
	}
	if key.Depth > maxDepth {
		violate("continued a chain of more than %d events with no delay; time must advance", maxDepth)
	}
	return key
}

func (h *host) count() {
	if h.actions++; h.actions > maxActions {
		violate("sent or emitted more than %d times in one event", maxActions)
	}
}

func (h *host) Emit(record []byte) {
	e := (*Engine)(h)
	if len(record) > results.MaxRecord {
		violate("emitted a record of %d bytes; the limit is %d", len(record), results.MaxRecord)
	}
	e.produce(len(record))
	if h.count(); e.witness != nil {
		e.witness.Emitted(results.Record{Key: e.cursor.Key, Entity: e.self, Data: record})
	}
	if e.step == none {
		e.records.add(e.cursor.Key, e.self, record)
	} else {
		e.noteEffect(effect{kind: emitted}, record)
	}
}

func (h *host) Cancel(key vtime.Key) {
	e := (*Engine)(h)
	if key.Sender != e.self {
		violate("cancelled a timer of another entity")
	}
	e.grow(markCost)
	if e.cursor.Key.Less(key) && key.Time < e.plan.Until && e.timers.cancel(key, e.step == none) && e.step != none {
		e.noteEffect(effect{kind: cancelled, key: key}, nil)
	}
}

func (h *host) Speculating() bool { return h.step != none && h.group.def.Journaled }

func (h *host) OnRollback(undo func()) {
	(*Engine)(h).noteEffect(effect{kind: journaled, undo: undo}, nil)
}
