package model

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
)

// refuseRecord explains why encoding/json has refused a record. It names the field, which that package does not.
func refuseRecord(record any, err error) string {
	if _, ok := errors.AsType[*json.UnsupportedValueError](err); ok {
		search := floatSearch{}
		if path, value, found := search.find(reflect.ValueOf(record)); found {
			where := "it"
			if path != "" {
				where = fmt.Sprintf("its field %.200s", strings.TrimPrefix(path, "."))
			}
			return fmt.Sprintf("emitted a record that is not JSON: %s is %v; look for a division by zero, or emit a *float64 that is nil", where, value)
		}
	}
	return fmt.Sprintf("emitted a record that is not JSON: %v", err)
}

// floatSearch looks for a NaN or an infinity. It holds the pointers, maps and slices
// on the path to the present value, since a record may contain itself.
type floatSearch map[visit]bool

type visit struct {
	at uintptr
	as reflect.Type
}

// find returns the path to the first one, with the names that the fields have in JSON.
func (s floatSearch) find(v reflect.Value) (path string, value float64, found bool) {
	if kind := v.Kind(); kind == reflect.Pointer || kind == reflect.Map || kind == reflect.Slice {
		here := visit{v.Pointer(), v.Type()}
		if s[here] {
			return "", 0, false
		}
		s[here] = true
		defer delete(s, here)
	}
	switch v.Kind() {
	case reflect.Float32, reflect.Float64:
		return "", v.Float(), math.IsNaN(v.Float()) || math.IsInf(v.Float(), 0)
	case reflect.Pointer, reflect.Interface:
		return s.find(v.Elem())
	}
	for _, p := range partsOf(v) {
		if path, value, found := s.find(p.value); found {
			return p.name + path, value, true
		}
	}
	return "", 0, false
}

type recordPart struct {
	name  string
	value reflect.Value
}

// partsOf lists what encoding/json writes of a value, in its order.
func partsOf(v reflect.Value) (parts []recordPart) {
	if !v.IsValid() || reflect.PointerTo(v.Type()).Implements(reflect.TypeFor[json.Marshaler]()) {
		return nil
	}
	switch v.Kind() {
	case reflect.Array, reflect.Slice:
		for i := range v.Len() {
			parts = append(parts, recordPart{fmt.Sprintf("[%d]", i), v.Index(i)})
		}
	case reflect.Map:
		for key, item := range v.Seq2() {
			parts = append(parts, recordPart{fmt.Sprintf(".%v", key), item})
		}
		slices.SortFunc(parts, func(a, b recordPart) int { return strings.Compare(a.name, b.name) })
	case reflect.Struct:
		for field, item := range v.Fields() {
			tag := field.Tag.Get("json")
			switch name, _, _ := strings.Cut(tag, ","); {
			case tag == "-" || !field.IsExported() && !field.Anonymous:
			case name != "":
				parts = append(parts, recordPart{"." + name, item})
			case field.Anonymous && reflect.Indirect(item).Kind() == reflect.Struct:
				parts = append(parts, recordPart{"", item})
			default:
				parts = append(parts, recordPart{"." + field.Name, item})
			}
		}
	}
	return parts
}
