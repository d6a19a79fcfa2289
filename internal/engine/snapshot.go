package engine

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/wire"
)

const savedFlags = isInit | isTimer | isPost | isNotice

// AppendState appends the engine's part of a checkpoint: its entities at the
// cut, and the events that they have sent each other. Events from other
// federates are left out, since their senders resend them. Call Settle and
// Rewind first. It panics if a model's MarshalBinary fails.
func (e *Engine) AppendState(b []byte) []byte {
	var state []byte
	for i, ent := range e.entities[:e.own.Entities] {
		id := e.own.First + uint32(i)
		g := e.groupOf(id)
		state = g.population.Append(state[:0], int(id-g.first))
		b = wire.AppendBytes(wire.AppendUint(wire.AppendWord(b, ent.rand), ent.sent), state)
	}
	if e.exchange != nil {
		b = e.exchange.AppendState(wire.AppendUint(b, e.entities[e.own.Entities].sent))
	}
	e.each(func(id ref) {
		ev := &e.events[id]
		if ev.flags&(isRemote|isDead) == 0 && (ev.flags&isTimer == 0 || !e.timers.isCancelled(ev.key)) {
			b = wire.AppendUint(wire.AppendKey(wire.AppendBool(b, true), ev.key), ev.entity)
			b = wire.AppendBytes(wire.AppendUint(b, int(ev.flags&savedFlags)), e.data(id))
		}
	})
	b = wire.AppendUint(wire.AppendUint(wire.AppendKey(wire.AppendBool(b, false), e.cut), e.committed), e.rolledBack)
	// The failed event has left its entity half changed, so it must not run again.
	if b = wire.AppendBool(b, e.failure != nil); e.failure != nil {
		b = wire.AppendBytes(wire.AppendKey(b, e.failure.Key), []byte(e.failure.Reason))
	}
	return b
}

// Restore reads what AppendState wrote into a new engine.
func (e *Engine) Restore(r *wire.Reader) error {
	for i := range e.entities[:e.own.Entities] {
		id := e.own.First + uint32(i)
		g := e.groupOf(id)
		e.entities[i] = entity{rand: r.Word(), sent: r.Uint()}
		if err := g.population.Load(int(id-g.first), r.Bytes()); err != nil {
			return fmt.Errorf("entity %d of %q: %w", id-g.First, g.Name, err)
		}
	}
	if e.exchange != nil {
		e.entities[e.own.Entities].sent = r.Uint()
		e.exchange.Restore(r)
	}
	for r.Bool() {
		key, entity, flags, data := r.Key(), r.Below(len(e.entities)), eventFlags(r.Below(int(savedFlags))), r.Bytes()
		if !e.possible(key) || flags&^savedFlags != 0 || (flags&isPost != 0) != (entity == int(e.own.Entities)) {
			r.Fail()
		}
		if r.Err() == nil {
			e.push(e.alloc(key, uint32(entity), flags, data))
		}
	}
	e.cut, e.committed, e.rolledBack = r.Key(), r.Uint(), r.Uint()
	e.bound = e.cut
	if r.Bool() {
		e.failure = &Failure{Key: r.Key(), Reason: string(r.Bytes())}
	}
	return r.Err()
}
