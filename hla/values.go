package hla

import (
	"iter"
	"maps"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Values holds the encoded attributes or parameters of a callback. The user may
// keep it and change its bytes. It is no map, because making one for each
// message would halve their rate.
type Values[H fom.AttributeHandle | fom.ParameterHandle] struct {
	// encoded has each handle and its bytes, as in a message.
	encoded []byte
}

// All yields the handles with their values.
func (v Values[H]) All() iter.Seq2[H, []byte] {
	return func(yield func(H, []byte) bool) {
		for r := wire.NewReader(v.encoded); r.More(); {
			if !yield(H(r.Word()), r.Bytes()) {
				return
			}
		}
	}
}

// Get returns one value, or nil if there is none. An empty value is not nil.
func (v Values[H]) Get(handle H) []byte {
	for h, value := range v.All() {
		if h == handle {
			return value
		}
	}
	return nil
}

// Map returns the values as [Federate.Update], [Federate.Send] and a class's Decode take them.
func (v Values[H]) Map() map[H][]byte { return maps.Collect(v.All()) }

// pick returns those values of a message that are wanted. It copies only if some are not.
func pick[H fom.AttributeHandle | fom.ParameterHandle](all []byte, wanted func(H) bool) Values[H] {
	kept, shared := all[:0:0], true
	for r := wire.NewReader(all); r.More(); {
		h, value := H(r.Word()), r.Bytes()
		switch {
		case r.Err() != nil || !wanted(h):
			shared = false
		case shared:
			end := len(all) - len(r.Rest())
			kept = all[:end:end]
		default:
			kept = appendValue(kept, h, value)
		}
	}
	return Values[H]{kept}
}
