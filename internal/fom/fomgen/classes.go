package fomgen

import (
	"cmp"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/fom/datatype"
	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

// hierarchy has what differs between the two trees of classes.
type hierarchy struct {
	what, suffix string
	of           func(*omt.Module) []omt.Class
}

var (
	objects      = hierarchy{"object class", "", func(m *omt.Module) []omt.Class { return m.Objects }}
	interactions = hierarchy{"interaction class", "Interaction", func(m *omt.Module) []omt.Class { return m.Interactions }}
)

// class is one that gets a struct.
type class struct {
	omt.Class
	what, goName string
	parent       *class // nil if the superclass has no struct
	fields       *scope
}

// chooseClasses takes those that the modules declare. A root counts only if a module gives it members.
func (g *generator) chooseClasses(h hierarchy, own []*omt.Module, merged *omt.Module) {
	declared := map[string]bool{}
	for _, m := range own {
		for _, c := range h.of(m) {
			declared[c.Name.Text] = true
		}
	}
	var chosen []*class
	byName, namesakes := map[string]*class{}, map[string]int{}
	for _, c := range h.of(merged) {
		wanted := declared[c.Name.Text]
		if c.Parent() == "" {
			// The privilege to delete has no value.
			c.Members = slices.DeleteFunc(slices.Clone(c.Members), func(m omt.Member) bool { return omt.IsBuiltIn(m.Name) })
			wanted = len(c.Members) > 0
		}
		if wanted {
			byName[c.Name.Text] = &class{Class: c, what: h.what, parent: byName[c.Parent()]}
			chosen = append(chosen, byName[c.Name.Text])
			namesakes[lastNames(c.Name.Text, 1)]++
		}
	}
	for _, c := range chosen {
		name := lastNames(c.Name.Text, 1)
		if namesakes[name] > 1 && strings.Count(c.Name.Text, ".") > 1 {
			name = lastNames(c.Name.Text, 2)
		}
		c.goName = g.names.claim(name, name+h.suffix)
	}
	g.classes = append(g.classes, chosen...)
}

// lastNames makes an identifier of the last n parts of a qualified name.
func lastNames(qualified string, n int) string {
	parts := strings.Split(qualified, ".")
	return exported(strings.Join(parts[len(parts)-n:], "."))
}

func (g *generator) memberType(m omt.Member) *datatype.Type {
	return cmp.Or(g.types[m.Type.Text], datatype.Untyped)
}

func (g *generator) class(c *class) {
	constant := g.names.claim(c.goName + "Class")
	g.printf("// %s is the name of the %s that [%s] stands for.\nconst %[1]s = %[4]q\n\n", constant, c.what, c.goName, c.Name.Text)
	g.printf("// %s is the %s %s.\ntype %[1]s struct {", c.goName, c.what, shown(c.Name.Text))
	if c.parent != nil || len(c.Members) > 0 {
		g.printf("\n")
	}
	c.fields = newScope(nil)
	if c.parent != nil {
		c.fields.outer = c.parent.fields
		c.fields.uses[c.parent.goName] = c.fields.used(c.parent.goName) + 1
		g.printf("%s\n", c.parent.goName)
	}
	for _, m := range c.Members {
		t := g.memberType(m)
		switch refusal := g.refusal(t); {
		case m.Name.Text == skipped:
			g.printf("// The member %s is left out, since no tag can name it.\n", skipped)
		case refusal != "":
			g.printf("// The member %s is left out, since %s.\n", shown(m.Name.Text), refusal)
		case g.Plain:
			g.field(c.fields, m.Name.Text, g.inline(t), "")
		default:
			g.field(c.fields, m.Name.Text, "*"+g.reference(t), "")
		}
	}
	g.printf("}\n\n")
}
