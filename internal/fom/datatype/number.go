package datatype

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strconv"

	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

// A number travels between a Go value and its bytes as bits: the low t.size
// bytes of a uint64.

func (t *Type) mask() uint64 { return math.MaxUint64 >> (64 - 8*t.size) }

// extend returns the value of a signed integer's bits.
func (t *Type) extend(bits uint64) int64 {
	unused := 64 - 8*t.size
	return int64(bits<<unused) >> unused
}

func (t *Type) appendBits(out []byte, bits uint64) []byte {
	for i := range t.size {
		out = append(out, byte(bits>>t.shift(i)))
	}
	return out
}

func (t *Type) readBits(data []byte) (bits uint64) {
	for i, b := range data[:t.size] {
		bits |= uint64(b) << t.shift(i)
	}
	return bits
}

// shift returns the place of a number's byte i among its bits.
func (t *Type) shift(i int) int {
	if t.littleEndian {
		return 8 * i
	}
	return 8 * (t.size - 1 - i)
}

var jsonNumber = reflect.TypeFor[json.Number]()

func (t *Type) toBits(v reflect.Value) (uint64, error) {
	if v.Kind() == reflect.String && v.Type() == jsonNumber {
		v = t.parseNumber(v.String())
	}
	if t.kind == float {
		return t.floatBits(v)
	}
	switch {
	case v.CanInt():
		return t.integerBits(uint64(v.Int()), v.Int() < 0, v)
	case v.CanUint():
		return t.integerBits(v.Uint(), false, v)
	case v.CanFloat():
		// JSON makes every number a float64, which is exact only below 2^53.
		if f := v.Float(); f == math.Trunc(f) && math.Abs(f) < 1<<53 {
			return t.integerBits(uint64(int64(f)), f < 0, v)
		}
		return 0, fmt.Errorf("%v is not an exact whole number, as %s needs; give an integer or a json.Number", v, t.name)
	case t.enumerators != nil && v.Kind() == reflect.String:
		return t.enumeratorBits(v.String())
	case t.enumerators != nil && v.Kind() == reflect.Bool:
		if v.Bool() {
			return 1, nil
		}
		return 0, nil
	}
	return 0, t.mismatch(v)
}

// parseNumber returns no value for a text that is no number.
func (t *Type) parseNumber(text string) reflect.Value {
	if t.kind == integer {
		if n, err := strconv.ParseInt(text, 10, 64); err == nil {
			return reflect.ValueOf(n)
		}
		if n, err := strconv.ParseUint(text, 10, 64); err == nil {
			return reflect.ValueOf(n)
		}
	}
	if f, err := strconv.ParseFloat(text, 64); err == nil {
		return reflect.ValueOf(f)
	}
	return reflect.Value{}
}

func (t *Type) integerBits(n uint64, negative bool, v reflect.Value) (uint64, error) {
	bits := n & t.mask()
	fits := !negative && bits == n
	if t.signed {
		fits = t.extend(bits) == int64(n) && negative == (int64(n) < 0)
	}
	if !fits {
		return 0, fmt.Errorf("%v is outside the range of %s; check the value", v, t.name)
	}
	return bits, nil
}

func (t *Type) enumeratorBits(name string) (uint64, error) {
	e := t.enumerators
	if i, defined := e.byName[name]; defined {
		if !e.list[i].fits {
			return 0, fmt.Errorf("the value of enumerator %s does not fit the representation of %s; correct the object model", name, t.name)
		}
		return e.list[i].bits, nil
	}
	// Decoding into a string spells a value without a name as a number.
	if bits, isNumber := t.parseBits(name); isNumber {
		return bits, nil
	}
	names := make([]string, len(e.list))
	for i, item := range e.list {
		names[i] = item.name
	}
	return 0, fmt.Errorf("%s has no enumerator %.80q; %s", t.name, name, omt.Suggest(name, names))
}

// nonFinite has the floats that JSON can hold only as strings.
var nonFinite = map[string]float64{"NaN": math.NaN(), "+Inf": math.Inf(1), "-Inf": math.Inf(-1)}

func (t *Type) floatBits(v reflect.Value) (uint64, error) {
	var f float64
	switch {
	case v.CanFloat():
		f = v.Float()
	case v.CanInt():
		f = float64(v.Int())
	case v.CanUint():
		f = float64(v.Uint())
	case v.Kind() == reflect.String && nonFinite[v.String()] != 0:
		f = nonFinite[v.String()]
	default:
		return 0, t.mismatch(v)
	}
	if t.size == 8 {
		return math.Float64bits(f), nil
	}
	if math.IsInf(float64(float32(f)), 0) && !math.IsInf(f, 0) {
		return 0, fmt.Errorf("%v is outside the range of %s; check the value", f, t.name)
	}
	return uint64(math.Float32bits(float32(f))), nil
}

func (t *Type) floatOf(bits uint64) float64 {
	if t.size == 4 {
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}

// generic returns a number as Decode gives it to an any.
func (t *Type) generic(bits uint64) any {
	if t.kind == float {
		f := t.floatOf(bits)
		if math.IsNaN(f) || math.IsInf(f, 0) {
			return fmt.Sprint(f)
		}
		return f
	}
	if e := t.enumerators; e != nil {
		if e.boolean && bits <= 1 {
			return bits == 1
		}
		if name, named := e.byBits[bits]; named {
			return name
		}
	}
	if t.signed {
		return t.extend(bits)
	}
	return bits
}

func (t *Type) fromBits(bits uint64, v reflect.Value) error {
	n, negative := bits, t.signed && t.extend(bits) < 0
	if negative {
		n = uint64(t.extend(bits))
	}
	switch {
	case isAny(v):
		v.Set(reflect.ValueOf(t.generic(bits)))
	case t.kind == float && v.CanFloat():
		if v.OverflowFloat(t.floatOf(bits)) {
			return errOverflow(t.floatOf(bits), v)
		}
		v.SetFloat(t.floatOf(bits))
	case t.kind == integer && v.CanInt():
		if negative != (int64(n) < 0) || v.OverflowInt(int64(n)) {
			return errOverflow(t.generic(bits), v)
		}
		v.SetInt(int64(n))
	case t.kind == integer && v.CanUint():
		if negative || v.OverflowUint(n) {
			return errOverflow(t.generic(bits), v)
		}
		v.SetUint(n)
	case t.enumerators != nil && v.Kind() == reflect.Bool:
		v.SetBool(bits != 0)
	case t.enumerators != nil && v.Kind() == reflect.String:
		name, named := t.enumerators.byBits[bits]
		if !named {
			name = fmt.Sprint(t.generic(bits))
		}
		v.SetString(name)
	default:
		return t.mismatch(v)
	}
	return nil
}

func errOverflow(value any, v reflect.Value) error {
	return fmt.Errorf("%v does not fit a Go %s; use a wider type", value, v.Type())
}
