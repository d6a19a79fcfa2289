// Package match evaluates conditions on nodes and on decision points, which are written in CEL.
package match

import (
	"fmt"
	"strings"

	"cel.dev/cel-go/cel"
)

// Facts are what a condition can ask about.
type Facts struct {
	Name, OS, Arch string
	Cores          int
	Memory         int64
	Models         []string
	Labels         map[string]string
	// Usage is nil unless the node's advert is current.
	Usage *Usage
}

// Usage holds the facts that change by the second.
type Usage struct {
	FreeMemory int64 `json:"free_memory"`
	// Load is the number of the machine's cores that are busy.
	Load float64 `json:"load"`
}

var nodes = newLanguage("name, os, arch, cores, memory, free_memory, load, models, labels, MiB and GiB, such as cores >= 4 && 'gpu' in labels",
	cel.Variable("name", cel.StringType), cel.Variable("os", cel.StringType), cel.Variable("arch", cel.StringType),
	cel.Variable("cores", cel.IntType), cel.Variable("memory", cel.IntType), cel.Variable("free_memory", cel.IntType),
	cel.Variable("load", cel.DoubleType), cel.Variable("models", cel.ListType(cel.StringType)),
	cel.Variable("labels", cel.MapType(cel.StringType, cel.StringType)),
	cel.Variable("MiB", cel.IntType), cel.Variable("GiB", cel.IntType))

// Check says what is wrong with a condition.
func Check(condition string) error {
	_, err := nodes.compile(condition)
	return err
}

// Meet reports whether a condition holds. One that cannot be evaluated does not; Test says why.
func (f *Facts) Meet(condition string) bool {
	holds, _ := f.Test(condition)
	return holds
}

// Test is Meet with the reason why a condition cannot be evaluated. It is no
// error to ask for a label or a figure that the node lacks.
func (f *Facts) Test(condition string) (bool, error) {
	p, err := nodes.compile(condition)
	if err != nil {
		return false, err
	}
	values := map[string]any{
		"name": f.Name, "os": f.OS, "arch": f.Arch, "cores": f.Cores, "memory": f.Memory, "models": f.Models, "labels": f.Labels,
		"MiB": 1 << 20, "GiB": 1 << 30,
	}
	if f.Usage != nil {
		values["free_memory"], values["load"] = f.Usage.FreeMemory, f.Usage.Load
	}
	result, _, err := p.Eval(values)
	switch {
	case err == nil:
		return result.Value() == true, nil
	case strings.HasPrefix(err.Error(), "no such key") || strings.HasPrefix(err.Error(), "no such attribute"): // CEL has no types for these
		return false, nil
	}
	return false, fmt.Errorf("%.200q cannot be evaluated on node %q: %.200s", condition, f.Name, err.Error())
}
