package lbts

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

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
	t.Report, t.touched = idle, t.touched[:0]
}

func (t *tally) count(member int, n uint64) {
	if t.batches[member] == 0 && n > 0 {
		t.touched = append(t.touched, member)
	}
	t.batches[member] += n
}

// drain adds another tally to t and resets it.
func (t *tally) drain(other *tally) {
	t.combine(&other.Report)
	for _, member := range other.touched {
		t.count(member, other.batches[member])
	}
	other.reset()
}

// append encodes t with the counts of the members that keep selects.
func (t *tally) append(b []byte, keep func(member int) bool) []byte {
	b = wire.AppendUint(wire.AppendKey(wire.AppendKey(b, t.Floor), t.LBTS), t.Flags)
	slices.Sort(t.touched) // replicas must send the same bytes, in whatever order the counts came
	for _, member := range t.touched {
		if keep(member) {
			b = wire.AppendUint(wire.AppendUint(b, member), t.batches[member])
		}
	}
	return b
}

// read adds an encoded tally to t.
func (t *tally) read(r *wire.Reader) error {
	t.combine(&Report{Floor: r.Key(), LBTS: r.Key(), Flags: r.Uint32()})
	for r.More() {
		t.count(r.Below(len(t.batches)), r.Uint())
	}
	return r.Err()
}
