// Package results defines how a federate's records are stored, and merges the
// federates' streams into a run's results.
package results

import (
	"iter"
	"math"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// MaxRecord is the size limit of a record's JSON.
const MaxRecord = 1 << 20

// Record is what an entity emitted. A federate's stream holds its records in
// event order, one after another.
type Record struct {
	Key    vtime.Key // of the event that emitted it
	Entity uint32    // counted from the run's first
	Data   []byte
}

// maxEncoded is above the size of any encoded record.
const maxEncoded = MaxRecord + 64

// Append appends the record's encoding.
func (r Record) Append(b []byte) []byte {
	return wire.AppendBytes(wire.AppendUint(wire.AppendKey(b, r.Key), r.Entity), r.Data)
}

func readRecord(r *wire.Reader) Record {
	return Record{Key: r.Key(), Entity: r.Uint32(), Data: r.Bytes()}
}

// All yields the records of a stream that is whole, without its aliases.
func All(stream []byte) iter.Seq[Record] {
	return func(yield func(Record) bool) {
		for r := wire.NewReader(stream); r.More(); {
			if record := readRecord(&r); record.Entity != aliasMark && !yield(record) {
				return
			}
		}
	}
}

// Alias gives the next record of a stream another send count in one scenario. A shared
// clone handles an event once, although the clones that sent it may have numbered it differently.
type Alias struct {
	Point int
	Seq   uint64
}

// aliasMark is the entity of a record whose data is aliases.
const aliasMark = math.MaxUint32

// AppendAliases appends the aliases of the next record, if there are any.
func AppendAliases(stream []byte, aliases []Alias) []byte {
	if len(aliases) == 0 {
		return stream
	}
	var data []byte
	for _, a := range aliases {
		data = wire.AppendUint(wire.AppendUint(data, a.Point), a.Seq)
	}
	return Record{Entity: aliasMark, Data: data}.Append(stream)
}

// aliasIn returns the send count that aliases give in a scenario, if they give one.
func aliasIn(data []byte, lineage []int) (seq uint64, ok bool) {
	for r := wire.NewReader(data); r.More(); {
		if point, seq := r.Uint(), r.Uint(); slices.Contains(lineage, int(point)) {
			return seq, true
		}
	}
	return 0, false
}
