package hla

import (
	"iter"
	"maps"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/message"
)

// Values holds the encoded attributes or parameters of a callback. The user may
// keep it and change its bytes. It is no map, because making one for each
// message would halve their rate.
type Values[H fom.AttributeHandle | fom.ParameterHandle] struct {
	// encoded has each handle and its bytes, as in a message.
	encoded []byte
}

// All yields the handles with their values.
func (v Values[H]) All() iter.Seq2[H, []byte] { return message.Values[H](v.encoded) }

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
