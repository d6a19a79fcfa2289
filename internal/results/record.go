// Package results defines how a federate's records are stored, and merges the
// federates' streams into a run's results.
package results

import (
	"github.com/p2pfed/p2pfed/internal/vtime"
	"github.com/p2pfed/p2pfed/internal/wire"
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
