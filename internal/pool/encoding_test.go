package pool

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

// storedNames collects the JSON names under a type, each with the path to its object and the kind of its value.
// A type's fields are listed once, under the path by which it is first reached, so Go's names play no part.
type storedNames struct {
	t     *testing.T
	paths map[reflect.Type]string
	lines map[string]bool
}

func (n *storedNames) kind(t reflect.Type, path string) string {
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

func (n *storedNames) addFields(t reflect.Type, path string) {
	for f := range t.Fields() {
		switch name, _, _ := strings.Cut(f.Tag.Get("json"), ","); {
		case name == "-":
		case name == "" && f.Anonymous && f.Type.Kind() == reflect.Struct:
			n.addFields(f.Type, path)
		case name == "":
			n.t.Errorf("%v.%s is stored, and has no name in a json tag", t, f.Name)
		default:
			n.lines[path+"."+name+" "+n.kind(f.Type, path+"."+name)] = true
		}
	}
}

// Users' folders hold snapshots and commands with these names, so the list may only grow.
func TestStoredNamesDoNotChange(t *testing.T) {
	const file = "testdata/stored_names.txt"
	n := &storedNames{t: t, paths: map[reflect.Type]string{}, lines: map[string]bool{}}
	n.kind(reflect.TypeFor[State](), "state")
	n.kind(reflect.TypeFor[Command](), "command")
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
}
