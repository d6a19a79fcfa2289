package mom

import (
	"fmt"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Arguments reads an order's parameters, and keeps the first fault.
type Arguments struct {
	order
	view *service.View
	err  error
}

func (a *Arguments) fail(format string, args ...any) {
	if a.err == nil {
		a.err = fmt.Errorf(format, args...)
	}
}

// Given reports whether a parameter is there.
func (a *Arguments) Given(name string) bool {
	p, err := a.class.Parameter(name)
	if err != nil {
		return false
	}
	_, ok := a.values[p.Handle()]
	return ok
}

// Argument reads a parameter by its type in the FOM.
func Argument[T any](a *Arguments, name string) (value T) {
	if !a.Given(name) {
		a.fail("the parameter %s is missing", name)
		return value
	}
	p := builtIn(a.class.Parameter(name))
	if err := p.DataType().Decode(a.values[p.Handle()], &value); err != nil {
		a.fail("%s: %w", name, err)
	}
	return value
}

// Choice reads an enumeration, whose values index the choices.
func Choice[T comparable](a *Arguments, name string, choices ...T) (chosen T) {
	i := Argument[int32](a, name)
	if i < 0 || int(i) >= len(choices) {
		a.fail("%s has no value %d", name, i)
		return chosen
	}
	return choices[i]
}

// Flag reads a boolean.
func (a *Arguments) Flag(name string) bool { return Choice(a, name, false, true) }

func (a *Arguments) number(name string, data []byte) (n uint64) {
	if len(data) == 0 || len(data) > 8 {
		a.fail("%s has a handle of %d bytes; give up to 8, the most significant first", name, len(data))
	}
	for _, b := range data {
		n = n<<8 | uint64(b)
	}
	return n
}

// Handle reads any handle.
func (a *Arguments) Handle(name string) uint64 { return a.number(name, Argument[[]byte](a, name)) }

// Object reads HLAobjectInstance.
func (a *Arguments) Object() execution.Object { return execution.Object(a.Handle("HLAobjectInstance")) }

// ObjectClass reads HLAobjectClass.
func (a *Arguments) ObjectClass() fom.ObjectClassHandle {
	return fom.ObjectClassHandle(a.Handle("HLAobjectClass"))
}

// InteractionClass reads HLAinteractionClass.
func (a *Arguments) InteractionClass() fom.InteractionClassHandle {
	return fom.InteractionClassHandle(a.Handle("HLAinteractionClass"))
}

// Attributes reads HLAattributeList.
func (a *Arguments) Attributes() (list []fom.AttributeHandle) {
	for _, data := range Argument[[][]byte](a, "HLAattributeList") {
		list = append(list, fom.AttributeHandle(a.number("HLAattributeList", data)))
	}
	return list
}

// Time reads a logical time or an interval.
func (a *Arguments) Time(name string) service.Time {
	data := Argument[[]byte](a, name)
	if len(data) != 8 {
		a.fail("%s has %d bytes, and %s has 8", name, len(data), service.TimeName(a.view.Execution.Time))
	}
	return service.TimeFromBits(a.view.Execution.Time, a.number(name, data))
}

// Transport reads HLAtransportation.
func (a *Arguments) Transport() fom.TransportationHandle {
	t, err := a.view.Model.Transportation(Argument[string](a, "HLAtransportation"))
	if err != nil {
		a.fail("HLAtransportation: %w", err)
		return 0
	}
	return t.Handle()
}

func (a *Arguments) module(among []*fom.Module) fields {
	i := Argument[int32](a, "HLAFOMmoduleIndicator")
	if a.err != nil || i < 0 || int(i) >= len(among) {
		a.fail("there is no module %d; HLAFOMmoduleDesignatorList has %d, counted from 0", i, len(among))
		return nil
	}
	return fields{"HLAFOMmoduleIndicator": i, "HLAFOMmoduleData": text(string(among[i].XML()))}
}
