package codec

import (
	"reflect"
	"strconv"
	"strings"
)

// typeMark begins a string that stands for a value of some kind. A letter for the kind follows, and then the value.
const typeMark = "\x00"

// ShowTyped is Show for conditions, which need what JSON loses: the kind of a number
// or of a map's key, infinity and NaN. Those are written as strings for ReadTyped.
func ShowTyped[V any](v *V) ([]byte, bool) {
	s := shower{typed: true}
	s.value(reflect.ValueOf(v).Elem(), 0)
	return s.text, !s.failed
}

func (s *shower) marked(kind byte, value string) {
	s.text = append(append(append(append(s.text, `"\u0000`...), kind), value...), '"')
}

// scalar writes a value that plain JSON would not keep, and reports whether it is one.
func (s *shower) scalar(v reflect.Value, isKey bool) bool {
	switch {
	case v.CanUint():
		s.marked('u', strconv.FormatUint(v.Uint(), 10))
	case v.CanFloat():
		s.marked('f', strconv.FormatFloat(v.Float(), 'g', -1, v.Type().Bits()))
	case v.CanInt() && isKey:
		s.marked('i', strconv.FormatInt(v.Int(), 10))
	case v.Kind() == reflect.Bool && isKey:
		s.marked('b', strconv.FormatBool(v.Bool()))
	case v.Kind() == reflect.String && strings.HasPrefix(v.String(), typeMark):
		s.quote(typeMark + "s" + v.String())
	default:
		return false
	}
	return true
}

// ReadTyped returns the value that a string or a key of ShowTyped stands for:
// an int64, uint64, float64, bool or string.
func ReadTyped(text string) (value any) {
	if len(text) < 2 || !strings.HasPrefix(text, typeMark) {
		return text
	}
	var err error
	switch rest := text[2:]; text[1] {
	case 'u':
		value, err = strconv.ParseUint(rest, 10, 64)
	case 'f':
		value, err = strconv.ParseFloat(rest, 64)
	case 'i':
		value, err = strconv.ParseInt(rest, 10, 64)
	case 'b':
		value, err = strconv.ParseBool(rest)
	case 's':
		value = rest
	}
	if value == nil || err != nil {
		return text
	}
	return value
}
