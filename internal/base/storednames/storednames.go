// Package storednames is for tests that keep a stored JSON format from changing
// when Go code is renamed. Users' folders hold those names, so their list may only grow.
package storednames

import (
	"encoding"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// collector collects the JSON names under a type, each with the path to its object and the kind of its value.
// A type's fields are listed once, under the path by which it is first reached, so the names of Go's types play no part.
type collector struct {
	paths map[reflect.Type]string
	lines map[string]bool
	// untagged lists the fields that are stored under their Go names.
	untagged []string
}

func (n *collector) kind(t reflect.Type, path string) string {
	switch {
	case t.Kind() == reflect.Pointer:
		return n.kind(t.Elem(), path)
	case t.Implements(reflect.TypeFor[json.Marshaler]()), t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return "custom"
	case t.Kind() == reflect.Slice:
		return "[]" + n.kind(t.Elem(), path)
	case t.Kind() == reflect.Map:
		return fmt.Sprintf("map[%s]%s", t.Key().Kind(), n.kind(t.Elem(), path))
	case t.Kind() != reflect.Struct:
		return t.Kind().String()
	}
	if n.paths[t] == "" {
		n.paths[t] = path
		n.addFields(t, path)
	}
	return "{" + n.paths[t] + "}"
}

func (n *collector) addFields(t reflect.Type, path string) {
	for f := range t.Fields() {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		inner := f.Type
		if inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		switch {
		case name == "" && f.Anonymous && inner.Kind() == reflect.Struct:
			n.addFields(inner, path)
			continue
		case name == "-" || !f.IsExported():
			continue
		case name == "":
			name, n.untagged = f.Name, append(n.untagged, fmt.Sprint(t, ".", f.Name))
		}
		n.lines[path+"."+name+" "+n.kind(f.Type, path+"."+name)] = true
	}
}

// Root is a type that is stored, under a name for the list.
type Root struct {
	Name string
	Type reflect.Type
}

// Check fails a test unless a file lists exactly the names under some roots.
// It returns the fields that have no name in a json tag.
func Check(t *testing.T, file string, roots ...Root) (untagged []string) {
	t.Helper()
	n := &collector{paths: map[reflect.Type]string{}, lines: map[string]bool{}}
	for _, root := range roots {
		n.kind(root.Type, root.Name)
	}
	recorded, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(recorded)) {
		line = strings.TrimSpace(line)
		if !n.lines[line] {
			t.Errorf("%q is no longer stored; keep its tag and its type, or old folders lose it", line)
		}
		delete(n.lines, line)
	}
	if added := slices.Sorted(maps.Keys(n.lines)); len(added) > 0 {
		t.Errorf("these names are new; add them to %s:\n%s", file, strings.Join(added, "\n"))
	}
	return n.untagged
}
