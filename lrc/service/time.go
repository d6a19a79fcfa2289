package service

import (
	"math"
	"strconv"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// The names of the standard's two representations of logical time.
const (
	FloatTime   = "HLAfloat64Time"
	IntegerTime = "HLAinteger64Time"
)

// Time is a logical time or an interval as a user gives and gets it. Unlike a
// vtime.Time it knows its representation, and can be absent.
type Time struct {
	bits           uint64
	valid, integer bool
}

// Untimed is the zero Time. It stands for no time stamp.
var Untimed Time

// Float makes a floating-point time.
func Float(t float64) Time { return Time{bits: math.Float64bits(t), valid: true} }

// Int makes an integer time.
func Int(t int64) Time { return Time{bits: uint64(t), valid: true, integer: true} }

// Float returns the value, rounding an integer above 2⁵³.
func (t Time) Float() float64 {
	if t.integer {
		return float64(int64(t.bits))
	}
	return math.Float64frombits(t.bits)
}

// Int returns the value, without any fraction.
func (t Time) Int() int64 {
	if f := t.Float(); !t.integer && f >= math.MaxInt64 {
		return math.MaxInt64
	} else if !t.integer {
		return int64(f)
	}
	return int64(t.bits)
}

// Add returns t+d, which is an integer if both are, and Untimed if either is.
// It stops at the final time.
func (t Time) Add(d Time) Time {
	switch a, b := t.Int(), d.Int(); {
	case !t.valid || !d.valid:
		return Untimed
	case !t.integer || !d.integer:
		return Float(min(t.Float()+d.Float(), math.MaxFloat64))
	case b > 0:
		return Int(min(a, math.MaxInt64-b) + b)
	default:
		return Int(max(a, math.MinInt64-b) + b)
	}
}

// Before reports whether t is less than u.
func (t Time) Before(u Time) bool {
	if t.integer && u.integer {
		return t.Int() < u.Int()
	}
	return t.Float() < u.Float()
}

// String returns the number, or "untimed".
func (t Time) String() string {
	switch {
	case !t.valid:
		return "untimed"
	case t.integer:
		return strconv.FormatInt(t.Int(), 10)
	}
	return strconv.FormatFloat(t.Float(), 'g', -1, 64)
}

// MarshalJSON writes null or a number, with a point or an exponent if it is a float.
func (t Time) MarshalJSON() ([]byte, error) {
	text := t.String()
	if f := t.Float(); math.IsNaN(f) || math.IsInf(f, 0) {
		return nil, ErrInvalidLogicalTime.Because("JSON has no %v", t)
	} else if !t.valid {
		text = "null"
	} else if !t.integer && !strings.ContainsAny(text, ".e") {
		text += ".0"
	}
	return []byte(text), nil
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (t *Time) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		*t = Untimed
		return nil
	}
	if n, err := strconv.ParseInt(string(data), 10, 64); err == nil {
		*t = Int(n)
		return nil
	}
	f, err := strconv.ParseFloat(string(data), 64)
	if err != nil {
		return ErrInvalidLogicalTime.Because("%.80s is no number", data)
	}
	*t = Float(f)
	return nil
}

// Bits returns the value as HLAfloat64Time or HLAinteger64Time encodes it.
func (t Time) Bits() uint64 { return t.bits }

// TimeFromBits reverses [Time.Bits].
func TimeFromBits(kind vtime.Kind, bits uint64) Time {
	return Time{bits: bits, valid: true, integer: kind == vtime.Integer}
}

// in converts to a federation's representation. It fails for what is no time there.
func (t Time) in(kind vtime.Kind) (vtime.Time, bool) {
	f := t.Float()
	if !t.valid || f < 0 || math.IsNaN(f) || math.IsInf(f, 0) {
		return 0, false
	}
	if kind == vtime.Float {
		return vtime.FromFloat(f), !t.integer || uint64(f) == t.bits
	}
	return vtime.Time(t.Int()), t.integer || f == math.Trunc(f) && f <= math.MaxInt64
}

// timeOf reverses in. Whatever lies beyond the final time becomes the final time.
func timeOf(kind vtime.Kind, t vtime.Time) Time {
	if kind == vtime.Float {
		return Float(kind.Number(min(t, vtime.FromFloat(math.MaxFloat64))))
	}
	return Int(int64(min(t, math.MaxInt64)))
}

// TimeName returns the standard's name for a representation.
func TimeName(kind vtime.Kind) string {
	if kind == vtime.Float {
		return FloatTime
	}
	return IntegerTime
}
