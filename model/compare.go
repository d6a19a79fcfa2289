package model

import (
	"github.com/p2pfed/p2pfed/internal/model/codec"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// comparisons adds to a definition the functions that show and compare events, states
// and records. Replicas' votes and the check of determinism use them.
func comparisons[P, S, E any, T Time](spec *Spec[P, S, E, T], states *codec.Codec[S], events *codec.Codec[E], def *modelabi.Definition) {
	def.Show, def.ShowState = show(events), show(states)
	if spec.AgreeEvents != nil {
		def.AgreeEvents = func(a, b []byte) bool {
			var x, y E
			return events.Load(&x, a) == nil && events.Load(&y, b) == nil && spec.AgreeEvents(x, y)
		}
	}
	def.AgreeRecords = spec.AgreeRecords
}

// show returns a function that turns an encoded value into JSON, or nil if it cannot.
func show[V any](c *codec.Codec[V]) func([]byte) []byte {
	return func(encoded []byte) []byte {
		v := new(V)
		if c.Load(v, encoded) == nil {
			if text, ok := codec.Show(v); ok {
				return text
			}
		}
		return nil
	}
}
