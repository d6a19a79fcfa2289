package model

import (
	"reflect"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// This file lets the engine handle an event a second time, on a copy of its entity.

// keptCopy is the largest state, in bytes, whose copy is kept for reuse, which saves allocating the next.
const keptCopy = 64 << 10

func (p *population[P, S, E, T]) AppendWithin(b []byte, i, limit int) ([]byte, bool) {
	return p.codec.AppendWithin(b, &p.states[i], limit)
}

func (p *population[P, S, E, T]) Redirect(host modelabi.Host) (previous modelabi.Host) {
	previous, p.entity.host = p.entity.host, host
	return previous
}

func (p *population[P, S, E, T]) Copy(i int, state []byte, host modelabi.Host) (modelabi.Population, error) {
	c, e := p.spare, &p.entity
	if c == nil {
		c = newPopulation(&Spec[P, S, E, T]{Init: p.init, Handle: p.handle}, *e.Params, host, e.at, 0, 1, p.codec, e.events, e.classes)
		c.entity.Params = e.Params
	}
	p.spare = nil
	if max(len(state), int(reflect.TypeFor[S]().Size())) <= keptCopy {
		p.spare = c
	}
	c.first, c.entity.host = p.first+i, host
	return c, c.Load(0, state)
}
