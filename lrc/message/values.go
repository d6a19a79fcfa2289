package message

import (
	"iter"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// AppendValue appends an attribute's or a parameter's value to a body.
func AppendValue[H ~uint64](b []byte, h H, value []byte) []byte {
	return wire.AppendBytes(wire.AppendWord(b, uint64(h)), value)
}

// AppendValues appends all of some values, in the order of their handles.
func AppendValues[H ~uint64](b []byte, values map[H][]byte) []byte {
	return AppendChosen(b, slices.Sorted(maps.Keys(values)), values)
}

// AppendChosen appends the values of some handles, as far as there are any.
func AppendChosen[H ~uint64](b []byte, handles []H, values map[H][]byte) []byte {
	for _, h := range handles {
		if value, ok := values[h]; ok {
			b = AppendValue(b, h, value)
		}
	}
	return b
}

// Values yields the handles and the bytes of encoded values.
func Values[H ~uint64](encoded []byte) iter.Seq2[H, []byte] {
	return func(yield func(H, []byte) bool) {
		for r := wire.NewReader(encoded); r.More(); {
			if !yield(H(r.Word()), r.Bytes()) {
				return
			}
		}
	}
}

// Pick returns those of some encoded values that are wanted. It copies only if some are not.
func Pick[H ~uint64](all []byte, wanted func(H) bool) []byte {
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
			kept = AppendValue(kept, h, value)
		}
	}
	return kept
}

// AppendSet appends a set of attributes.
func AppendSet(b []byte, set []fom.AttributeHandle) []byte {
	b = wire.AppendUint(b, len(set))
	for _, a := range set {
		b = wire.AppendWord(b, uint64(a))
	}
	return b
}

// ReadSet reads what AppendSet wrote.
func ReadSet(r *wire.Reader) []fom.AttributeHandle {
	set := make([]fom.AttributeHandle, r.Count())
	for i := range set {
		set[i] = fom.AttributeHandle(r.Word())
	}
	return set
}
