package pack

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

const guestPackage = "github.com/p2pfed/p2pfed/guest"

// goPackage is what go list says of one.
type goPackage struct {
	Name, ImportPath string
	// from is the folder whose module it is built in.
	from string
}

func goCommand(ctx context.Context, dir string, env []string, args ...string) ([]byte, error) {
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir, cmd.Env = dir, slices.Concat(os.Environ(), []string{"CGO_ENABLED=0"}, env)
	out, err := cmd.Output()
	if errors.Is(err, exec.ErrNotFound) {
		return nil, errors.New("building a Go package needs the go command; install Go, or name a .wasm file")
	} else if exit, ok := errors.AsType[*exec.ExitError](err); ok && ctx.Err() == nil {
		return nil, fmt.Errorf("go %s failed:\n%.4000s", args[0], bytes.TrimSpace(exit.Stderr))
	}
	return out, errors.Join(ctx.Err(), err)
}

// findPackage takes a folder, or else an import path that the scenario's module knows.
func findPackage(ctx context.Context, dir, name string) (p goPackage, err error) {
	p.from = dir
	path := resolve(dir, name)
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		p.from, name = path, "."
	} else if first, _, _ := strings.Cut(name, "/"); err == nil || strings.HasPrefix(name, ".") || !strings.Contains(first, ".") || strings.Contains(name, "...") {
		return p, fmt.Errorf("%s is neither the folder of a Go package nor a .wasm file; a path starts from the scenario's folder", path)
	}
	out, err := goCommand(ctx, p.from, nil, "list", "-find", "-json=Name,ImportPath", "--", name)
	if err == nil {
		err = json.Unmarshal(out, &p)
	}
	return p, err
}

// build makes one program of packages. It changes no file of their module.
func build(ctx context.Context, packages []goPackage, env ...string) ([]byte, error) {
	scratch, err := os.MkdirTemp("", "p2pfed-build-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	first, program := packages[0], filepath.Join(scratch, "guest")
	// The same source gives the same bytes, so that nodes find them in their caches.
	args := []string{"build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", program}
	flags, err := ownModFile(ctx, first.from, scratch)
	if err != nil {
		return nil, err
	}
	args = append(args, flags...)
	switch {
	case !slices.ContainsFunc(packages, func(p goPackage) bool { return p.Name == "main" }):
		if flags, err = overlayMain(packages, scratch); err != nil {
			return nil, err
		}
		args = append(args, flags...)
	case slices.ContainsFunc(packages, func(p goPackage) bool { return p.ImportPath != first.ImportPath }):
		return nil, errors.New("a native run is one program; name one main package that has all its models, or only packages that export a Model")
	default:
		args = append(args, first.ImportPath)
	}
	if _, err := goCommand(ctx, first.from, env, args...); err != nil {
		if strings.Contains(err.Error(), "undefined: model_") {
			err = errors.New("the package has no variable Model; export it, as in var Model = model.New(...)")
		}
		return nil, err
	}
	return os.ReadFile(program)
}

// ownModFile gives the build a copy of go.mod, to which it may add the requirements
// of package guest. Workspaces and vendored modules must list those already.
func ownModFile(ctx context.Context, dir, scratch string) (flags []string, err error) {
	out, err := goCommand(ctx, dir, nil, "env", "-json", "GOMOD", "GOWORK")
	var env struct{ GOMOD, GOWORK string }
	if err != nil || json.Unmarshal(out, &env) != nil || env.GOWORK != "" && env.GOWORK != "off" {
		return nil, err
	}
	root := filepath.Dir(env.GOMOD)
	if _, err := os.Stat(filepath.Join(root, "vendor")); err == nil {
		return nil, nil
	}
	for _, name := range []string{"go.mod", "go.sum"} {
		data, _ := os.ReadFile(filepath.Join(root, name)) // go says what a missing one means
		if err := os.WriteFile(filepath.Join(scratch, name), data, 0o600); err != nil {
			return nil, err
		}
	}
	return []string{"-mod=mod", "-modfile=" + filepath.Join(scratch, "go.mod")}, nil
}

// overlayMain generates a main package that imports the models. An overlay puts it
// inside the first package's folder, from where internal packages can be imported.
func overlayMain(packages []goPackage, scratch string) (args []string, err error) {
	source, models := fmt.Sprintf("package main\nimport %q\n", guestPackage), ""
	for i, p := range packages {
		source += fmt.Sprintf("import model_%d %q\n", i, p.ImportPath)
		models += fmt.Sprintf("model_%d.Model, ", i)
	}
	source += "func main() { guest.Main(" + models + ") }\n"
	const folder = "p2pfed-guest"
	seen, err := filepath.Abs(filepath.Join(packages[0].from, folder, "main.go"))
	if err != nil {
		return nil, err
	}
	actual, overlay := filepath.Join(scratch, "main.go"), filepath.Join(scratch, "overlay.json")
	text, err := json.Marshal(map[string]map[string]string{"Replace": {seen: actual}})
	err = errors.Join(err, os.WriteFile(actual, []byte(source), 0o600), os.WriteFile(overlay, text, 0o600))
	return []string{"-overlay=" + overlay, "./" + folder}, err
}
