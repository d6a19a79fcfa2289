// Package modelabi is the contract between package model, which knows a
// model's Go types, and the engine, which sees only bytes.
package modelabi

import (
	"encoding/json"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// Handle is the underlying type of model.Model. It lets the rest of the
// module reach a Definition without package model exporting one.
type Handle struct {
	def *Definition
	err error
}

// NewHandle wraps a definition, or the reason why the model is not valid.
func NewHandle(def *Definition, err error) *Handle { return &Handle{def, err} }

// Definition describes a model.
type Definition struct {
	Name string
	// Build is equal on two nodes only if one can continue the other's work.
	Build  string
	Time   vtime.Kind
	Params []Param
	// Own is set for one of p2pfed's own models, and not for a user's.
	Own bool
	// unversioned is the types' part of the Build that it would have without a Version.
	unversioned string
	// Fields has the names of the state's fields, if the state is a struct.
	Fields []string
	// Event and State identify the model's types.
	Event, State string
	// Show and ShowState return an event and a state as JSON, or nil if they cannot.
	Show, ShowState func(encoded []byte) []byte
	// AgreeEvents and AgreeRecords are the model's own comparisons, if it has them.
	AgreeEvents, AgreeRecords func(a, b []byte) bool
	// Journaled models keep an undo log of their changes; see Host.OnRollback.
	Journaled bool
	// FOM is the text of the module that declares Classes.
	FOM     string
	Classes []Class
	// Configure applies parameter values over the defaults. It does not panic.
	Configure func(Values) (Config, error)
}

// Values maps parameter names to JSON values.
type Values map[string]json.RawMessage

// Param describes one parameter of a model.
type Param struct {
	Name string
	Help string
	// Text is set if the parameter is a string or a list of strings.
	Text    bool
	Default json.RawMessage
	// Shape is for people and editors. It is zero for a model in another program.
	Shape
	// Check refuses a value of the wrong type or out of range. Its error
	// continues the parameter's name: "must be at least 1".
	Check func(json.RawMessage) error
}

// Shape says which values a parameter takes.
type Shape struct {
	// Type is that of the value, or of each item of a list, as JSON Schema names it.
	Type string `json:"type"`
	List bool   `json:"list"`
	// Min and Max are empty where 64 bits are the only limit.
	Min json.Number `json:"min,omitempty"`
	Max json.Number `json:"max,omitempty"`
}

// Config is a model with its parameters fixed.
type Config struct {
	Entities  int
	Lookahead vtime.Time
	Seed      uint64
	// Populate makes the states of count entities, starting at index first.
	Populate func(host Host, at *Cursor, first, count int) Population
}

// Cursor tells a model which event it is handling. The engine updates it.
type Cursor struct {
	Key  vtime.Key
	Rand *uint64 // the state of the entity's generator
	// Cut is the position before which nothing is rolled back.
	Cut vtime.Key
}

// Population holds the states of consecutive entities, indexed from 0.
// Model code runs inside every method, so any of them may panic.
type Population interface {
	Init(i int)
	Handle(i int, event []byte)
	Notify(i int, n Notice)
	// Append appends the canonical encoding of entity i's state.
	Append(b []byte, i int) []byte
	// Load replaces entity i's state by one that Append wrote.
	Load(i int, state []byte) error
	// AppendWithin is Append, unless that costs more than copying limit bytes.
	AppendWithin(b []byte, i, limit int) (with []byte, ok bool)
	// Copy returns a population that holds only a copy of entity i, with a state that
	// Append wrote and another host. It is valid until the next Copy of any population.
	Copy(i int, state []byte, host Host) (Population, error)
	// Redirect gives the entities another host.
	Redirect(Host) (previous Host)
	// Size returns about how many bytes of memory the states take. It may be called during an event.
	Size() int64
}

// Host is what the engine does for the entity at the cursor. A call that
// breaks a rule panics with a Violation.
type Host interface {
	// Send sends an event to an entity of the sender's own group.
	Send(to int, delay vtime.Time, event []byte)
	// SendTo sends an event of the named type to an entity of another group.
	SendTo(group string, to int, delay vtime.Time, eventType string, event []byte)
	// Schedule sends an event to the entity itself and returns its position.
	Schedule(delay vtime.Time, event []byte) vtime.Key
	// Cancel withdraws an event that Schedule returned, if it is still to come.
	Cancel(vtime.Key)
	// Request uses a class, and returns the object concerned.
	Request(*Request) (object uint64)
	// Emit adds a JSON record to the results.
	Emit(record []byte)
	// Decide returns the index of a choice. State returns the entity's as codec.ShowTyped writes it, or nil.
	Decide(name string, choices []string, state func() []byte) int
	// Entities returns the size of a group.
	Entities(group string) int
	// Resource returns a file of the run, which must not be changed.
	Resource(name string) []byte
	// Reserve must be called before a model allocates much. It panics with a Fatal if the node has
	// no room, or the federate has been stopped. Reserve(0) forces that check.
	Reserve(bytes int64)
	// Speculating reports whether the current event may be rolled back.
	Speculating() bool
	// OnRollback registers undo for the current event, which is speculative.
	OnRollback(undo func())
}

// Mix is one step of SplitMix64, the generator of every entity.
func Mix(x uint64) uint64 {
	x += Gamma
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Gamma is the step between two states of SplitMix64.
const Gamma = 0x9e3779b97f4a7c15
