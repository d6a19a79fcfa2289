package manual

import (
	"errors"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// implied are the imports of every fragment.
var implied = []string{
	"context", "errors", "fmt", "io", "log", "log/slog", "maps", "os", "slices", "testing", "time",
	module + "/cli", module + "/fom", module + "/guest", module + "/hla", module + "/model", module + "/node", module + "/testnet",
}

const module = "github.com/p2pfed/p2pfed"

// unused matches what is no fault in a fragment.
var unused = regexp.MustCompile(`declared and not used|imported and not used`)

func TestGoFragments(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles packages")
	}
	files := token.NewFileSet()
	imports := importer.ForCompiler(files, "gc", compiled(t))
	holds(t, func(p *Page) (err error) {
		var parsed []*ast.File
		for _, b := range p.Blocks {
			if b.Language != Go || b.Skipped || b.File != "" {
				continue
			}
			for _, source := range []string{b.Given, b.Text} {
				file, problem := parseFragment(files, b.At, source)
				if problem != nil {
					return problem
				}
				parsed = append(parsed, file)
			}
		}
		config := types.Config{Importer: imports, Error: func(problem error) {
			if !unused.MatchString(problem.Error()) {
				err = errors.Join(err, problem)
			}
		}}
		_, _ = config.Check("page", files, parsed, nil) // config.Error gets them all
		for _, span := range p.Spans {
			if !exists(imports, span.Text) {
				err = errors.Join(err, fmt.Errorf("%s: there is no %s", span.At, span.Text))
			}
		}
		return err
	}, map[string]string{
		"'node.Begin(ctx)'": "there is no node.Begin",
		"'node.Config.Dri'": "there is no node.Config.Dri",
		"<!-- test: given var fed *hla.Federate -->\n'''go\n\nfed.Advnce()\n'''": "sample.md:4: fed.Advnce undefined",
		"'''go\ntype T int\n'''\n'''go\nt := T(\"a\")\n'''":                      "cannot convert",
		"'''go\nif {\n'''": "missing condition",
	})
}

var qualified = regexp.MustCompile(`^([a-z]+)\.([A-Z]\w*)(?:\.(\w+))?`)

// exists is false for inline code that starts with a name which one of our packages lacks.
func exists(imports types.Importer, code string) bool {
	match := qualified.FindStringSubmatch(code)
	if match == nil || !slices.Contains(implied, module+"/"+match[1]) {
		return true
	}
	pkg := must(imports.Import(module + "/" + match[1]))
	object := pkg.Scope().Lookup(match[2])
	if object != nil && match[3] != "" {
		object, _, _ = types.LookupFieldOrMethod(object.Type(), true, pkg, match[3])
	}
	return object != nil
}

var packageClause = regexp.MustCompile(`(?m)^package \w+`)

// parseFragment takes a whole file, declarations, or the statements of a function that may fail.
func parseFragment(files *token.FileSet, at, source string) (*ast.File, error) {
	source = "//line " + at + "\n" + source
	if packageClause.MatchString(source) {
		return parser.ParseFile(files, "", packageClause.ReplaceAllString(source, "package page"), 0)
	}
	head := "package page\n"
	for _, path := range implied {
		head += fmt.Sprintf("import %q\n", path)
	}
	if file, err := parser.ParseFile(files, "", head+source, 0); err == nil {
		return file, nil
	}
	return parser.ParseFile(files, "", head+"func _() (err error) {{\n"+source+"\n}; return }", 0)
}

// compiled finds what the compiler has recorded of the implied packages, and of those that they import.
func compiled(t *testing.T) importer.Lookup {
	list := exec.CommandContext(t.Context(), "go", append([]string{"list", "-deps", "-export", "-f={{.ImportPath}} {{.Export}}"}, implied...)...)
	list.Stderr = t.Output()
	exports := map[string]string{}
	for line := range strings.Lines(string(must(list.Output()))) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = file
	}
	return func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) }
}
