package model

import (
	"fmt"
	"reflect"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Object names an instance of an object class, among all of a run. It may be
// kept in states and sent in events. The zero Object names none.
type Object uint64

// Class is an [ObjectClass] or an [InteractionClass].
type Class interface{ describe() *class }

// Member is any [Entity], as a user of classes.
type Member interface {
	request(c *class, r modelabi.Request, regions ...Region) Object
}

type class struct {
	abi   modelabi.Class // embedded, its fields would be part of the API
	value reflect.Type
}

func (c *class) describe() *class { return c }

func newClass[V any](name string, interaction bool, dimensions []string) class {
	sample := func() any {
		v := reflect.New(reflect.TypeFor[V]())
		fillPointers(v.Elem())
		return v.Interface()
	}
	return class{modelabi.Class{Name: name, Interaction: interaction, Dimensions: dimensions, Sample: sample}, reflect.TypeFor[V]()}
}

// fillPointers also reaches the members that a struct embeds from a superclass.
func fillPointers(v reflect.Value) {
	for i := 0; v.Kind() == reflect.Struct && i < v.NumField(); i++ {
		if field := v.Field(i); field.Kind() == reflect.Pointer && field.CanSet() {
			field.Set(reflect.New(field.Type().Elem()))
		} else if v.Type().Field(i).Anonymous {
			fillPointers(field)
		}
	}
}

// ObjectClass is an object class of the model's FOM, whose attributes are the
// exported fields of the struct V. They match by name in any case, or by a tag
// such as `hla:"Name"`. A nil pointer is an attribute that an update leaves out.
//
// Whatever an entity does with a class reaches the others one lookahead later.
type ObjectClass[V any] struct{ class }

// Objects declares an object class. Its regions have one range for each of the
// named dimensions of the FOM, in this order.
func Objects[V any](name string, dimensions ...string) *ObjectClass[V] {
	return &ObjectClass[V]{newClass[V](name, false, dimensions)}
}

// Register makes an object that the entity owns, and sends its first update.
func (c *ObjectClass[V]) Register(e Member, value V, where Region) Object {
	return e.request(&c.class, modelabi.Request{Op: modelabi.Register, Value: &value}, where)
}

// Update sends the value of an object that the entity owns to the other
// entities that subscribe with a region that overlaps where.
func (c *ObjectClass[V]) Update(e Member, o Object, value V, where Region) {
	e.request(&c.class, modelabi.Request{Op: modelabi.Update, Object: uint64(o), Value: &value}, where)
}

// Delete ends an object that the entity owns, and tells those whose regions
// overlap that of its last update.
func (c *ObjectClass[V]) Delete(e Member, o Object) {
	e.request(&c.class, modelabi.Request{Op: modelabi.Delete, Object: uint64(o)})
}

// HandOver gives up an object at once. One lookahead later, entity to owns it
// and gets the value through [OnHandOver]. Subscribers notice nothing.
func (c *ObjectClass[V]) HandOver(e Member, o Object, to int, value V) {
	e.request(&c.class, modelabi.Request{Op: modelabi.HandOver, Object: uint64(o), To: to, Value: &value})
}

// Subscribe replaces the regions in which the entity hears of objects of the
// class and its subclasses; with none, it unsubscribes. The change holds for
// what is sent more than one lookahead later or, if it is made at time 0, for all.
func (c *ObjectClass[V]) Subscribe(e Member, regions ...Region) {
	e.request(&c.class, modelabi.Request{Op: modelabi.Subscribe}, regions...)
}

// InteractionClass is an interaction class of the model's FOM, whose parameters
// are the fields of V as for an [ObjectClass].
type InteractionClass[V any] struct{ class }

// Interactions is [Objects] for an interaction class.
func Interactions[V any](name string, dimensions ...string) *InteractionClass[V] {
	return &InteractionClass[V]{newClass[V](name, true, dimensions)}
}

// Send sends an interaction to the other entities that subscribe with a region
// that overlaps where.
func (c *InteractionClass[V]) Send(e Member, value V, where Region) {
	e.request(&c.class, modelabi.Request{Op: modelabi.Interact, Value: &value}, where)
}

// Subscribe is [ObjectClass.Subscribe] for interactions.
func (c *InteractionClass[V]) Subscribe(e Member, regions ...Region) {
	e.request(&c.class, modelabi.Request{Op: modelabi.Subscribe}, regions...)
}

func (e *Entity[P, S, E, T]) request(c *class, r modelabi.Request, regions ...Region) Object {
	var known bool
	if r.Class, known = e.classes.index[c]; !known {
		panic(modelabi.Violation(fmt.Sprintf("used the class %s, which is not in its Spec; add it to Classes", c.abi.Name)))
	}
	if op, callback := requiredCallback(c, r.Op); callback != "" && e.classes.callbacks[r.Class][op] == nil {
		panic(modelabi.Violation(fmt.Sprintf("needs a callback for %s; add model.%s to the Callbacks of its Spec", c.abi.Name, callback)))
	}
	r.Ranges, r.Sizes = e.lastRequest.Ranges[:0], e.lastRequest.Sizes[:0]
	for _, region := range regions {
		r.Sizes = append(r.Sizes, len(region))
		for _, x := range region {
			r.Ranges = append(r.Ranges, modelabi.Range(x))
		}
	}
	e.lastRequest = r
	return Object(e.host.Request(&e.lastRequest))
}

// requiredCallback returns the callback that a model must have for a request, or "" for
// none. Without it, what the request brings would be dropped silently.
func requiredCallback(c *class, op modelabi.Op) (modelabi.Op, string) {
	switch {
	case op == modelabi.HandOver:
		return op, "OnHandOver"
	case op != modelabi.Subscribe:
		return op, ""
	case c.abi.Interaction:
		return modelabi.Interact, "OnInteraction"
	}
	return modelabi.Update, "OnUpdate"
}
