// Package classcodec turns a model's structs into the members of its FOM's
// classes and back. It is small, since guests link it.
package classcodec

import (
	"fmt"
	"strings"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Class is an object class or an interaction class; exactly one field is set.
type Class struct {
	Object      *fom.ObjectClass
	Interaction *fom.InteractionClass
}

// Module parses a model's FOM.
func Module(def *modelabi.Definition) (*fom.Module, error) {
	return fom.Parse(fmt.Sprintf("the FOM of model %q", def.Name), []byte(def.FOM))
}

// Find looks a class up, and refuses a struct with a field that the class lacks
// or has with another type.
func Find(m *fom.Model, declared modelabi.Class) (c Class, err error) {
	if declared.Interaction {
		c.Interaction, err = m.InteractionClass(declared.Name)
	} else {
		c.Object, err = m.ObjectClass(declared.Name)
	}
	if err != nil || declared.Sample == nil {
		return c, err
	}
	sample := declared.Sample()
	if err := c.Decode(nil, sample); err != nil {
		return c, err
	}
	// Other faults may be those of the zero value alone, such as of an enumeration.
	if _, err := c.Encode(sample); err != nil && strings.Contains(err.Error(), "does not match") {
		return c, err
	}
	return c, nil
}

// Of finds a model's classes in its own FOM.
func Of(def *modelabi.Definition) (classes []Class, err error) {
	if len(def.Classes) == 0 {
		return nil, nil
	}
	module, err := Module(def)
	if err != nil {
		return nil, err
	}
	merged, err := fom.Merge(module)
	for i := 0; err == nil && i < len(def.Classes); i++ {
		var c Class
		c, err = Find(merged, def.Classes[i])
		classes = append(classes, c)
	}
	if err != nil {
		return nil, fmt.Errorf("model %q does not fit its FOM: %w", def.Name, err)
	}
	return classes, nil
}

// Encode encodes the members in value, a pointer to the class's struct.
func (c Class) Encode(value any) (modelabi.Encoded, error) {
	if c.Object != nil {
		values, err := c.Object.Encode(value)
		return rekey[uint64](values), err
	}
	values, err := c.Interaction.Encode(value)
	return rekey[uint64](values), err
}

// Decode fills the class's struct. It skips members that other modules have added to the class.
func (c Class) Decode(values modelabi.Encoded, pointer any) error {
	if c.Object != nil {
		known := map[fom.AttributeHandle][]byte{}
		for _, a := range c.Object.Attributes() {
			if data, ok := values[uint64(a.Handle())]; ok {
				known[a.Handle()] = data
			}
		}
		return c.Object.Decode(known, pointer)
	}
	known := map[fom.ParameterHandle][]byte{}
	for _, p := range c.Interaction.Parameters() {
		if data, ok := values[uint64(p.Handle())]; ok {
			known[p.Handle()] = data
		}
	}
	return c.Interaction.Decode(known, pointer)
}

func rekey[To, From ~uint64](values map[From][]byte) map[To][]byte {
	out := make(map[To][]byte, len(values))
	for handle, data := range values {
		out[To(handle)] = data
	}
	return out
}
