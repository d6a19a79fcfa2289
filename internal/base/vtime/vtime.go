// Package vtime defines logical time and the one total order of events.
package vtime

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
)

// Time is a non-negative logical time or delay. It holds an integer, or the
// bits of a float64, which sort the same way; Kind says which.
type Time uint64

// Never is later than every time of either kind.
const Never Time = math.MaxUint64

// Kind is the representation of time that a federation uses.
type Kind uint8

// The two kinds are HLAinteger64Time and HLAfloat64Time.
const (
	Integer Kind = iota
	Float
)

func (k Kind) String() string {
	if k == Float {
		return "float"
	}
	return "integer"
}

// FromFloat converts a non-negative float.
func FromFloat(f float64) Time {
	return Time(math.Float64bits(f) &^ (1 << 63)) // -0 is 0
}

// Number returns t as a float, rounding integers above 2^53.
func (k Kind) Number(t Time) float64 {
	if k == Float {
		return math.Float64frombits(uint64(t))
	}
	return float64(int64(t))
}

// Add returns t+d. Sums that leave the range of the kind are Never.
func (k Kind) Add(t, d Time) Time {
	if int64(t|d) < 0 {
		return Never
	}
	if k == Float {
		return Time(math.Float64bits(math.Float64frombits(uint64(t)) + math.Float64frombits(uint64(d))))
	}
	if sum := t + d; int64(sum) >= 0 {
		return sum
	}
	return Never
}

// Append appends t, which must be finite, as a JSON number.
func (k Kind) Append(b []byte, t Time) []byte {
	if k == Integer {
		return strconv.AppendUint(b, uint64(t), 10)
	}
	f, format := k.Number(t), byte('f')
	if f != 0 && (f < 1e-6 || f >= 1e21) {
		format = 'e'
	}
	return strconv.AppendFloat(b, f, format, -1, 64)
}

// Format returns t, which must be finite, as a JSON number.
func (k Kind) Format(t Time) string { return string(k.Append(nil, t)) }

// Key is a position in the order of events. Nothing in it depends on where
// entities run, so every placement gives the same order.
type Key struct {
	Time   Time   `json:"time"`
	Depth  uint32 `json:"depth,omitempty"`  // zero delays since time last advanced
	Sender uint32 `json:"sender,omitempty"` // the sending entity
	Seq    uint64 `json:"seq,omitempty"`    // the sender's send count
}

// End is later than every event.
var End = Key{Time: Never}

// Less reports whether a comes before b.
func (a Key) Less(b Key) bool {
	if a.Time != b.Time {
		return a.Time < b.Time
	}
	if a.Depth != b.Depth {
		return a.Depth < b.Depth
	}
	if a.Sender != b.Sender {
		return a.Sender < b.Sender
	}
	return a.Seq < b.Seq
}

// Compare orders keys for sorting.
func (a Key) Compare(b Key) int {
	if a.Time != b.Time {
		return cmp.Compare(a.Time, b.Time)
	}
	return cmp.Or(cmp.Compare(a.Depth, b.Depth), cmp.Compare(a.Sender, b.Sender), cmp.Compare(a.Seq, b.Seq))
}

func (a Key) String() string {
	return fmt.Sprintf("(%d,%d,%d,%d)", a.Time, a.Depth, a.Sender, a.Seq)
}

// Batch returns the start of the events that a's sender has sent for a's time and depth.
func (a Key) Batch() Key {
	a.Seq = 0
	return a
}

// Min returns the earlier key.
func Min(a, b Key) Key {
	if b.Less(a) {
		return b
	}
	return a
}

// Max returns the later key.
func Max(a, b Key) Key {
	if a.Less(b) {
		return b
	}
	return a
}

// After returns the earliest position of an event that cause sends with the
// given delay. It is always later than cause, which is what lets a federation
// with zero lookahead advance. A delay too small to change a float counts as zero.
func (k Kind) After(cause Key, delay Time) Key {
	t := k.Add(cause.Time, delay)
	if t == cause.Time && t != Never {
		return Key{Time: t, Depth: cause.Depth + 1}
	}
	return Key{Time: t}
}
