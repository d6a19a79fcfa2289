package fomgen

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/fom/datatype"
	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

// maxInline is the most bytes that a value takes inside another. Larger ones
// become slices and pointers, or an object model could ask for types that Go refuses.
const maxInline = 4 << 10

// goType is a data type that gets a name.
type goType struct {
	omt.Type
	datatype.Form
	goName string
}

func (t *goType) isAlias() bool       { return t.Kind == omt.Simple || t.Kind == omt.Reference }
func (t *goType) isEnumeration() bool { return t.Enumerators != nil && !t.isAlias() }

// chooseTypes names the modules' own types, and those of the standard's that
// are in use and cannot be spelt out.
func (g *generator) chooseTypes(all []omt.Type) {
	used := map[*datatype.Type]bool{}
	var use func(*datatype.Type)
	use = func(t *datatype.Type) {
		if t == nil || used[t] {
			return
		}
		used[t] = true
		form := t.Form()
		use(form.Element)
		for _, f := range form.Fields {
			use(f.Type)
		}
	}
	for _, c := range g.classes {
		for _, m := range c.Members {
			use(g.memberType(m))
		}
	}
	for _, d := range all {
		if !omt.IsBuiltIn(d.Name) {
			use(g.types[d.Name.Text])
			use(g.types[d.Base.Text])
		}
	}
	for _, d := range all {
		t := g.types[d.Name.Text]
		named := &goType{Type: d, Form: t.Form()}
		if !omt.IsBuiltIn(d.Name) || used[t] && (named.Fields != nil || named.Enumerators != nil) {
			name := exported(d.Name.Text)
			named.goName = g.names.claim(name, name+"Type")
			g.declared, g.named[t] = append(g.declared, named), named
		}
	}
}

// reference returns a type's name, or else spells it out.
func (g *generator) reference(t *datatype.Type) string {
	if named := g.named[t]; named != nil {
		return named.goName
	}
	return g.spell(t.Form())
}

// spell returns the Go type literal for any form but a record.
func (g *generator) spell(f datatype.Form) string {
	switch {
	case f.Go != "":
		return f.Go
	case f.Element == nil:
		return "struct{}"
	case g.arraySize(f) > 0:
		return fmt.Sprintf("[%d]%s", f.Length, g.reference(f.Element))
	}
	return "[]" + g.reference(f.Element)
}

func (g *generator) inline(t *datatype.Type) string {
	if g.size(t) > maxInline {
		return "*" + g.reference(t)
	}
	return g.reference(t)
}

// arraySize returns the bytes of a Go array, or 0 if it becomes a slice. A type can hold itself only through
// slices and alternatives, so the recursion ends.
func (g *generator) arraySize(f datatype.Form) int {
	if f.Length == 0 || f.Length > maxInline {
		return 0
	}
	if size := f.Length * g.size(f.Element); size <= maxInline {
		return size
	}
	return 0
}

// size returns the bytes of the Go type, without padding, and at least 1.
func (g *generator) size(t *datatype.Type) int {
	const pointer, slice = 8, 24
	if size := g.sizes[t]; size > 0 {
		return size
	}
	form := t.Form()
	size := form.Size
	if form.Element != nil {
		size = g.arraySize(form)
		if size == 0 {
			size = slice
		}
	}
	for _, f := range form.Fields {
		if form.IsVariant || g.size(f.Type) > maxInline {
			size += pointer
		} else {
			size += g.size(f.Type)
		}
	}
	g.sizes[t] = min(max(size, 1), maxInline+1)
	return g.sizes[t]
}

// refusal says why no value of a type can be decoded, or is "" if some can.
func (g *generator) refusal(t *datatype.Type) string {
	if why, known := g.refusals[t]; known {
		return why
	}
	g.refusals[t] = "" // it may hold itself
	form, why := t.Form(), ""
	if form.Refusal != "" {
		why = shown(t.Name()) + " " + form.Refusal
	} else if form.Element != nil {
		why = g.refusal(form.Element)
	}
	for i := 0; i < len(form.Fields) && why == ""; i++ {
		if f := form.Fields[i]; f.Name == skipped {
			why = shown(t.Name()) + " has a field that no tag can name"
		} else if i == 0 || !form.IsVariant {
			why = g.refusal(f.Type)
		}
	}
	g.refusals[t] = why
	return why
}

func (g *generator) dataType(t *goType) {
	g.printf("// %s is the data type %s.", t.goName, shown(t.Name.Text))
	if why := g.refusal(g.types[t.Name.Text]); why != "" {
		g.printf(" It cannot be encoded, since %s.", why)
	}
	g.printf("\ntype %s ", t.goName)
	switch {
	case t.isAlias():
		g.printf("= %s\n\n", g.reference(g.types[t.Base.Text]))
	case t.isEnumeration():
		g.enumeration(t)
	case t.Kind == omt.Record || t.Kind == omt.Variant:
		g.record(t)
	case t.Element != nil && t.Element.Form().Element != nil: // an alias may not lead back to itself
		g.printf("%s\n\n", g.spell(t.Form))
	default:
		g.printf("= %s\n\n", g.spell(t.Form))
	}
}

func (g *generator) record(t *goType) {
	selectors := map[string]string{}
	for _, p := range t.Parts {
		selectors[p.Name.Text] = p.Value.Text
	}
	g.printf("struct {\n")
	fields := newScope(nil)
	for i, f := range t.Fields {
		switch {
		case t.IsVariant && i > 0:
			g.field(fields, f.Name, "*"+g.reference(f.Type), "for "+shown(selectors[f.Name]))
		case !f.Type.Form().IsPadding:
			g.field(fields, f.Name, g.inline(f.Type), "")
		}
	}
	g.printf("}\n\n")
}

func (g *generator) enumeration(t *goType) {
	g.printf("%s\n\n// The enumerators of [%s].\nconst (\n", t.Go, t.goName)
	var cases []byte
	seen := map[string]bool{}
	for _, e := range t.Enumerators {
		if e.Value == "" {
			g.printf("// The value of %s does not fit.\n", shown(e.Name))
			continue
		}
		name := g.names.claim(t.goName + camel(e.Name))
		g.printf("%s %s = %s\n", name, t.goName, e.Value)
		if !seen[e.Value] {
			seen[e.Value], cases = true, fmt.Appendf(cases, "case %s:\nreturn %q\n", name, e.Name)
		}
	}
	g.printf(")\n\n// String returns the enumerator's name, or else the number.\nfunc (v %s) String() string {\n", t.goName)
	g.printf("switch v {\n%s}\nreturn fmt.Sprint(%s(v))\n}\n\n", cases, t.Go)
}
