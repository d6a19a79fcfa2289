package model

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Callback is a handler for what an entity hears of a class. Each call is an
// event, under the same rules as [Spec.Handle].
type Callback struct {
	class *class
	op    modelabi.Op
	run   any // a callback of the model's type of entity
}

type callback[P, S, E any, T Time] func(*Entity[P, S, E, T], modelabi.Notice)

func withValue[P, S, E any, T Time, V any](c *class, op modelabi.Op, f func(*Entity[P, S, E, T], Object, V)) Callback {
	return Callback{c, op, callback[P, S, E, T](func(e *Entity[P, S, E, T], n modelabi.Notice) {
		var value V
		n.Decode(&value)
		f(e, Object(n.Object), value)
	})}
}

// OnUpdate runs f for each update in the entity's regions, an object's first included.
func OnUpdate[P, S, E any, T Time, V any](c *ObjectClass[V], f func(*Entity[P, S, E, T], Object, V)) Callback {
	return withValue(&c.class, modelabi.Update, f)
}

// OnDelete runs f for each object that is deleted in the entity's regions.
func OnDelete[P, S, E any, T Time, V any](c *ObjectClass[V], f func(*Entity[P, S, E, T], Object)) Callback {
	return Callback{&c.class, modelabi.Delete, callback[P, S, E, T](func(e *Entity[P, S, E, T], n modelabi.Notice) { f(e, Object(n.Object)) })}
}

// OnHandOver runs f for each object that the entity has come to own.
func OnHandOver[P, S, E any, T Time, V any](c *ObjectClass[V], f func(*Entity[P, S, E, T], Object, V)) Callback {
	return withValue(&c.class, modelabi.HandOver, f)
}

// OnInteraction runs f for each interaction in the entity's regions.
func OnInteraction[P, S, E any, T Time, V any](c *InteractionClass[V], f func(*Entity[P, S, E, T], V)) Callback {
	return withValue(&c.class, modelabi.Interact, func(e *Entity[P, S, E, T], _ Object, value V) { f(e, value) })
}

// classes holds a spec's classes and callbacks by their number in the spec.
type classes[P, S, E any, T Time] struct {
	index     map[*class]int
	callbacks [][modelabi.Ops]callback[P, S, E, T]
	described []modelabi.Class
	identity  []string // their part of the build
}

func indexClasses[P, S, E any, T Time](spec *Spec[P, S, E, T]) (*classes[P, S, E, T], error) {
	x := &classes[P, S, E, T]{index: map[*class]int{}, callbacks: make([][modelabi.Ops]callback[P, S, E, T], len(spec.Classes))}
	if (spec.FOM == "") != (len(spec.Classes) == 0) {
		return nil, errors.New("its Spec needs both a FOM and Classes, or neither")
	}
	for i, listed := range spec.Classes {
		if listed == nil || reflect.ValueOf(listed).IsNil() {
			return nil, errors.New("one of its Classes is nil; make each with model.Objects or model.Interactions")
		}
		c := listed.describe()
		if c.value == nil || c.value.Kind() != reflect.Struct {
			return nil, fmt.Errorf("class %q has the Go type %v; give model.Objects or model.Interactions a struct", c.abi.Name, c.value)
		}
		x.index[c], x.described = i, append(x.described, c.abi)
		x.identity = append(x.identity, fmt.Sprintf("%s %q %#v", c.abi.Name, c.abi.Dimensions, reflect.Zero(c.value)))
	}
	if spec.FOM != "" {
		x.identity = append(x.identity, spec.FOM)
	}
	for _, c := range spec.Callbacks {
		i, listed := x.index[c.class]
		run, fits := c.run.(callback[P, S, E, T])
		switch {
		case c.class == nil:
			return nil, errors.New("one of its Callbacks is empty; make each with a function such as model.OnUpdate")
		case !listed:
			return nil, fmt.Errorf("it has a callback for %s, which is not in its Classes; add it there", c.class.abi.Name)
		case !fits:
			return nil, fmt.Errorf("a callback for %s takes the entity of another model; use this model's", c.class.abi.Name)
		case x.callbacks[i][c.op] != nil:
			return nil, fmt.Errorf("it has the same kind of callback twice for %s; remove one", c.class.abi.Name)
		}
		x.callbacks[i][c.op] = run
		x.described[i].Heard = x.described[i].Heard || c.op == modelabi.Update || c.op == modelabi.Interact
	}
	return x, nil
}
