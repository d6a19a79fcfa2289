package compat

import (
	"fmt"
	"go/ast"
	"go/constant"
	"go/types"
	"slices"
	"strings"
)

// surface describes what a package exports, one fact a line. A change that can
// break a program changes a line, and one that cannot only adds some.
type surface struct {
	pkg           *types.Package
	lines, faults []string
}

func surfaceOf(pkg *types.Package, files []*ast.File) *surface {
	s := &surface{pkg: pkg}
	for _, name := range pkg.Scope().Names() {
		if object := pkg.Scope().Lookup(name); object.Exported() {
			s.object(object)
		}
	}
	if !slices.ContainsFunc(files, func(f *ast.File) bool { return f.Doc != nil }) {
		s.fault("the package has no doc comment")
	}
	for _, f := range files {
		for _, decl := range f.Decls {
			s.comments(decl)
		}
	}
	return s
}

func (s *surface) label(format string, args ...any) string {
	return strings.TrimPrefix(s.pkg.Path(), module+"/") + ": " + fmt.Sprintf(format, args...)
}

func (s *surface) fault(format string, args ...any) {
	s.faults = append(s.faults, s.label(format, args...))
}

const (
	// hiddenMark follows the name of a type that is internal or unexported. No Go source has it.
	hiddenMark = "\x00"
	// invalidType is how go/types writes one that it could not find.
	invalidType = "invalid type"
)

func (s *surface) add(format string, args ...any) {
	switch line := fmt.Sprintf(format, args...); {
	case strings.Contains(line, invalidType):
		s.fault("%s has a type of another module or of one system, which cannot be promised", line)
	case strings.Contains(line, hiddenMark):
		s.fault("%s has a type that programs cannot name", strings.ReplaceAll(line, hiddenMark, ""))
	default:
		s.lines = append(s.lines, s.label("%s", line))
	}
}

func (s *surface) object(object types.Object) {
	switch o := object.(type) {
	case *types.Const:
		value := o.Val().ExactString()
		if o.Val().Kind() == constant.Unknown {
			value = invalidType
		}
		s.add("const %s %s = %s", o.Name(), s.text(o.Type()), value)
	case *types.Var:
		s.add("var %s %s", o.Name(), s.text(o.Type()))
	case *types.Func:
		s.add("func %s%s", o.Name(), s.signature(o.Signature()))
	case *types.TypeName:
		t, _ := types.Unalias(o.Type()).(*types.Named)
		if alias, ok := o.Type().(*types.Alias); ok && !isInternalNumber(t) {
			s.add("type %s%s = %s", o.Name(), s.typeParams(alias.TypeParams()), s.text(alias.Rhs()))
		} else {
			s.named(o.Name(), t)
		}
	}
}

// isInternalNumber reports whether an alias of a type is as good as a declaration
// of it, since it has no parts that the documentation would hide.
func isInternalNumber(t *types.Named) bool {
	if t == nil || t.Obj().Pkg() == nil {
		return false
	}
	_, basic := t.Underlying().(*types.Basic)
	return basic && t.NumMethods() == 0 && isHidden(t.Obj().Pkg().Path())
}

func (s *surface) named(name string, t *types.Named) {
	declared := "type " + name + s.typeParams(t.TypeParams())
	switch u := t.Underlying().(type) {
	case *types.Struct:
		s.add("%s struct", declared)
		if types.Comparable(t) {
			s.add("type %s is comparable", name)
		}
		s.fields(t, u, map[types.Type]bool{})
	case *types.Interface:
		s.add("%s %s", declared, s.interfaceText(u))
		s.implementations(name, u)
	default:
		s.add("%s %s", declared, s.text(u))
	}
	// A method of the value is one of the pointer too, so making it that only adds a line.
	for receiver, of := range map[string]types.Type{name: t, "*" + name: types.NewPointer(t)} {
		for selection := range types.NewMethodSet(of).Methods() {
			if m := selection.Obj().(*types.Func); m.Exported() {
				s.add("method (%s) %s%s", receiver, m.Name(), s.signature(m.Signature()))
			}
		}
	}
}

// implementations adds the package's types that have an interface. No other line shows it if that is sealed.
func (s *surface) implementations(name string, of *types.Interface) {
	for _, other := range s.pkg.Scope().Names() {
		o, isType := s.pkg.Scope().Lookup(other).(*types.TypeName)
		if !isType || !o.Exported() || types.IsInterface(o.Type()) || !of.IsMethodSet() {
			continue
		}
		for receiver, t := range map[string]types.Type{other: o.Type(), "*" + other: types.NewPointer(o.Type())} {
			has := types.NewMethodSet(t)
			if !slices.ContainsFunc(slices.Collect(of.Methods()), func(m *types.Func) bool { return has.Lookup(m.Pkg(), m.Name()) == nil }) {
				s.add("type %s has the methods of %s", receiver, name)
			}
		}
	}
}

// fields adds those of a struct, and those that hidden embedded ones lend it.
func (s *surface) fields(owner *types.Named, of *types.Struct, seen map[types.Type]bool) {
	seen[of] = true
	for i := range of.NumFields() {
		f := of.Field(i)
		if found, _, _ := types.LookupFieldOrMethod(owner, true, s.pkg, f.Name()); f.Exported() && found == f {
			s.add("field %s.%s %s", owner.Obj().Name(), f.Name(), s.field(f, of.Tag(i)))
		}
		inner := f.Type().Underlying()
		if pointer, ok := inner.(*types.Pointer); ok {
			inner = pointer.Elem().Underlying()
		}
		if inner, ok := inner.(*types.Struct); ok && f.Embedded() && !f.Exported() && !seen[inner] {
			s.fields(owner, inner, seen)
		}
	}
}

