package model

import (
	"errors"
	"fmt"
	"math"
	"reflect"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/codec"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Time is the type of a model's logical time. All models of a run use the same.
type Time interface{ int64 | float64 }

// Spec describes a model with parameters P, entity state S, events E and time T.
// Name, Entities and Handle are required.
type Spec[P, S, E any, T Time] struct {
	// Name is what a scenario file calls the model.
	Name string
	// Version lets different programs count as one build of the model, and must
	// change whenever its behaviour does. Without one, a run uses only nodes that
	// have the very executable that it began with.
	Version string

	// Defaults holds the default parameters. P is a struct; each exported
	// field is a parameter, named in snake case (MinDelay is min_delay).
	// A field is a bool, number or string, or a slice of those. The field
	// tags min and max bound a number, help describes it, and param renames it.
	Defaults P
	// Validate refuses a combination of parameters.
	Validate func(P) error
	// Entities returns the number of entities.
	Entities func(P) int
	// Lookahead returns the least delay of an event sent to another entity.
	// The default is 0; the larger it is, the less federates wait for each other.
	Lookahead func(P) T
	// Seed returns the seed of the entities' random generators.
	Seed func(P) uint64
	// Memory returns the least memory that an entity needs, in bytes: what its state
	// points to, plus 120 for each pending event. A node that is too small then
	// refuses the entities at once, and not only when they have filled it.
	Memory func(P) int64

	// Init runs once for each entity at time 0, on a zero state.
	Init func(*Entity[P, S, E, T])
	// Handle runs for each event.
	Handle func(*Entity[P, S, E, T], E)

	// FOM is the text of an object model, in any format that package fom reads.
	// It declares Classes, through which entities publish and subscribe. A
	// model that has them needs a lookahead above 0.
	FOM     string
	Classes []Class
	// Callbacks handle what entities hear of Classes; see [OnUpdate].
	Callbacks []Callback

	// Journaled is for large states. Instead of copying the state before each
	// speculative event, the engine relies on the model to make every change
	// through [Set] or [Entity.OnRollback]. Checkpoints stay automatic.
	Journaled bool

	// AgreeEvents and AgreeRecords say whether what two replicas have sent, or
	// emitted as JSON, is near enough to count as one answer. They apply where a
	// scenario has "voting: {compare: model}". Without one, the bits must be equal.
	AgreeEvents  func(a, b E) bool
	AgreeRecords func(a, b []byte) bool
}

// Model is a model that a node can run.
type Model modelabi.Handle

// New makes a model. A mistake in spec is reported when the model is given to
// a node or to the command line.
func New[P, S, E any, T Time](spec Spec[P, S, E, T]) *Model {
	def, err := define(&spec)
	if err != nil {
		err = fmt.Errorf("model %q: %w", spec.Name, err)
	}
	return (*Model)(modelabi.NewHandle(def, err))
}

func define[P, S, E any, T Time](spec *Spec[P, S, E, T]) (*modelabi.Definition, error) {
	if spec.Name == "" || spec.Entities == nil || spec.Handle == nil {
		return nil, errors.New("its Spec needs a Name, Entities and Handle")
	}
	params, err := describeParams(reflect.ValueOf(spec.Defaults))
	if err != nil {
		return nil, err
	}
	states, err := codec.For[S]()
	if err != nil {
		return nil, fmt.Errorf("its state cannot be saved: %w", err)
	}
	events, err := codec.For[E]()
	if err != nil {
		return nil, fmt.Errorf("its events cannot be sent: %w", err)
	}
	classes, err := indexClasses(spec)
	if err != nil {
		return nil, err
	}
	def := &modelabi.Definition{
		Name: spec.Name, Time: kindOf[T](), Event: events.Signature(), State: states.Signature(),
		Journaled: spec.Journaled, FOM: spec.FOM, Classes: classes.described,
	}
	comparisons(spec, states, events, def)
	if state := reflect.TypeFor[S](); state.Kind() == reflect.Struct {
		for field := range state.Fields() {
			def.Fields = append(def.Fields, field.Name)
		}
	}
	def.Own = modelabi.IsOwn(spec.Handle)
	identity := append([]string{def.Time.String(), states.Signature(), events.Signature()}, classes.identity...)
	for _, p := range params {
		def.Params = append(def.Params, p.Param)
		identity = append(identity, p.Name)
	}
	def.Identify(spec.Version, identity)
	def.Configure = func(values modelabi.Values) (modelabi.Config, error) {
		p := spec.Defaults
		if err := setParams(reflect.ValueOf(&p).Elem(), params, values); err != nil {
			return modelabi.Config{}, err
		}
		config, err := configure(spec, p)
		config.Populate = func(host modelabi.Host, at *modelabi.Cursor, first, count int) modelabi.Population {
			return newPopulation(spec, p, host, at, first, count, states, events, classes)
		}
		return config, err
	}
	return def, nil
}

func configure[P, S, E any, T Time](spec *Spec[P, S, E, T], p P) (config modelabi.Config, err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("the model panicked on these parameters: %v", r)
		}
	}()
	if spec.Validate != nil {
		if err := spec.Validate(p); err != nil {
			return config, err
		}
	}
	config.Entities = spec.Entities(p)
	if config.Entities < 1 {
		return config, fmt.Errorf("these parameters give %d entities; a model needs at least 1", config.Entities)
	}
	if spec.Lookahead != nil {
		lookahead := spec.Lookahead(p)
		if lookahead < 0 || math.IsNaN(float64(lookahead)) {
			return config, fmt.Errorf("these parameters give a lookahead of %v; it must be 0 or more", lookahead)
		}
		config.Lookahead = toTime(lookahead)
	}
	if len(spec.Classes) > 0 && config.Lookahead == 0 {
		return config, errors.New("these parameters give a lookahead of 0, but a model with classes needs more: it is the delay of an update")
	}
	if spec.Seed != nil {
		config.Seed = spec.Seed(p)
	}
	return config, nil
}

func kindOf[T Time]() vtime.Kind {
	if T(1)/2 == 0 {
		return vtime.Integer
	}
	return vtime.Float
}

func toTime[T Time](t T) vtime.Time {
	if T(1)/2 == 0 {
		return vtime.Time(t)
	}
	return vtime.FromFloat(float64(t))
}

func fromTime[T Time](t vtime.Time) T {
	if T(1)/2 == 0 {
		return T(t)
	}
	return T(vtime.Float.Number(t))
}
