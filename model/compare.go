package model

import (
	"github.com/p2pfed/p2pfed/internal/codec"
	"github.com/p2pfed/p2pfed/internal/modelabi"
)

// comparisons gives a definition what voting needs of the model's types.
func comparisons[P, S, E any, T Time](spec *Spec[P, S, E, T], events *codec.Codec[E], def *modelabi.Definition) {
	def.Show = func(event []byte) []byte {
		var e E
		if events.Load(&e, event) == nil {
			if text, ok := codec.Show(&e); ok {
				return text
			}
		}
		return nil
	}
	if spec.AgreeEvents != nil {
		def.AgreeEvents = func(a, b []byte) bool {
			var x, y E
			return events.Load(&x, a) == nil && events.Load(&y, b) == nil && spec.AgreeEvents(x, y)
		}
	}
	def.AgreeRecords = spec.AgreeRecords
}
