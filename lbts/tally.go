package lbts

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Report is what one member says in a round. Combined over all members, it is
// the round's result.
type Report struct {
	// Floor is the earliest event that may still be handled; combined, it is GVT.
	Floor vtime.Key
	// Bound is the earliest message that may still be sent or retracted.
	Bound vtime.Key
	// Flags are the caller's, and are combined by or.
	Flags uint32
}

// tally is a report combined over a subtree, with the batches that it sent.
type tally struct {
	Report
	batches []uint64 // by destination
	touched []int    // the destinations with a count
}

func newTally(members int) tally {
	t := tally{batches: make([]uint64, members)}
	t.reset()
	return t
}

func (t *tally) reset() {
	for _, member := range t.touched {
		t.batches[member] = 0
	}
	t.Report, t.touched = Report{Floor: vtime.End, Bound: vtime.End}, t.touched[:0]
}

func (t *tally) count(member int, n uint64) {
	if t.batches[member] == 0 && n > 0 {
		t.touched = append(t.touched, member)
	}
	t.batches[member] += n
}

func (t *tally) combine(r Report) {
	t.Floor, t.Bound = vtime.Min(t.Floor, r.Floor), vtime.Min(t.Bound, r.Bound)
	t.Flags |= r.Flags
}

// drain adds another tally to t and resets it.
func (t *tally) drain(other *tally) {
	t.combine(other.Report)
	for _, member := range other.touched {
		t.count(member, other.batches[member])
	}
	other.reset()
}

// append encodes t with the counts of the members that keep selects.
func (t *tally) append(b []byte, keep func(member int) bool) []byte {
	b = wire.AppendUint(wire.AppendKey(wire.AppendKey(b, t.Floor), t.Bound), t.Flags)
	slices.Sort(t.touched) // replicas must say the same, in whatever order they heard it
	for _, member := range t.touched {
		if keep(member) {
			b = wire.AppendUint(wire.AppendUint(b, member), t.batches[member])
		}
	}
	return b
}

// read adds an encoded tally to t.
func (t *tally) read(r *wire.Reader) error {
	t.combine(Report{Floor: r.Key(), Bound: r.Key(), Flags: r.Uint32()})
	for r.More() {
		t.count(r.Below(len(t.batches)), r.Uint())
	}
	return r.Err()
}
