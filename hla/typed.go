package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Objects is an object class as a Go struct sees it. The struct's fields match
// attributes as fom.ObjectClass.Encode says.
type Objects[T any] struct {
	Class      *fom.ObjectClass
	Attributes []fom.AttributeHandle
	f          *Federate
}

// ObjectsOf binds a struct to the object class with a name.
func ObjectsOf[T any](f *Federate, class string) (*Objects[T], error) {
	c, err := f.Model().ObjectClass(class)
	if err != nil {
		return nil, ErrNameNotFound.because("%v", err)
	}
	attributes, err := c.AttributesOf(new(T))
	if err != nil {
		return nil, ErrAttributeNotDefined.because("%v", err)
	}
	return &Objects[T]{c, attributes, f}, nil
}

// Publish publishes the struct's attributes.
func (c *Objects[T]) Publish() error { return c.f.Publish(c.Class.Handle(), c.Attributes...) }

// Register publishes the struct's attributes and registers an object, with all of them in the regions.
func (c *Objects[T]) Register(regions ...RegionHandle) (ObjectHandle, error) {
	pairs := []Association{{c.Attributes, regions}}
	// The regions are checked first, so that a call that fails has published nothing.
	check := func() error { return c.f.lrc.Objects.Regions.CheckAssociations(c.Class.Handle(), associations(pairs)) }
	if err := c.f.serve("", classic.Final, check); err != nil {
		return 0, err
	} else if err := c.Publish(); err != nil {
		return 0, err
	}
	return c.f.Register(c.Class.Handle(), "", pairs...)
}

// Update sends the fields of a value, except those that are nil pointers.
func (c *Objects[T]) Update(ctx context.Context, object ObjectHandle, value T, at Time) error {
	values, err := c.Class.Encode(value)
	if err == nil {
		_, err = c.f.Update(ctx, object, values, nil, at)
	}
	return err
}

// Subscribe subscribes to the struct's attributes, and has their reflections go to
// handle, unless it is nil, instead of Config.Handler. Fields that a reflection lacks are zero.
func (c *Objects[T]) Subscribe(ctx context.Context, handle func(T, Reflected) error, regions ...RegionHandle) error {
	handler := decoding(handle, func(e Reflected, value *T) error { return c.Class.Decode(e.Values.Map(), value) })
	return c.f.handlers.reroute(route{service.Reflected, uint64(c.Class.Handle())}, handler, func() error {
		return c.f.Subscribe(ctx, c.Class.Handle(), c.Attributes, Subscription{Regions: regions})
	})
}

// Interactions is an interaction class as a Go struct sees it.
type Interactions[T any] struct {
	Class *fom.InteractionClass
	f     *Federate
}

// InteractionsOf binds a struct to the interaction class with a name.
func InteractionsOf[T any](f *Federate, class string) (*Interactions[T], error) {
	c, err := f.Model().InteractionClass(class)
	if err != nil {
		return nil, ErrNameNotFound.because("%v", err)
	}
	if err := c.Decode(nil, new(T)); err != nil {
		return nil, ErrInteractionParameterNotDefined.because("%v", err)
	}
	return &Interactions[T]{c, f}, nil
}

// Publish publishes the class.
func (c *Interactions[T]) Publish() error { return c.f.PublishInteraction(c.Class.Handle()) }

// Send sends the fields of a value, except those that are nil pointers.
func (c *Interactions[T]) Send(ctx context.Context, value T, at Time, regions ...RegionHandle) error {
	values, err := c.Class.Encode(value)
	if err == nil {
		_, err = c.f.Send(ctx, c.Class.Handle(), values, nil, at, regions...)
	}
	return err
}

// Subscribe subscribes to the class, and has its interactions go to handle, unless
// it is nil, instead of Config.Handler.
func (c *Interactions[T]) Subscribe(ctx context.Context, handle func(T, Received) error, regions ...RegionHandle) error {
	handler := decoding(handle, func(e Received, value *T) error { return c.Class.Decode(e.Values.Map(), value) })
	return c.f.handlers.reroute(route{service.Received, uint64(c.Class.Handle())}, handler, func() error {
		return c.f.SubscribeInteraction(ctx, c.Class.Handle(), Subscription{Regions: regions})
	})
}

func decoding[T any, E Event](handle func(T, E) error, decode func(E, *T) error) func(Event) error {
	if handle == nil {
		return nil
	}
	return func(e Event) error {
		var value T
		if err := decode(e.(E), &value); err != nil {
			return err
		}
		return handle(value, e.(E))
	}
}
