package model

import (
	"encoding/json"
	"math/rand/v2"
	"reflect"

	"github.com/p2pfed/p2pfed/internal/model/codec"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// population is a block of typed entities, which the engine sees only as bytes.
type population[P, S, E any, T Time] struct {
	entity   Entity[P, S, E, T]
	init     func(*Entity[P, S, E, T])
	handle   func(*Entity[P, S, E, T], E)
	first    int
	states   []S
	codec    *codec.Codec[S]
	incoming E
	spare    *population[P, S, E, T] // for Copy
}

func newPopulation[P, S, E any, T Time](spec *Spec[P, S, E, T], params P, host modelabi.Host, at *modelabi.Cursor,
	first, count int, states *codec.Codec[S], events *codec.Codec[E], classes *classes[P, S, E, T],
) *population[P, S, E, T] {
	each := float64(reflect.TypeFor[S]().Size())
	if spec.Memory != nil {
		each += float64(spec.Memory(params))
	}
	host.Reserve(int64(min(each*float64(count), 1<<56)))
	p := &population[P, S, E, T]{init: spec.Init, handle: spec.Handle, first: first, states: make([]S, count), codec: states}
	e := &p.entity
	e.Params, e.host, e.at, e.events, e.classes = &params, host, at, events, classes
	e.rand = rand.New((*splitMix)(at))
	e.encoder = json.NewEncoder(&e.record)
	e.encoder.SetEscapeHTML(false)
	return p
}

func (p *population[P, S, E, T]) Init(i int) {
	if p.init != nil {
		p.entity.id, p.entity.State = p.first+i, &p.states[i]
		p.init(&p.entity)
	}
}

func (p *population[P, S, E, T]) Handle(i int, event []byte) {
	p.entity.id, p.entity.State = p.first+i, &p.states[i]
	if err := p.entity.events.Load(&p.incoming, event); err != nil {
		panic(modelabi.Violation("received an event that it cannot read: " + err.Error()))
	}
	p.handle(&p.entity, p.incoming)
}

func (p *population[P, S, E, T]) Notify(i int, n modelabi.Notice) {
	if run := p.entity.classes.callbacks[n.Class][n.Op]; run != nil {
		p.entity.id, p.entity.State = p.first+i, &p.states[i]
		run(&p.entity, n)
	}
}

func (p *population[P, S, E, T]) Append(b []byte, i int) []byte {
	return p.codec.Append(b, &p.states[i])
}

func (p *population[P, S, E, T]) Load(i int, state []byte) error {
	return p.codec.Load(&p.states[i], state)
}

func (p *population[P, S, E, T]) Size() int64 { return codec.Size(p.states) }

// splitMix draws from the generator of whichever entity is at the cursor.
type splitMix modelabi.Cursor

func (s *splitMix) Uint64() uint64 {
	x := *s.Rand
	*s.Rand = x + modelabi.Gamma
	return modelabi.Mix(x)
}
