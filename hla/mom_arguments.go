package hla

import (
	"fmt"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// arguments reads an order's parameters, and keeps the first fault.
type arguments struct {
	f *Federate
	order
	err error
}

func (a *arguments) fail(format string, args ...any) {
	if a.err == nil {
		a.err = fmt.Errorf(format, args...)
	}
}

func (a *arguments) given(name string) bool {
	p, err := a.class.Parameter(name)
	if err != nil {
		return false
	}
	_, ok := a.values[p.Handle()]
	return ok
}

func argument[T any](a *arguments, name string) (value T) {
	if !a.given(name) {
		a.fail("the parameter %s is missing", name)
		return value
	}
	p := builtIn(a.class.Parameter(name))
	if err := p.DataType().Decode(a.values[p.Handle()], &value); err != nil {
		a.fail("%s: %w", name, err)
	}
	return value
}

// choice reads an enumeration, whose values index the choices.
func choice[T comparable](a *arguments, name string, choices ...T) (chosen T) {
	i := argument[int32](a, name)
	if i < 0 || int(i) >= len(choices) {
		a.fail("%s has no value %d", name, i)
		return chosen
	}
	return choices[i]
}

func (a *arguments) flag(name string) bool { return choice(a, name, false, true) }

func (a *arguments) number(name string, data []byte) (n uint64) {
	if len(data) == 0 || len(data) > 8 {
		a.fail("%s has a handle of %d bytes; give up to 8, the most significant first", name, len(data))
	}
	for _, b := range data {
		n = n<<8 | uint64(b)
	}
	return n
}

func (a *arguments) handle(name string) uint64 { return a.number(name, argument[[]byte](a, name)) }
func (a *arguments) object() ObjectHandle      { return ObjectHandle(a.handle("HLAobjectInstance")) }

func (a *arguments) objectClass() fom.ObjectClassHandle {
	return fom.ObjectClassHandle(a.handle("HLAobjectClass"))
}

func (a *arguments) interactionClass() fom.InteractionClassHandle {
	return fom.InteractionClassHandle(a.handle("HLAinteractionClass"))
}

func (a *arguments) attributes() (list []fom.AttributeHandle) {
	for _, data := range argument[[][]byte](a, "HLAattributeList") {
		list = append(list, fom.AttributeHandle(a.number("HLAattributeList", data)))
	}
	return list
}

func (a *arguments) time(name string) Time {
	data := argument[[]byte](a, name)
	if len(data) != 8 {
		a.fail("%s has %d bytes, and %s has 8", name, len(data), typeOf(a.f.x.Time))
	}
	return Time{bits: a.number(name, data), valid: true, integer: a.f.x.Time == vtime.Integer}
}

func (a *arguments) transport() fom.TransportationHandle {
	t, err := a.f.model.Transportation(argument[string](a, "HLAtransportation"))
	if err != nil {
		a.fail("HLAtransportation: %w", err)
		return 0
	}
	return t.Handle()
}

func (a *arguments) module(among []*fom.Module) fields {
	i := argument[int32](a, "HLAFOMmoduleIndicator")
	if a.err != nil || i < 0 || int(i) >= len(among) {
		a.fail("there is no module %d; HLAFOMmoduleDesignatorList has %d, counted from 0", i, len(among))
		return nil
	}
	return fields{"HLAFOMmoduleIndicator": i, "HLAFOMmoduleData": text(string(among[i].XML()))}
}
