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

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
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
	p.Shape = shapeOf(scalar)
	if p.Type == "" {
		return nil, fmt.Errorf("has type %v; use a bool, number or string, or a slice of those", f.Type)
	}
	p.Text, p.List = scalar.Kind() == reflect.String, scalar != f.Type
	var err error
	if p.min, err = parseBound(f.Tag.Get("min"), scalar); err != nil {
		return nil, err
	}
	if p.max, err = parseBound(f.Tag.Get("max"), scalar); err != nil {
		return nil, err
	}
	p.Min, p.Max = cmp.Or(boundText(p.min), p.Min), cmp.Or(boundText(p.max), p.Max)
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

func boundText(bound *big.Float) json.Number {
	if bound == nil {
		return ""
	}
	return json.Number(bound.Text('f', -1))
}

// shapeOf gives the bounds that a type has by itself. It is zero unless the type is a scalar.
func shapeOf(t reflect.Type) modelabi.Shape {
	switch v := reflect.Zero(t); {
	case t.Kind() == reflect.Bool:
		return modelabi.Shape{Type: "boolean"}
	case t.Kind() == reflect.String:
		return modelabi.Shape{Type: "string"}
	case v.CanFloat():
		return modelabi.Shape{Type: "number"}
	case v.CanUint() && t.Bits() < 64:
		return modelabi.Shape{Type: "integer", Min: "0", Max: json.Number(fmt.Sprint(uint64(1)<<t.Bits() - 1))}
	case v.CanUint():
		return modelabi.Shape{Type: "integer", Min: "0"}
	case v.CanInt() && t.Bits() < 64:
		half := int64(1) << (t.Bits() - 1)
		return modelabi.Shape{Type: "integer", Min: json.Number(fmt.Sprint(-half)), Max: json.Number(fmt.Sprint(half - 1))}
	case v.CanInt():
		return modelabi.Shape{Type: "integer"}
	}
	return modelabi.Shape{}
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
	v = v.Elem()
	if v.Kind() != reflect.Slice {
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
		return errors.New("must be at least " + p.Min.String())
	}
	if p.max != nil && number(v).Cmp(p.max) > 0 {
		return errors.New("must be at most " + p.Max.String())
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

// describeType words a scalar type for users.
func describeType(t reflect.Type) string {
	switch s := shapeOf(t); {
	case s.Type == "boolean":
		return "true or false"
	case s.Type == "string":
		return "text"
	case s.Type == "number":
		return "a number"
	case s.Min == "":
		return "a whole number that fits in 64 bits"
	default:
		return fmt.Sprintf("a whole number from %s to %s", s.Min, cmp.Or(s.Max, json.Number(fmt.Sprint(uint64(math.MaxUint64)))))
	}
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
