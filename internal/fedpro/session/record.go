package session

import (
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/fedpro/connection"
)

// journalVersion rises with any change to what a machine makes of its records.
const journalVersion = 2

// record is all that a machine learns in one step.
type record struct {
	now time.Time
	// sum is the checksum of the machine's outputs before the step. A replay that has another has diverged.
	sum uint32
	// overdue holds senders back, because the journal is long.
	overdue bool
	// moved asks for a new feed, because the session is on another node now.
	moved bool
	// entries are from the feed.
	entries [][]byte
	client  connection.Batch
}

func appendInput(b []byte, in connection.Input) []byte {
	return wire.AppendBytes(wire.AppendUint(append(b, byte(in.Kind)), in.Number), in.Data)
}

func readInput(r *wire.Reader) connection.Input {
	return connection.Input{Kind: connection.Kind(r.Below(int(connection.Kinds))), Number: r.Uint32(), Data: r.Bytes()}
}

func (r *record) append(b []byte) []byte {
	b = wire.AppendUint(wire.AppendWord(b, uint64(r.now.UnixNano())), r.sum)
	b = wire.AppendBool(wire.AppendBool(b, r.overdue), r.moved)
	b = wire.AppendUint(wire.AppendUint(b, uint32(r.client.Room)), uint32(len(r.entries)))
	for _, entry := range r.entries {
		b = wire.AppendBytes(b, entry)
	}
	for _, in := range r.client.Inputs {
		b = appendInput(b, in)
	}
	return b
}

func readRecord(data []byte) (record, error) {
	in := wire.NewReader(data)
	r := record{now: time.Unix(0, int64(in.Word())), sum: in.Uint32(), overdue: in.Bool(), moved: in.Bool()}
	r.client.Room = in.Below(connection.BatchBytes + 1)
	for range in.Below(len(data)) {
		r.entries = append(r.entries, in.Bytes())
	}
	for in.More() {
		r.client.Inputs = append(r.client.Inputs, readInput(&in))
	}
	return r, in.Close()
}
