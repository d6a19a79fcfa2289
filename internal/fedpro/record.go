package fedpro

import (
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// journalVersion rises with any change to what a machine makes of its records.
const journalVersion = 2

type inputKind byte

const (
	// The client's frames, by their numbers. Of its answers to callbacks only a few are noted.
	inputCall inputKind = iota
	inputAnswer
	inputHeartbeat
	inputTerminate
	// inputEntry is from the feed.
	inputEntry
	// inputMove asks for a new feed.
	inputMove
	// inputExpel disconnects the client, and says why.
	inputExpel
	// inputEnd ends a session whose client has gone.
	inputEnd
	inputKinds
)

type input struct {
	kind   inputKind
	number uint32
	data   []byte
}

// overhead is about the memory that a frame takes beside its data.
const overhead = 64

func (in input) weight() int { return len(in.data) + overhead }

func (in input) append(b []byte) []byte {
	return wire.AppendBytes(wire.AppendUint(append(b, byte(in.kind)), in.number), in.data)
}

func readInput(r *wire.Reader) input {
	return input{inputKind(r.Below(int(inputKinds))), r.Uint32(), r.Bytes()}
}

// record is all that a machine learns in one step.
type record struct {
	now time.Time
	// room is how many callbacks the client can take.
	room int
	// overdue holds senders back, because the journal is long.
	overdue bool
	// sum is the machine's before the step. A replay that has another has gone astray.
	sum    uint32
	inputs []input
}

func (r *record) append(b []byte) []byte {
	b = wire.AppendUint(wire.AppendUint(wire.AppendWord(b, uint64(r.now.UnixNano())), uint32(r.room)), r.sum)
	b = wire.AppendBool(b, r.overdue)
	for _, in := range r.inputs {
		b = in.append(b)
	}
	return b
}

func readRecord(data []byte) (record, error) {
	in := wire.NewReader(data)
	r := record{now: time.Unix(0, int64(in.Word())), room: in.Below(pumpBytes + 1), sum: in.Uint32(), overdue: in.Bool()}
	for in.More() {
		r.inputs = append(r.inputs, readInput(&in))
	}
	return r, in.Close()
}
