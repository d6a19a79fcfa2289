package pool

import (
	"reflect"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/storednames"
)

func TestStoredNamesDoNotChange(t *testing.T) {
	roots := []storednames.Root{{Name: "state", Type: reflect.TypeFor[State]()}, {Name: "command", Type: reflect.TypeFor[Command]()}}
	for _, field := range storednames.Check(t, "testdata/stored_names.txt", roots...) {
		t.Errorf("%s is stored, and has no name in a json tag", field)
	}
}
