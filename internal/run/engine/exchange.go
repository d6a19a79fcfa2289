package engine

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/lrc"
	"github.com/p2pfed/p2pfed/lrc/exchange"
)

// openExchange adds the hidden entity of a federate whose entities have classes.
// It comes after the others, so messages for it name the federate's End.
func (e *Engine) openExchange(self int) error {
	defs := make([]*modelabi.Definition, len(e.entities.groups))
	for i := range e.entities.groups {
		defs[i] = e.entities.groups[i].def
	}
	schema, err := exchange.NewSchema(defs)
	if schema == nil {
		return err
	}
	for i := range e.entities.groups {
		e.entities.groups[i].binding = schema.Binding(e.entities.groups[i].Model)
	}
	var users []int
	for i, f := range e.plan.Federates {
		if slices.ContainsFunc(e.entities.groups, func(g group) bool { return g.binding != nil && g.Intersect(f.Range).Entities > 0 }) {
			users = append(users, i)
		}
	}
	if i := slices.Index(users, self); i >= 0 {
		e.entities.all = append(e.entities.all, entity{})
		e.current.schema = schema
		e.exchange = exchange.New(exchange.Config{
			Schema: schema, Plan: e.plan, Federate: self, Peers: slices.Delete(users, i, i+1), Host: (*exchangeHost)(e),
		})
	}
	return nil
}

// Exchange returns nil unless the federate's entities have classes.
func (e *Engine) Exchange() *exchange.Exchange { return e.exchange }

// Input takes a final message of a classic federate. It must not be due before LBTS.
func (e *Engine) Input(in exchange.Input) {
	key, data := e.exchange.Schema.Event(in)
	e.current.step, e.stuck = none, false
	(*exchangeHost)(e).Post(e.exchange.Federate, key, data)
}

// TakeOutputs returns what Settle has released for classic federates since the
// last call. It is valid until the next Settle.
func (e *Engine) TakeOutputs() []exchange.Output {
	data := e.outputs.released
	e.outputs.released = data[:0]
	return e.exchange.Schema.ReadOutputs(data)
}

func (h *host) Request(r *modelabi.Request) (object uint64) {
	event, object := h.current.encode(r)
	(*exchangeHost)(h).Post(h.exchange.Federate, h.current.stamp(0, len(event)), event)
	return object
}

// exchangeHost is the engine as its exchange sees it.
type exchangeHost Engine

func (h *exchangeHost) Post(federate int, key vtime.Key, data []byte) {
	if federate == h.exchange.Federate {
		h.queueLocal(h.entities.own.Entities, key, isPost, data)
	} else if key.Time < h.plan.Until {
		m := lrc.Message{Key: key, Target: h.plan.Federates[federate].End(), Data: data}
		(*host)(h).sendRemote(federate, m)
		if h.observer != nil {
			h.observer.Posted(h.current.cursor.Key, federate, m)
		}
	}
}

func (h *exchangeHost) Deliver(entity uint32, key vtime.Key, data []byte) {
	h.queueLocal(entity-h.entities.own.First, key, isNotice, data)
}

func (h *exchangeHost) queueLocal(local uint32, key vtime.Key, flags eventFlags, data []byte) {
	if e := (*Engine)(h); key.Time < e.plan.Until {
		e.meter.grow(eventCost + len(data))
		id := e.events.alloc(key, local, flags, data)
		if e.current.step != none {
			e.events.slots[id].sibling = e.history.addChild(e.current.step, id, len(data))
		}
		e.admit(id)
	}
}

// Stamp uses sender numbers beyond those of entities. Only exchanges see these
// events, so it does no harm that they depend on placement.
func (h *exchangeHost) Stamp(delay vtime.Time) vtime.Key {
	key, self := h.plan.Time.After(h.current.cursor.Key, delay), &h.entities.all[h.entities.own.Entities]
	key.Sender, key.Seq = plan.MaxEntities+uint32(h.exchange.Federate), self.sent
	self.sent++
	return key
}

func (h *exchangeHost) Show(output []byte) {
	h.meter.produce(len(output))
	if h.current.step == none {
		h.outputs.addRaw(h.current.cursor.Key, output)
	} else {
		h.history.addEffect(h.current.step, effect{kind: shown}, output)
	}
}

func (h *exchangeHost) OnRollback(undo func()) {
	if h.current.step != none {
		h.history.addEffect(h.current.step, effect{kind: changed, undo: undo}, nil)
	}
}
