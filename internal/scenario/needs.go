package scenario

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Need is a file, a package or a model that a scenario names, and where.
type Need struct{ Name, At string }

// Wants is what a scenario names outside itself. Its code and resources must be attached, and its Models built in.
type Wants struct {
	Code, Resources, Models []Need
	Native                  bool
}

// Needs lists what a scenario names outside itself. It ignores mistakes, which Parse reports.
func Needs(file string, text []byte) (w Wants) {
	var m mistakes
	root := m.readFile(file, text)
	if root == nil {
		return w
	}
	note := func(needs *[]Need, v *value) {
		if v.kind == scalar && v.text != "" && len(*needs) <= plan.MaxFiles && !slices.ContainsFunc(*needs, func(n Need) bool { return n.Name == v.text }) {
			*needs = append(*needs, Need{v.text, v.at.String()})
		}
	}
	for _, f := range root.fields {
		switch f.key {
		case "native":
			w.Native = m.flag(f.value, f.key)
		case "resources":
			for _, item := range oneOrMore(f.value) {
				note(&w.Resources, item)
			}
		case "federates":
			for _, item := range f.value.items {
				for _, part := range append([]*value{item}, item.field("replicas").items...) {
					note(&w.Code, part.field("code"))
					if item.field("code").text == "" && part.field("code").text == "" {
						note(&w.Models, part.field("model"))
					}
				}
			}
		}
	}
	return w
}
