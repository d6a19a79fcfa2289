package engine

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/run/results"
)

// records puts final records in event order, which is not the order in which
// an optimistic engine commits them.
type records struct {
	fresh    []freshRecord
	encoded  []byte
	released []byte
}

type freshRecord struct {
	key      vtime.Key
	from, to int
}

func (r *records) add(key vtime.Key, entity uint32, data []byte) {
	from := len(r.encoded)
	r.encoded = results.Record{Key: key, Entity: entity, Data: data}.Append(r.encoded)
	r.fresh = append(r.fresh, freshRecord{key, from, len(r.encoded)})
}

// addRaw adds bytes that need no framing.
func (r *records) addRaw(key vtime.Key, data []byte) {
	r.fresh = append(r.fresh, freshRecord{key, len(r.encoded), len(r.encoded) + len(data)})
	r.encoded = append(r.encoded, data...)
}

// release moves the fresh records to the output. Only an event that failed has
// records that are not before the cut, and those are dropped.
func (r *records) release(cut vtime.Key) {
	slices.SortFunc(r.fresh, func(a, b freshRecord) int {
		if a.key == b.key {
			return a.from - b.from
		}
		return a.key.Compare(b.key)
	})
	for _, f := range r.fresh {
		if f.key.Less(cut) {
			r.released = append(r.released, r.encoded[f.from:f.to]...)
		}
	}
	r.fresh, r.encoded = r.fresh[:0], r.encoded[:0]
}

// TakeRecords appends to b the encoded records that Settle has released since
// the last call.
func (e *Engine) TakeRecords(b []byte) []byte {
	b = append(b, e.records.released...)
	e.records.released = e.records.released[:0]
	return b
}
