package manual

import (
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A file can outlive the function that a page points to, so TestLinks is not enough.
func TestLinksIntoTheSource(t *testing.T) {
	holds(t, func(p *Page) (err error) {
		for _, link := range p.Links {
			file := path.Join(path.Dir(p.Name), link.Text)
			if link.Code == "" || path.Ext(file) != ".go" || strings.HasSuffix("/"+file, "/"+link.Code) {
				continue
			}
			names, problem := declarations(filepath.Join(root, file))
			if problem == nil && !slices.Contains(names, link.Code) {
				problem = fmt.Errorf("%s does not declare %s", file, link.Code)
			}
			if problem != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", link.At, problem))
			}
		}
		return err
	}, map[string]string{
		"['Page.Gone'](../internal/tools/manual/page.go)": "does not declare Page.Gone",
		"['visit'](../internal/tools/manual/page.go)":     "does not declare visit",
		"['age.go'](../internal/tools/manual/page.go)":    "does not declare age.go",
	})
}

// declarations lists a file's types and functions, and its methods as Type.Method.
func declarations(file string) (names []string, err error) {
	parsed, err := parser.ParseFile(token.NewFileSet(), file, nil, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	for n := range ast.Preorder(parsed) {
		switch n := n.(type) {
		case *ast.TypeSpec:
			names = append(names, n.Name.Name)
		case *ast.FuncDecl:
			name := n.Name.Name
			if n.Recv != nil {
				receiver, _, _ := strings.Cut(types.ExprString(n.Recv.List[0].Type), "[")
				name = strings.TrimPrefix(receiver, "*") + "." + name
			}
			names = append(names, name)
		}
	}
	return names, nil
}
