package programs

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"github.com/p2pfed/p2pfed/internal/base/logqueue"
	"github.com/p2pfed/p2pfed/internal/guest/native"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// Isolate has the models that users have built in run in children of this same
// program, unless the environment says otherwise. Call it before Launch.
// It replaces their entries in models.
func (p *Programs) Isolate(models modelabi.Catalog) (err error) {
	wanted := false
	for _, def := range models {
		wanted = wanted || !def.Own
	}
	if !wanted || cmp.Or(os.Getenv(native.InProcess), "0") != "0" {
		return nil
	}
	// The program may be rebuilt while the node runs, and its children must have the old code.
	path := "/proc/self/exe"
	if runtime.GOOS != "linux" {
		if path, err = p.copyOwn(); err != nil {
			return fmt.Errorf("the node cannot keep a copy of its program, in which it runs your models: %w; make room, or set %s=1", err, native.InProcess)
		}
	}
	p.Own = &native.OwnProgram{Path: path, Output: logqueue.NewWriter(os.Stderr)}
	for name, def := range models {
		if !def.Own {
			models[name] = p.withTrial(def)
		}
	}
	return nil
}

// withTrial returns a model whose parameters go to a child first, since a node checks a scenario with the user's code.
func (p *Programs) withTrial(def *modelabi.Definition) *modelabi.Definition {
	safe := *def
	safe.Configure = func(values modelabi.Values) (modelabi.Config, error) {
		if err := p.Try(def.Name, values); err != nil {
			return modelabi.Config{}, err
		}
		return def.Configure(values)
	}
	return &safe
}

func (p *Programs) copyOwn() (path string, err error) {
	if path, err = os.Executable(); err != nil {
		return "", err
	}
	code, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	return p.store(code)
}

// ServeIfChild returns at once, unless a node has started this process to run
// models. Then it does that, and exits.
func ServeIfChild(models modelabi.Catalog) {
	if !native.IsOwnChild() {
		return
	}
	err := native.ServeOwn(models, func(run *plan.Plan, files map[string][]byte, compiled string) (federate.Kit, error) {
		kit := federate.Kit{Files: files}
		_, err := (&Programs{dir: filepath.Dir(compiled)}).prepareGuests(context.Background(), run, &kit) // the exit frees them
		return kit, err
	})
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
	os.Exit(0)
}
