package compat

import (
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"strings"
	"testing"
)

// A ServeMux does not list its patterns, so they are read from the calls that register them.
func TestTheHTTPRoutesAreAsPromised(t *testing.T) {
	var routes []string
	s := readSource(t, moduleRoot)
	node := (&checker{s, platforms[0], s.standardLibrary(t), map[string]*types.Package{}}).check("node")
	for _, file := range s.files["node"] {
		for n := range ast.Preorder(file) {
			call, ok := n.(*ast.CallExpr)
			if !ok || len(call.Args) != 2 {
				continue
			} else if method, ok := call.Fun.(*ast.SelectorExpr); !ok || method.Sel.Name != "Handle" && method.Sel.Name != "HandleFunc" {
				continue
			}
			pattern, err := types.Eval(s.fset, node, token.NoPos, types.ExprString(call.Args[0]))
			if err != nil || pattern.Value == nil {
				t.Fatalf("%v: write the route as a constant, so that it can be recorded", s.fset.Position(call.Pos()))
			}
			// The dashboard's routes are only for the page that the same node serves.
			if route := constant.StringVal(pattern.Value); !strings.Contains(route, " /ui/") {
				routes = append(routes, route)
			}
		}
	}
	CheckList(t, "testdata/routes.txt", routes)
}
