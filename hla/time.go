package hla

import "github.com/p2pfed/p2pfed/lrc/service"

// TimeType is a federation's representation of logical time.
type TimeType string

// The standard's two.
const (
	FloatTime   TimeType = service.FloatTime
	IntegerTime TimeType = service.IntegerTime
)

// Time is a logical time or an interval. The services take either type, if the
// federation's can hold the value, and return the federation's.
type Time service.Time

// Untimed is the zero Time. It stands for no time stamp.
var Untimed Time

// Float makes a floating-point time.
func Float(t float64) Time { return Time(service.Float(t)) }

// Int makes an integer time.
func Int(t int64) Time { return Time(service.Int(t)) }

// Float returns the value, rounding an integer above 2⁵³.
func (t Time) Float() float64 { return service.Time(t).Float() }

// Int returns the value, without any fraction.
func (t Time) Int() int64 { return service.Time(t).Int() }

// Add returns t+d, which is an integer if both are, and Untimed if either is.
// It stops at the final time.
func (t Time) Add(d Time) Time { return Time(service.Time(t).Add(service.Time(d))) }

// Before reports whether t is less than u.
func (t Time) Before(u Time) bool { return service.Time(t).Before(service.Time(u)) }

// String returns the number, or "untimed".
func (t Time) String() string { return service.Time(t).String() }

// MarshalJSON writes null or a number, with a point or an exponent if it is a float.
func (t Time) MarshalJSON() ([]byte, error) {
	data, err := service.Time(t).MarshalJSON()
	return data, raise(err)
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (t *Time) UnmarshalJSON(data []byte) error { return raise((*service.Time)(t).UnmarshalJSON(data)) }
