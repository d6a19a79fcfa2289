package match

import (
	"math"
	"math/big"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"cel.dev/cel-go/interpreter"
)

// CEL has no arithmetic between integers and floats, and cannot order a NaN. This
// file replaces its operators by ones that take any two numbers, as users write them.

// arithmetic is one operator, for each kind of operand.
type arithmetic struct {
	float   func(a, b float64) float64
	integer func(result, a, b *big.Int) *big.Int
}

var arithmetics = map[string]arithmetic{
	operators.Add:      {func(a, b float64) float64 { return a + b }, (*big.Int).Add},
	operators.Subtract: {func(a, b float64) float64 { return a - b }, (*big.Int).Sub},
	operators.Multiply: {func(a, b float64) float64 { return a * b }, (*big.Int).Mul},
	operators.Divide:   {func(a, b float64) float64 { return a / b }, (*big.Int).Quo},
	operators.Modulo:   {math.Mod, (*big.Int).Rem},
}

// comparisons say, for less, equal and greater, whether each holds.
var comparisons = map[string][3]bool{
	operators.Less: {true, false, false}, operators.LessEquals: {true, true, false},
	operators.Greater: {false, false, true}, operators.GreaterEquals: {false, true, true},
	operators.Equals: {false, true, false}, operators.NotEquals: {true, false, true},
}

// mixedOverloads lets the type checker accept what CEL's own operators lack.
func mixedOverloads() (options []cel.EnvOption) {
	kinds := []*cel.Type{cel.IntType, cel.UintType, cel.DoubleType}
	for name := range arithmetics {
		for _, a := range kinds {
			for _, b := range kinds {
				result := cel.DynType
				if a == cel.DoubleType || b == cel.DoubleType {
					result = cel.DoubleType
				}
				if a != b || a == cel.DoubleType && name == operators.Modulo {
					options = append(options, cel.Function(name, cel.Overload(name+a.String()+b.String(), []*cel.Type{a, b}, result)))
				}
			}
		}
	}
	return options
}

// quotient is an integer that was computed with a division. Beside a float it
// has the value of fraction, so that done / total > 0.5 means the same for all numbers.
type quotient struct {
	ref.Val  // an error, after a division by zero
	fraction float64
}

// withOperators has a checked condition use this file's operators.
func withOperators(checked *cel.Ast) cel.ProgramOption {
	operands := map[int64]bool{} // the expressions that may yield a quotient
	ast.PreOrderVisit(checked.NativeRep().Expr(), ast.NewExprVisitor(func(e ast.Expr) {
		if e.Kind() == ast.CallKind && operator(e.AsCall().FunctionName()) != nil {
			for _, arg := range e.AsCall().Args() {
				operands[arg.ID()] = true
			}
		}
	}))
	return cel.CustomDecoratorV2(func(step interpreter.InterpretableV2) (interpreter.InterpretableV2, error) {
		call, ok := step.(interpreter.InterpretableCall)
		if !ok || operator(call.Function()) == nil {
			return step, nil
		}
		apply, isOperand := operator(call.Function()), operands[call.ID()]
		return interpreter.NewCall(call.ID(), call.Function(), call.OverloadID(), call.Args(), func(args ...ref.Val) ref.Val {
			if isOperand {
				return apply(args)
			}
			return whole(apply(args))
		}), nil
	})
}

// operator returns nil for a function that CEL keeps.
func operator(name string) func([]ref.Val) ref.Val {
	if _, ok := arithmetics[name]; ok {
		return func(args []ref.Val) ref.Val { return compute(name, args[0], args[1]) }
	} else if _, ok := comparisons[name]; ok {
		return func(args []ref.Val) ref.Val { return compare(name, args[0], args[1]) }
	} else if name == operators.Negate {
		return func(args []ref.Val) ref.Val { return compute(operators.Multiply, types.Int(-1), args[0]) }
	}
	return nil
}

func whole(v ref.Val) ref.Val {
	if q, ok := v.(quotient); ok {
		return q.Val
	}
	return v
}

func asFloat(v ref.Val) (f float64, isNumber bool) {
	switch n := v.(type) {
	case types.Int:
		return float64(n), true
	case types.Uint:
		return float64(n), true
	case types.Double:
		return float64(n), true
	case quotient:
		return n.fraction, true
	}
	return 0, false
}

func isFloat(v ref.Val) bool { return v.Type() == types.DoubleType }

func compute(name string, a, b ref.Val) ref.Val {
	x, aIsNumber := asFloat(a)
	y, bIsNumber := asFloat(b)
	op := arithmetics[name]
	switch adder, adds := a.(traits.Adder); {
	case !aIsNumber && !bIsNumber && adds && name == operators.Add:
		return adder.Add(b)
	case !aIsNumber || !bIsNumber:
		return mismatch(name, a, b)
	case isFloat(a) || isFloat(b):
		return types.Double(op.float(x, y))
	}
	result := computeWhole(name, whole(a), whole(b))
	if name == operators.Divide || name != operators.Modulo && (whole(a) != a || whole(b) != b || types.IsError(result)) {
		return quotient{result, op.float(x, y)}
	}
	return result
}

// computeWhole is exact. The result is unsigned if both operands are, or if only that can hold it.
func computeWhole(name string, a, b ref.Val) ref.Val {
	var exact [2]big.Int
	for i, v := range []ref.Val{a, b} {
		switch n := v.(type) {
		case types.Int:
			exact[i].SetInt64(int64(n))
		case types.Uint:
			exact[i].SetUint64(uint64(n))
		default:
			return v // an error
		}
	}
	if exact[1].Sign() == 0 && (name == operators.Divide || name == operators.Modulo) {
		return types.NewErr("division by zero")
	}
	switch n := arithmetics[name].integer(new(big.Int), &exact[0], &exact[1]); {
	case n.IsUint64() && (!n.IsInt64() || a.Type() == types.UintType && b.Type() == types.UintType):
		return types.Uint(n.Uint64())
	case n.IsInt64():
		return types.Int(n.Int64())
	}
	return types.NewErr("an integer has more than 64 bits; write one of the numbers as a float, such as 2.0")
}

func compare(name string, a, b ref.Val) ref.Val {
	x, aIsNumber := asFloat(a)
	y, bIsNumber := asFloat(b)
	if aIsNumber && bIsNumber && (isFloat(a) || isFloat(b)) {
		if math.IsNaN(x) || math.IsNaN(y) {
			return types.Bool(name == operators.NotEquals)
		}
		a, b = types.Double(x), types.Double(y)
	}
	a, b = whole(a), whole(b)
	equality := name == operators.Equals || name == operators.NotEquals
	switch comparer, ordered := a.(traits.Comparer); {
	case types.IsError(a):
		return a
	case types.IsError(b):
		return b
	case equality && (a == types.NullValue || b == types.NullValue || !ordered && a.Type() == b.Type()):
		return types.Bool((a.Equal(b) == types.True) == (name == operators.Equals))
	case ordered:
		if order, ok := comparer.Compare(b).(types.Int); ok {
			return types.Bool(comparisons[name][order+1])
		}
	}
	return mismatch(name, a, b) // also for ==, which would be false whatever the values
}

func mismatch(name string, a, b ref.Val) ref.Val {
	symbol, _ := operators.FindReverse(name)
	return types.NewErr("there is no %s %s %s", a.Type().TypeName(), symbol, b.Type().TypeName())
}
