package match

import (
	"fmt"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

var triggers = newLanguage("time, federate, entity and state, such as time >= 80 && state.Backlog > 10",
	cel.Variable("time", cel.DynType), cel.Variable("federate", cel.StringType), cel.Variable("entity", cel.IntType), cel.Variable("state", cel.DynType))

// CheckTrigger says what is wrong with the condition of a trigger.
func CheckTrigger(condition string) error {
	_, err := triggers.compile(condition)
	return err
}

// FieldsOf lists the fields of the state that a trigger's condition reads.
func FieldsOf(condition string) (fields []string) {
	env, err := triggers.environment()
	if err != nil {
		return nil
	}
	parsed, issues := env.Parse(condition)
	if issues.Err() != nil {
		return nil
	}
	ast.PreOrderVisit(parsed.NativeRep().Expr(), ast.NewExprVisitor(func(e ast.Expr) {
		if e.Kind() == ast.SelectKind && !e.AsSelect().IsTestOnly() && e.AsSelect().Operand().AsIdent() == "state" {
			fields = append(fields, e.AsSelect().FieldName())
		}
	}))
	return fields
}

// DecisionPoint is what a trigger sees of an entity that has reached one.
type DecisionPoint struct {
	Kind     vtime.Kind
	Time     vtime.Time
	Federate string
	Entity   int
	// State returns the entity's state as codec.ShowTyped writes it, or nil if it cannot.
	State func() []byte
}

// Triggers reports whether a condition holds.
func (d *DecisionPoint) Triggers(condition string) (bool, error) {
	p, err := triggers.compile(condition)
	if err != nil {
		return false, err
	}
	values := map[string]any{"time": int64(d.Time), "federate": d.Federate, "entity": d.Entity}
	if d.Kind == vtime.Float {
		values["time"] = d.Kind.Number(d.Time)
	}
	// CEL would turn a panic in State into an error, so a first evaluation only finds out whether the state is needed.
	needed := false
	values["state"] = func() any { needed = true; return nil }
	result, _, err := p.Eval(values)
	if needed {
		if values["state"], err = readState(d.State()); err != nil {
			return false, err
		}
		result, _, err = p.Eval(values)
	}
	if err != nil {
		return false, fmt.Errorf("%.200s", err.Error())
	}
	return result.Value() == true, nil
}
