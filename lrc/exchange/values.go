package exchange

import (
	"iter"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Values travel in the FOM's encoding, so that models with different structs,
// and classic federates, can share a class. Each follows its number in Members.

func (c *Class) encode(b []byte, value any) ([]byte, error) {
	if values, ok := value.(modelabi.Encoded); ok {
		return AppendValues(b, c, values), nil
	} else if c.Object != nil {
		values, err := c.Object.Encode(value)
		return AppendValues(b, c, values), err
	}
	values, err := c.Interaction.Encode(value)
	return AppendValues(b, c, values), err
}

func (c *Class) decode(data []byte, pointer any) error {
	if values, ok := pointer.(*modelabi.Encoded); ok {
		*values = ReadValues[uint64](c, data)
		return nil
	} else if c.Object != nil {
		return c.Object.Decode(ReadValues[fom.AttributeHandle](c, data), pointer)
	}
	return c.Interaction.Decode(ReadValues[fom.ParameterHandle](c, data), pointer)
}

// AppendValues appends those of the values that the class has.
func AppendValues[H ~uint64](b []byte, c *Class, values map[H][]byte) []byte {
	for i, handle := range c.Members {
		if data, ok := values[H(handle)]; ok {
			b = wire.AppendBytes(wire.AppendUint(b, i), data)
		}
	}
	return b
}

// EachValue reads what AppendValues wrote for the class or a subclass, whose
// members start with those of the class. The values point into data.
func EachValue(c *Class, data []byte) iter.Seq2[uint64, []byte] {
	return func(yield func(handle uint64, value []byte) bool) {
		for r := wire.NewReader(data); r.More(); {
			if i, value := r.Uint(), r.Bytes(); i < uint64(len(c.Members)) && r.Err() == nil && !yield(c.Members[i], value) {
				return
			}
		}
	}
}

// ReadValues is EachValue as a map.
func ReadValues[H ~uint64](c *Class, data []byte) map[H][]byte {
	values := map[H][]byte{}
	for h, value := range EachValue(c, data) {
		values[H(h)] = value
	}
	return values
}
