package model

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/big"
	"reflect"
	"slices"
	"strings"
	"unicode"

	"github.com/p2pfed/p2pfed/internal/modelabi"
)

// param is one exported field of a model's parameter struct.
type param struct {
	modelabi.Param
	field    int
	typ      reflect.Type
	min, max *big.Float // nil if open; exact for every 64-bit value
}

func describeParams(defaults reflect.Value) ([]*param, error) {
	if defaults.Kind() != reflect.Struct {
		return nil, errors.New("its parameters must be a struct; use struct{} for none")
	}
	var params []*param
	for i := range defaults.NumField() {
		f := defaults.Type().Field(i)
		if !f.IsExported() {
			continue
		}
		p, err := describeParam(f, defaults.Field(i))
		if err == nil && slices.ContainsFunc(params, func(q *param) bool { return q.Name == p.Name }) {
			err = fmt.Errorf("shares the name %q with another", p.Name)
		}
		if err != nil {
			return nil, fmt.Errorf("parameter %s %w", f.Name, err)
		}
		params = append(params, p)
	}
	return params, nil
}

func describeParam(f reflect.StructField, value reflect.Value) (*param, error) {
	p := &param{field: f.Index[0], typ: f.Type}
	p.Name, p.Help = cmp.Or(f.Tag.Get("param"), snakeCase(f.Name)), f.Tag.Get("help")
	p.Check = func(raw json.RawMessage) error { _, err := p.parse(raw); return err }
	scalar := f.Type
	if scalar.Kind() == reflect.Slice {
		scalar = scalar.Elem()
	}
	if describeType(scalar) == "" {
		return nil, fmt.Errorf("has type %v; use a bool, number or string, or a slice of those", f.Type)
	}
	p.Text = scalar.Kind() == reflect.String
	var err error
	if p.min, err = parseBound(f.Tag.Get("min"), scalar); err != nil {
		return nil, err
	}
	if p.max, err = parseBound(f.Tag.Get("max"), scalar); err != nil {
		return nil, err
	}
	if p.Default, err = json.Marshal(plain(value)); err != nil {
		return nil, fmt.Errorf("has a default that is not finite: %w", err)
	}
	if err := p.Check(p.Default); err != nil {
		return nil, fmt.Errorf("has the default %s but %w", p.Default, err)
	}
	return p, nil
}

// plain makes a slice a list in JSON, even if it is nil or holds bytes.
func plain(v reflect.Value) any {
	if v.Kind() != reflect.Slice {
		return v.Interface()
	}
	items := []any{}
	for _, item := range v.Seq2() {
		items = append(items, item.Interface())
	}
	return items
}

// parseBound reads a bound as a value of the field's type, so that a value
// written like the bound is equal to it.
func parseBound(tag string, t reflect.Type) (*big.Float, error) {
	if tag == "" {
		return nil, nil
	}
	v := reflect.New(t)
	if json.Unmarshal([]byte(tag), v.Interface()) != nil || number(v.Elem()) == nil {
		return nil, fmt.Errorf("has the bound %q, which is not a number of type %v", tag, t)
	}
	return number(v.Elem()), nil
}

func (p *param) parse(raw json.RawMessage) (reflect.Value, error) {
	v := reflect.New(p.typ)
	isNull := !p.Text && bytes.Contains(raw, []byte("null")) || string(raw) == "null"
	if isNull || json.Unmarshal(raw, v.Interface()) != nil {
		if p.typ.Kind() == reflect.Slice {
			return v, errors.New("must be a list, each item " + describeType(p.typ.Elem()))
		}
		return v, errors.New("must be " + describeType(p.typ))
	}
	if v = v.Elem(); v.Kind() != reflect.Slice {
		return v, p.checkRange(v)
	}
	for _, item := range v.Seq2() {
		if err := p.checkRange(item); err != nil {
			return v, err
		}
	}
	return v, nil
}

func (p *param) checkRange(v reflect.Value) error {
	if p.min != nil && number(v).Cmp(p.min) < 0 {
		return errors.New("must be at least " + p.min.Text('f', -1))
	}
	if p.max != nil && number(v).Cmp(p.max) > 0 {
		return errors.New("must be at most " + p.max.Text('f', -1))
	}
	return nil
}

func setParams(target reflect.Value, params []*param, values modelabi.Values) error {
	for _, p := range params {
		raw, given := values[p.Name]
		if !given {
			raw = p.Default // parsed anew, so that runs share no slice
		}
		v, err := p.parse(raw)
		if err != nil {
			return fmt.Errorf("parameter %s %w", p.Name, err)
		}
		target.Field(p.field).Set(v)
	}
	return nil
}

// number returns v exactly, or nil if it is not a number.
func number(v reflect.Value) *big.Float {
	switch {
	case v.CanInt():
		return new(big.Float).SetInt64(v.Int())
	case v.CanUint():
		return new(big.Float).SetUint64(v.Uint())
	case v.Kind() == reflect.Float32: // so that it prints as it was written
		return big.NewFloat(v.Float()).SetPrec(24)
	case v.CanFloat():
		return big.NewFloat(v.Float())
	}
	return nil
}

// describeType words a parameter's type for users; it is empty for other types.
func describeType(t reflect.Type) string {
	switch v := reflect.Zero(t); {
	case t.Kind() == reflect.Bool:
		return "true or false"
	case t.Kind() == reflect.String:
		return "text"
	case v.CanFloat():
		return "a number"
	case v.CanUint():
		return fmt.Sprintf("a whole number from 0 to %d", uint64(math.MaxUint64)>>(64-t.Bits()))
	case v.CanInt() && t.Bits() < 64:
		return fmt.Sprintf("a whole number from %d to %d", int64(-1)<<(t.Bits()-1), int64(1)<<(t.Bits()-1)-1)
	case v.CanInt():
		return "a whole number that fits in 64 bits"
	}
	return ""
}

// snakeCase turns MinDelay into min_delay and MaxTTLHops into max_ttl_hops.
func snakeCase(name string) string {
	var b strings.Builder
	runes := []rune(name)
	for i, r := range runes {
		if i > 0 && unicode.IsUpper(r) && (!unicode.IsUpper(runes[i-1]) || i+1 < len(runes) && unicode.IsLower(runes[i+1])) {
			b.WriteByte('_')
		}
		b.WriteRune(unicode.ToLower(r))
	}
	return b.String()
}
