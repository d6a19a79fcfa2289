// Package match evaluates conditions on nodes, which are written in CEL.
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
	// MaxLength is that of a condition.
	MaxLength = 1024
	// maxCost, in CEL's steps, keeps a condition from holding up the log's leader.
	maxCost = 10_000
)

// Facts are what a condition can ask about.
type Facts struct {
	Name, OS, Arch string
	Cores          int
	Memory         int64
	Models         []string
	Labels         map[string]string
	// Weather is nil unless the node's advert is current.
	Weather *Weather
}

// Weather is the facts that change by the second.
type Weather struct {
	FreeMemory int64 `json:"free_memory"`
	// Load is the number of the machine's cores that are busy.
	Load float64 `json:"load"`
}

const names = "name, os, arch, cores, memory, free_memory, load, models, labels, MiB and GiB"

var environment = sync.OnceValues(func() (*cel.Env, error) {
	return cel.NewEnv(cel.CrossTypeNumericComparisons(true),
		cel.Variable("name", cel.StringType), cel.Variable("os", cel.StringType), cel.Variable("arch", cel.StringType),
		cel.Variable("cores", cel.IntType), cel.Variable("memory", cel.IntType), cel.Variable("free_memory", cel.IntType),
		cel.Variable("load", cel.DoubleType), cel.Variable("models", cel.ListType(cel.StringType)),
		cel.Variable("labels", cel.MapType(cel.StringType, cel.StringType)),
		cel.Variable("MiB", cel.IntType), cel.Variable("GiB", cel.IntType))
})

var programs, _ = lru.New[string, cel.Program](4096) // fails only for a size below 1

func compile(condition string) (cel.Program, error) {
	if p, ok := programs.Get(condition); ok {
		return p, nil
	} else if len(condition) > MaxLength {
		return nil, fmt.Errorf("it is longer than %d bytes; split it", MaxLength)
	}
	env, err := environment()
	if err != nil {
		return nil, err
	}
	ast, issues := env.Compile(condition)
	if issues.Err() != nil {
		cause, _, _ := strings.Cut(issues.Errors()[0].Message, " (in container")
		return nil, fmt.Errorf("%.200s; write CEL over %s, such as cores >= 4 && 'gpu' in labels", cause, names)
	} else if ast.OutputType() != cel.BoolType {
		return nil, errors.New("it is neither true nor false; compare it with something")
	}
	p, err := env.Program(ast, cel.CostLimit(maxCost))
	if err == nil {
		programs.Add(condition, p)
	}
	return p, err
}

// Check says what is wrong with a condition.
func Check(condition string) error {
	_, err := compile(condition)
	return err
}

// Meet reports whether a condition holds. One that asks for a label or a figure
// that the node lacks does not.
func (f *Facts) Meet(condition string) bool {
	p, err := compile(condition)
	if err != nil {
		return false
	}
	values := map[string]any{
		"name": f.Name, "os": f.OS, "arch": f.Arch, "cores": f.Cores, "memory": f.Memory, "models": f.Models, "labels": f.Labels,
		"MiB": 1 << 20, "GiB": 1 << 30,
	}
	if f.Weather != nil {
		values["free_memory"], values["load"] = f.Weather.FreeMemory, f.Weather.Load
	}
	result, _, err := p.Eval(values)
	return err == nil && result.Value() == true
}
