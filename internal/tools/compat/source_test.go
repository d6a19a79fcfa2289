package compat

import (
	"cmp"
	"errors"
	"go/ast"
	"go/build"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const (
	module     = "github.com/p2pfed/p2pfed"
	moduleRoot = "../../.."
)

// platforms are those whose files may differ.
var platforms = []string{"linux/amd64", "linux/arm64", "darwin/amd64", "darwin/arm64", "windows/amd64", "windows/arm64", "wasip1/wasm"}

// source is a module's code, without its tests.
type source struct {
	root string
	fset *token.FileSet
	// files holds those of every platform, by their folder below the root.
	files map[string][]*ast.File
}

func readSource(t *testing.T, root string) *source {
	t.Helper()
	s := &source{root: root, fset: token.NewFileSet(), files: map[string][]*ast.File{}}
	check(t, filepath.WalkDir(root, func(path string, entry os.DirEntry, err error) error {
		if err != nil || path == root {
			return err
		}
		switch name := entry.Name(); {
		case entry.IsDir() && (name == "testdata" || name[0] == '.' || name[0] == '_'):
			return filepath.SkipDir
		case entry.IsDir() || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(s.fset, path, nil, parser.ParseComments|parser.SkipObjectResolution)
		dir, outside := filepath.Rel(root, filepath.Dir(path))
		s.files[filepath.ToSlash(dir)] = append(s.files[filepath.ToSlash(dir)], file)
		return errors.Join(err, outside)
	}))
	return s
}

// on returns the files of a folder that are built for a platform.
func (s *source) on(platform, dir string) []*ast.File {
	ctx := build.Default
	ctx.GOOS, ctx.GOARCH, _ = strings.Cut(platform, "/")
	return slices.DeleteFunc(slices.Clone(s.files[dir]), func(f *ast.File) bool {
		matches, _ := ctx.MatchFile(filepath.Split(s.fset.File(f.Pos()).Name())) // it has just been parsed
		return !matches
	})
}

// isPromised reports whether programs may rely on a package, given by its folder or its import path.
func isPromised(path string) bool {
	names := strings.Split(strings.TrimPrefix(path, module+"/"), "/")
	return !slices.Contains(names, "internal") && slices.Contains(promised, names[0])
}

// isHidden reports whether an import path is of a package of this module that is not promised.
func isHidden(path string) bool { return strings.HasPrefix(path, module+"/") && !isPromised(path) }

func isStandard(path string) bool {
	first, _, _ := strings.Cut(path, "/")
	return !strings.Contains(first, ".")
}

// goList returns the lines that "go list" prints.
func goList(t *testing.T, env []string, args ...string) []string {
	t.Helper()
	var said strings.Builder
	cmd := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
	cmd.Dir, cmd.Env, cmd.Stderr = moduleRoot, append(os.Environ(), env...), &said
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go list %v: %v\n%s", args, err, &said)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

// standardLibrary imports it as it is compiled for this machine.
func (s *source) standardLibrary(t *testing.T) types.Importer {
	t.Helper()
	args := []string{"-e", "-export", "-f", "{{.ImportPath}} {{.Export}}"}
	for _, files := range s.files {
		for _, f := range files {
			for _, spec := range f.Imports {
				if path := strings.Trim(spec.Path.Value, `"`); isStandard(path) && !slices.Contains(args, path) {
					args = append(args, path)
				}
			}
		}
	}
	compiled := map[string]string{}
	for _, line := range goList(t, nil, args...) {
		path, file, _ := strings.Cut(line, " ")
		compiled[path] = file
	}
	return importer.ForCompiler(s.fset, "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
}

// checker finds the types of the module's declarations on one platform. It reads no
// other module, since compiling those for each platform would take minutes. Their
// types come out as invalid, as do those of another platform's system calls.
type checker struct {
	*source
	platform string
	standard types.Importer
	checked  map[string]*types.Package
}

// Import implements types.Importer.
func (c *checker) Import(path string) (*types.Package, error) {
	if dir, own := strings.CutPrefix(path, module); own {
		return c.check(cmp.Or(strings.TrimPrefix(dir, "/"), ".")), nil
	}
	return c.standard.Import(path)
}

func (c *checker) check(dir string) *types.Package {
	if c.checked[dir] == nil {
		cfg := types.Config{Importer: c, IgnoreFuncBodies: true, Error: func(error) {}}
		c.checked[dir], _ = cfg.Check(strings.TrimSuffix(module+"/"+dir, "/."), c.fset, c.on(c.platform, dir), nil)
	}
	return c.checked[dir]
}
