// Package sandbox runs models that are compiled to WebAssembly, in wazero. They
// get no files, no network and no real clock or randomness, and their memory and
// time are capped. Nothing that a guest says is trusted.
package sandbox

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"
	wasi "github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"

	"github.com/p2pfed/p2pfed/internal/guest/guestabi"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

const pageSize = 64 << 10

// Program is a compiled guest. It is safe for concurrent use.
type Program struct {
	caps     plan.Caps
	cache    wazero.CompilationCache
	runtime  wazero.Runtime
	module   wazero.CompiledModule
	describe guestabi.Description

	// ctx ends the instances, which the compiled code must outlive.
	ctx       context.Context
	cancel    context.CancelFunc
	mu        sync.Mutex
	instances sync.WaitGroup
}

// Compile takes seconds, unless the folder cache has the result. Cache may be empty.
func Compile(ctx context.Context, code []byte, caps plan.Caps, cache string) (_ *Program, err error) {
	const advice = "build a main package that calls guest.Main, with GOOS=wasip1 GOARCH=wasm"
	if !bytes.HasPrefix(code, []byte("\x00asm")) {
		return nil, errors.New("it is not WebAssembly; " + advice)
	}
	if code, err = addMeter(code); err != nil {
		return nil, fmt.Errorf("%w; %s", err, advice)
	}
	p := &Program{caps: caps, cache: wazero.NewCompilationCache()}
	if cache != "" {
		if p.cache, err = wazero.NewCompilationCacheWithDir(cache); err != nil {
			return nil, err
		}
	}
	p.runtime = wazero.NewRuntimeWithConfig(ctx, wazero.NewRuntimeConfig().WithCompilationCache(p.cache).
		WithMemoryLimitPages(uint32(caps.Memory/pageSize)).WithDebugInfoEnabled(false))
	p.ctx, p.cancel = context.WithCancel(context.Background())
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("it cannot be compiled: %.200s; %s", fmt.Sprint(cause), advice)
		}
		if err != nil {
			p.Close()
		}
	}()
	if p.module, err = p.runtime.CompileModule(experimental.WithCompilationWorkers(ctx, runtime.GOMAXPROCS(0)), code); err != nil {
		if strings.Contains(err.Error(), "over limit") {
			return nil, fmt.Errorf("it needs more than its %d MiB of memory to start; raise guests.memory", caps.Memory>>20)
		}
		return nil, fmt.Errorf("it cannot be compiled: %.200s; %s", err.Error(), advice)
	}
	return p, p.link(ctx)
}

// Describe runs the guest once, to learn its models. Call it before Models.
func (p *Program) Describe(ctx context.Context) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	p.describe, err = p.start(ctx).handshake()
	return err
}

// link provides the imports. Asking for a file or a socket ends the guest,
// since a model that went on without it would hide the mistake.
func (p *Program) link(ctx context.Context) error {
	system := p.runtime.NewHostModuleBuilder(wasi.ModuleName)
	wasi.NewFunctionExporter().ExportFunctions(system)
	for _, f := range p.module.ImportedFunctions() {
		module, name, _ := f.Import()
		kind, _, _ := strings.Cut(name, "_")
		if what := forbidden[kind]; module == wasi.ModuleName && what != "" {
			refuse := func(context.Context, []uint64) { panic(stopReason(what)) }
			system.NewFunctionBuilder().WithGoFunction(api.GoFunc(refuse), f.ParamTypes(), f.ResultTypes()).Export(name)
		}
	}
	if _, err := system.Instantiate(ctx); err != nil {
		return err
	}
	const i32 = api.ValueTypeI32
	_, err := p.runtime.NewHostModuleBuilder(guestabi.Module).NewFunctionBuilder().
		WithGoModuleFunction(api.GoModuleFunc(exchange), []api.ValueType{i32, i32, i32, i32}, []api.ValueType{i32}).
		Export(guestabi.Function).Instantiate(ctx)
	return err
}

var forbidden = map[string]string{
	"path": "tried to open a file, which a guest cannot; list it under the scenario's resources and read it with Entity.Resource",
	"sock": "tried to use the network, which a guest cannot",
}

// stopReason is the panic that ends a guest. It continues the words "entity N at time T".
type stopReason string

func (t stopReason) Error() string { return string(t) }

// Models returns the guest's models, on an instance that starts when it is first
// needed and ends with ctx. They are for one goroutine at a time.
func (p *Program) Models(ctx context.Context) modelabi.Catalog {
	instance := sync.OnceValue(func() *instance {
		in := p.start(ctx)
		_, _ = in.handshake() // a guest that has ended says why at each call
		return in
	})
	models := modelabi.Catalog{}
	for i, m := range p.describe.Models {
		models[m.Name] = define(instance, i, m)
	}
	return models
}

// Close ends the instances, and waits for them.
func (p *Program) Close() {
	p.mu.Lock()
	p.cancel()
	p.mu.Unlock()
	p.instances.Wait()
	_ = errors.Join(p.runtime.Close(context.Background()), p.cache.Close(context.Background())) // they only free memory
}
