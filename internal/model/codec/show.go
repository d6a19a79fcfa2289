package codec

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
)

// showDepth cuts off a value that holds itself.
const showDepth = 64

// Show returns *v as JSON, for people and for comparing numbers. Unlike
// encoding/json it leaves nothing out, so that values that differ look different.
// It fails for a value that is nested too deep or is too large to write out.
func Show[V any](v *V) ([]byte, bool) {
	s := shower{}
	s.value(reflect.ValueOf(v).Elem(), 0)
	return s.text, !s.failed
}

// showLimit stops values that share their parts from growing without end.
const showLimit = 16 << 20

type shower struct {
	text   []byte
	failed bool
	typed  bool // see ShowTyped
}

func (s *shower) quote(text string) {
	quoted, _ := json.Marshal(strconv.Quote(text)) // JSON alone would replace bytes that are not UTF-8
	if plain, _ := json.Marshal(text); !bytes.Contains(plain, []byte(`\ufffd`)) {
		quoted = plain
	}
	s.text = append(s.text, quoted...)
}

func (s *shower) number(f float64, bits int) {
	switch {
	case s.typed:
		s.marked('f', strconv.FormatFloat(f, 'g', -1, bits))
	case math.IsNaN(f) || math.IsInf(f, 0):
		s.quote(fmt.Sprint(f))
	default:
		s.text = strconv.AppendFloat(s.text, f, 'g', -1, bits)
	}
}

func (s *shower) list(open, end byte, n int, item func(i int)) {
	s.text = append(s.text, open)
	for i := 0; i < n && !s.failed; i++ {
		if i > 0 {
			s.text = append(s.text, ',')
		}
		item(i)
	}
	s.text = append(s.text, end)
}

func (s *shower) value(v reflect.Value, depth int) {
	s.failed = s.failed || depth > showDepth || len(s.text) > showLimit
	if s.failed {
		return
	}
	switch kind := v.Kind(); {
	case s.typed && s.scalar(v, false):
	case v.CanInt():
		s.text = strconv.AppendInt(s.text, v.Int(), 10)
	case v.CanUint():
		s.text = strconv.AppendUint(s.text, v.Uint(), 10)
	case v.CanFloat():
		s.number(v.Float(), v.Type().Bits())
	case v.CanComplex():
		parts := [2]float64{real(v.Complex()), imag(v.Complex())}
		s.list('[', ']', 2, func(i int) { s.number(parts[i], v.Type().Bits()/2) })
	case kind == reflect.Bool:
		s.text = strconv.AppendBool(s.text, v.Bool())
	case kind == reflect.String:
		s.quote(v.String())
	case kind == reflect.Array || kind == reflect.Slice:
		s.list('[', ']', v.Len(), func(i int) { s.value(v.Index(i), depth+1) })
	case kind == reflect.Struct:
		s.list('{', '}', v.NumField(), func(i int) {
			s.quote(v.Type().Field(i).Name)
			s.text = append(s.text, ':')
			s.value(v.Field(i), depth+1)
		})
	case kind == reflect.Map:
		s.entries(v, depth+1)
	case kind != reflect.Pointer && kind != reflect.Interface: // what only a type that encodes itself can hold
		s.failed = true
	case v.IsNil():
		s.text = append(s.text, "null"...)
	default:
		s.value(v.Elem(), depth+1)
	}
}

func (s *shower) entries(m reflect.Value, depth int) {
	type entry struct {
		key   []byte
		value reflect.Value
	}
	var sorted []entry
	for key, value := range m.Seq2() {
		var k shower
		if !s.typed || !k.scalar(key, true) {
			k.value(key, depth)
		}
		sorted, s.failed = append(sorted, entry{k.text, value}), s.failed || k.failed
	}
	slices.SortFunc(sorted, func(a, b entry) int { return bytes.Compare(a.key, b.key) })
	s.list('{', '}', len(sorted), func(i int) {
		if key := sorted[i].key; key[0] == '"' {
			s.text = append(s.text, key...)
		} else {
			s.quote(string(key))
		}
		s.text = append(s.text, ':')
		s.value(sorted[i].value, depth)
	})
}
