package match

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"cel.dev/cel-go/cel"

	"github.com/p2pfed/p2pfed/internal/vtime"
)

var triggers = newLanguage("time, federate, entity and state, such as time >= 80 && state.Backlog > 10",
	cel.Variable("time", cel.DynType), cel.Variable("federate", cel.StringType), cel.Variable("entity", cel.IntType), cel.Variable("state", cel.DynType))

// CheckTrigger says what is wrong with the condition of a trigger.
func CheckTrigger(condition string) error {
	_, err := triggers.compile(condition)
	return err
}

// Meeting is an entity at a decision point, as a trigger sees it.
type Meeting struct {
	Kind     vtime.Kind
	Time     vtime.Time
	Federate string
	Entity   int
	// State returns the entity's as JSON, or nil if it cannot.
	State func() []byte
}

// Triggers reports whether a condition holds.
func (m *Meeting) Triggers(condition string) (bool, error) {
	p, err := triggers.compile(condition)
	if err != nil {
		return false, err
	}
	values := map[string]any{"time": int64(m.Time), "federate": m.Federate, "entity": m.Entity}
	if m.Kind == vtime.Float {
		values["time"] = m.Kind.Number(m.Time)
	}
	// CEL would turn a panic in State into an error, so it only says whether it needs that.
	needed := false
	values["state"] = func() any { needed = true; return nil }
	result, _, err := p.Eval(values)
	if needed {
		decoder := json.NewDecoder(bytes.NewReader(m.State()))
		decoder.UseNumber()
		var state any
		if decoder.Decode(&state) != nil {
			return false, errors.New("the state is too large or too deep for a condition")
		}
		values["state"] = withNumbers(state)
		result, _, err = p.Eval(values)
	}
	if err != nil {
		return false, fmt.Errorf("%.200s", err.Error())
	}
	return result.Value() == true, nil
}

// withNumbers keeps whole numbers whole.
func withNumbers(value any) any {
	switch v := value.(type) {
	case json.Number:
		if n, err := v.Int64(); err == nil {
			return n
		}
		f, _ := v.Float64() // it was written from one
		return f
	case []any:
		for i := range v {
			v[i] = withNumbers(v[i])
		}
	case map[string]any:
		for key := range v {
			v[key] = withNumbers(v[key])
		}
	}
	return value
}
