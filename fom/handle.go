package fom

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

// Handles stand for the names of a model. No handle is 0.
type (
	// ObjectClassHandle stands for an object class.
	ObjectClassHandle uint64
	// AttributeHandle stands for an attribute, in its class and in all subclasses.
	AttributeHandle uint64
	// InteractionClassHandle stands for an interaction class.
	InteractionClassHandle uint64
	// ParameterHandle stands for a parameter, in its class and in all subclasses.
	ParameterHandle uint64
	// DimensionHandle stands for a dimension.
	DimensionHandle uint64
	// TransportationHandle stands for a transportation type.
	TransportationHandle uint32
)

// The standard's transportation types, with the handles that Federate Protocol
// clients have built in.
const (
	Reliable   TransportationHandle = 1
	BestEffort TransportationHandle = 2
)

// ErrNameNotFound is the standard's NameNotFound: a look-up by name has failed.
var ErrNameNotFound = errors.New("name not found")

// handleOf derives a handle from a qualified name. Logs and checkpoints hold
// handles, so this must never change. Bit 2 keeps it clear of 0, 1 and 2.
func handleOf(name string) uint64 {
	sum := sha256.Sum256([]byte(name))
	return binary.BigEndian.Uint64(sum[:]) | 1<<2
}

// directory finds classes, members, dimensions or transportation types by name and by handle.
type directory[T any] struct {
	what     string
	list     []*T // sorted by name
	byName   map[string]*T
	byHandle map[uint64]*T
}

func newDirectory[T any](what string) directory[T] {
	return directory[T]{what: what, byName: map[string]*T{}, byHandle: map[uint64]*T{}}
}

func (d *directory[T]) add(key string, at omt.Word, handle uint64, thing *T) error {
	if d.byHandle[handle] != nil {
		return at.Errorf("the name of %s %s gives the same handle as that of another; rename it", d.what, at)
	}
	d.list, d.byName[key], d.byHandle[handle] = append(d.list, thing), thing, thing
	return nil
}

func (d *directory[T]) find(name string) (*T, error) {
	if thing := d.byName[name]; thing != nil {
		return thing, nil
	}
	return nil, notFound("the object model", d.what, name, slices.Sorted(maps.Keys(d.byName)))
}

func (d *directory[T]) of(handle uint64) (*T, bool) {
	thing, found := d.byHandle[handle]
	return thing, found
}

func notFound(owner, what, name string, names []string) error {
	return fmt.Errorf("%w: %s has no %s %.200q; %s", ErrNameNotFound, owner, what, name, omt.Suggest(name, names))
}

// convert copies a list, so that no caller can change a model.
func convert[From, To any](list []From, to func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = to(item)
	}
	return converted
}
