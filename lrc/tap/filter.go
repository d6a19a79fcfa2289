package tap

import (
	"fmt"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/invalid"
)

// MaxNames is the most bytes in the names of a tap's subject and classes together.
const MaxNames = 4 << 10

// filter selects classes with their subclasses, by whole parts of their qualified names. An empty one selects all.
type filter []string

func (f filter) passes(class string) bool {
	return len(f) == 0 || slices.ContainsFunc(f, func(name string) bool { return selects(name, class) })
}

func selects(name, class string) bool {
	for more := true; more; _, class, more = strings.Cut(class, ".") {
		if rest, ok := strings.CutPrefix(class, name); ok && (rest == "" || rest[0] == '.') {
			return true
		}
	}
	return false
}

// check refuses a name that selects no class of a model.
func (f filter) check(m *fom.Model) error {
	var classes, own []string
	for _, c := range m.ObjectClasses() {
		classes = append(classes, c.Name())
	}
	for _, c := range m.InteractionClasses() {
		classes = append(classes, c.Name())
	}
	for _, class := range classes {
		if strings.Contains(class, ".") && !selects("HLAmanager", class) {
			own = append(own, shortName(class))
		}
	}
	const maxListed = 20
	slices.Sort(own)
	if len(own) > maxListed {
		own = append(own[:maxListed], fmt.Sprintf("and %d more", len(own)-maxListed))
	} else if len(own) == 0 {
		own = []string{"only the standard's"}
	}
	for _, name := range f {
		if !slices.ContainsFunc(classes, func(class string) bool { return selects(name, class) }) {
			return invalid.Errorf("the object model has no class %.80q; it has %s", name, strings.Join(own, ", "))
		}
	}
	return nil
}

// shortName leaves out the root.
func shortName(class string) string {
	if _, rest, ok := strings.Cut(class, "."); ok {
		return rest
	}
	return class
}