func (s *surface) field(f *types.Var, tag string) string {
	text := s.text(f.Type())
	if f.Embedded() {
		text += " embedded"
	}
	if tag != "" {
		text += " `" + tag + "`"
	}
	return text
}

// interfaceText names all the methods of one that programs can implement, since
// another would break them.
func (s *surface) interfaceText(t *types.Interface) string {
	var parts []string
	for m := range t.Methods() {
		if !m.Exported() {
			return "interface, sealed"
		}
		parts = append(parts, m.Name()+s.signature(m.Signature()))
	}
	for embedded := range t.EmbeddedTypes() {
		if inner, ok := embedded.Underlying().(*types.Interface); !ok || !inner.IsMethodSet() {
			parts = append(parts, s.text(embedded))
		}
	}
	return "interface{" + strings.Join(parts, "; ") + "}"
}

func (s *surface) typeParams(list *types.TypeParamList) string {
	var parts []string
	for p := range list.TypeParams() {
		parts = append(parts, p.Obj().Name()+" "+s.text(p.Constraint()))
	}
	return bracketed(parts)
}

func bracketed(parts []string) string {
	if len(parts) == 0 {
		return ""
	}
	return "[" + strings.Join(parts, ", ") + "]"
}

// signature leaves out the names of parameters, which may change.
func (s *surface) signature(t *types.Signature) string {
	list := func(tuple *types.Tuple) (parts []string) {
		for v := range tuple.Variables() {
			parts = append(parts, s.text(v.Type()))
		}
		return parts
	}
	params, results := list(t.Params()), strings.Join(list(t.Results()), ", ")
	if last := len(params) - 1; t.Variadic() {
		params[last] = "..." + strings.TrimPrefix(params[last], "[]")
	}
	if t.Results().Len() > 1 {
		results = "(" + results + ")"
	}
	return strings.TrimSpace(fmt.Sprintf("%s(%s) %s", s.typeParams(t.TypeParams()), strings.Join(params, ", "), results))
}

func (s *surface) text(t types.Type) string {
	switch t := t.(type) {
	case *types.Alias:
		if !t.Obj().Exported() && t.Obj().Pkg() != nil {
			return s.text(t.Rhs())
		}
		return s.name(t.Obj(), t.TypeArgs())
	case *types.Named:
		return s.name(t.Obj(), t.TypeArgs())
	case *types.Pointer:
		return "*" + s.text(t.Elem())
	case *types.Slice:
		return "[]" + s.text(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), s.text(t.Elem()))
	case *types.Map:
		return fmt.Sprintf("map[%s]%s", s.text(t.Key()), s.text(t.Elem()))
	case *types.Chan:
		return [...]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}[t.Dir()] + s.text(t.Elem())
	case *types.Signature:
		return "func" + s.signature(t)
	case *types.Interface:
		return s.interfaceText(t)
	case *types.Union:
		var terms []string
		for term := range t.Terms() {
			terms = append(terms, map[bool]string{true: "~"}[term.Tilde()]+s.text(term.Type()))
		}
		return strings.Join(terms, " | ")
	case *types.Struct:
		var fields []string
		for i := range t.NumFields() {
			fields = append(fields, t.Field(i).Name()+" "+s.field(t.Field(i), t.Tag(i)))
		}
		return "struct{" + strings.Join(fields, "; ") + "}"
	}
	return t.String()
}

func (s *surface) name(o *types.TypeName, args *types.TypeList) string {
	text := o.Name()
	if pkg := o.Pkg(); pkg != nil {
		if pkg != s.pkg {
			text = strings.TrimPrefix(pkg.Path(), module+"/") + "." + text
		}
		if !o.Exported() || isHidden(pkg.Path()) {
			text += hiddenMark
		}
	}
	var parts []string
	for arg := range args.Types() {
		parts = append(parts, s.text(arg))
	}
	return text + bracketed(parts)
}

// comments finds the exported names without a doc comment. That of a group counts for all its names.
func (s *surface) comments(decl ast.Decl) {
	need := func(prefix string, name *ast.Ident, comments ...*ast.CommentGroup) {
		if name.IsExported() && !slices.ContainsFunc(comments, func(c *ast.CommentGroup) bool { return c.Text() != "" }) {
			s.fault("%s%s has no doc comment", prefix, name)
		}
	}
	switch decl := decl.(type) {
	case *ast.FuncDecl:
		if decl.Recv == nil {
			need("", decl.Name, decl.Doc)
		} else if receiver := strings.TrimPrefix(types.ExprString(decl.Recv.List[0].Type), "*"); ast.IsExported(receiver) && !slices.Contains(wellKnown, decl.Name.Name) {
			need(receiver+".", decl.Name, decl.Doc)
		}
	case *ast.GenDecl:
		for _, spec := range decl.Specs {
			switch spec := spec.(type) {
			case *ast.TypeSpec:
				need("", spec.Name, decl.Doc, spec.Doc, spec.Comment)
			case *ast.ValueSpec:
				for _, name := range spec.Names {
					need("", name, decl.Doc, spec.Doc, spec.Comment)
				}
			}
		}
	}
}

// wellKnown are the methods that the standard library documents.
var wellKnown = []string{"Error", "String", "Unwrap"}
