package match

import (
	"errors"
	"fmt"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	// MaxLength is the most bytes in a condition.
	MaxLength = 1024
	// maxCost, in CEL's steps, keeps a condition from holding up the log's leader.
	maxCost = 10_000
)

// language is CEL over some names.
type language struct {
	advice      string
	environment func() (*cel.Env, error)
	programs    *lru.Cache[string, cel.Program]
}

func newLanguage(advice string, names ...cel.EnvOption) *language {
	programs, _ := lru.New[string, cel.Program](4096) // fails only for a size below 1
	return &language{advice: advice, programs: programs, environment: sync.OnceValues(func() (*cel.Env, error) {
		return cel.NewEnv(append(append(mixedOverloads(), names...), cel.CrossTypeNumericComparisons(true))...)
	})}
}

func (l *language) compile(condition string) (cel.Program, error) {
	if p, ok := l.programs.Get(condition); ok {
		return p, nil
	} else if len(condition) > MaxLength {
		return nil, fmt.Errorf("it is longer than %d bytes; split it", MaxLength)
	}
	env, err := l.environment()
	if err != nil {
		return nil, err
	}
	ast, issues := env.Compile(condition)
	if issues.Err() != nil {
		cause, _, _ := strings.Cut(issues.Errors()[0].Message, " (in container")
		return nil, fmt.Errorf("%.200s; write CEL over %s", cause, l.advice)
	} else if ast.OutputType() != cel.BoolType {
		return nil, errors.New("it is neither true nor false; compare it with something")
	}
	p, err := env.Program(ast, cel.CostLimit(maxCost), withOperators(ast))
	if err == nil {
		l.programs.Add(condition, p)
	}
	return p, err
}
