package fedpro

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/p2pfed/p2pfed/internal/ambassador"
	"github.com/p2pfed/p2pfed/internal/relay"
	"github.com/p2pfed/p2pfed/internal/visit"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// journalVersion rises with any change to what a machine makes of its records.
const journalVersion = 1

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

// weight is about the memory that an input takes.
func (in input) weight() int { return len(in.data) + 64 }

// record is all that a machine learns in one step.
type record struct {
	now time.Time
	// throttled holds callbacks back, because the client has not read the last.
	throttled bool
	// sum is the machine's before the step. A replay that has another has gone astray.
	sum    uint32
	inputs []input
}

func (r *record) append(b []byte) []byte {
	b = wire.AppendUint(wire.AppendBool(wire.AppendWord(b, uint64(r.now.UnixNano())), r.throttled), r.sum)
	for _, in := range r.inputs {
		b = wire.AppendBytes(wire.AppendUint(append(b, byte(in.kind)), in.number), in.data)
	}
	return b
}

func readRecord(data []byte) (record, error) {
	in := wire.NewReader(data)
	r := record{now: time.Unix(0, int64(in.Word())), throttled: in.Bool(), sum: in.Uint32()}
	for in.More() {
		r.inputs = append(r.inputs, input{inputKind(in.Below(int(inputKinds))), in.Uint32(), in.Bytes()})
	}
	return r, in.Close()
}

// base is a session between two steps, with no call under way.
type base struct {
	baseHead
	// view is an entry for a new relay.Remote.
	view []byte
	lrc  visit.Frozen
	// frames are the last that were made for the client, which it may lack.
	frames [][]byte
}

type baseHead struct {
	Version      [2]int           `json:"version"`
	ID           uint64           `json:"id"`
	Seed         uint64           `json:"seed"`
	FailureTicks int              `json:"failure_ticks"`
	Feed         uint64           `json:"feed"`
	Sent         uint64           `json:"sent"`
	Heard        uint32           `json:"heard"`
	Dropped      uint64           `json:"dropped"`
	Ambassador   ambassador.State `json:"ambassador"`
}

func (h *baseHead) admitted() bool { return h.Feed > 0 || h.Ambassador.Connected }

var baseVersion = [2]int{journalVersion, relay.Version}

func (b *base) encode() []byte {
	b.Version = baseVersion
	head, _ := json.Marshal(b.baseHead) // it always encodes
	data := wire.AppendBytes(wire.AppendBytes(wire.AppendBytes(nil, head), b.view), b.lrc)
	for _, frame := range b.frames {
		data = wire.AppendBytes(data, frame)
	}
	return data
}

func readBase(data []byte) (*base, error) {
	b, in := &base{}, wire.NewReader(data)
	if json.Unmarshal(in.Bytes(), &b.baseHead) != nil || b.Version != baseVersion {
		return nil, errors.New("its journal was written by another release")
	}
	for b.view, b.lrc = in.Bytes(), in.Bytes(); in.More(); {
		if b.frames = append(b.frames, in.Bytes()); len(b.frames[len(b.frames)-1]) < headerSize {
			in.Fail()
		}
	}
	return b, in.Close()
}
