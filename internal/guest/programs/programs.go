// Package programs makes the code that comes with a run ready to use on a node.
package programs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/guest/native"
	"github.com/p2pfed/p2pfed/internal/guest/sandbox"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/migrate/owner"
)

// The folders below a Programs' own. All that is in them can be made again.
const compiledDir, nativeDir = "compiled", "native"

// keptCompiled is how many guests' machine code stays on disk.
const keptCompiled = 8

// Programs is safe for concurrent use.
type Programs struct {
	native.Launcher
	dir string
	// compiling lets one compilation at a time use all cores. The next may then find its result in the cache.
	compiling sync.Mutex

	ctx     context.Context
	cancel  context.CancelFunc
	mu      sync.Mutex
	running sync.WaitGroup
}

// Open uses a folder, which it makes when it is first needed.
func Open(dir string, guard *owner.Guard) (*Programs, error) {
	dir, err := filepath.Abs(dir) // children have other working folders
	if err != nil {
		return nil, err
	}
	p := &Programs{dir: dir}
	p.Guard, p.Compiled = guard, filepath.Join(dir, compiledDir)
	p.ctx, p.cancel = context.WithCancel(context.Background())
	return p, os.RemoveAll(filepath.Join(dir, nativeDir)) // a crash may have left programs there
}

// Close ends the children and frees all kits. Their federates must have been stopped.
func (p *Programs) Close() error {
	p.Launcher.Close()
	p.mu.Lock()
	p.cancel()
	p.mu.Unlock()
	p.running.Wait()
	return nil
}

// Compile is sandbox.Compile with a cache.
func (p *Programs) Compile(ctx context.Context, code []byte, caps plan.Caps) (*sandbox.Program, error) {
	p.compiling.Lock()
	cache := filepath.Join(p.dir, compiledDir, cid.Of(code).String())
	if os.Chtimes(cache, time.Time{}, time.Now()) != nil && p.Guard != nil { // it is not there yet
		if need, free := sandbox.CompileMemory(code), p.Guard.Free(); need > free {
			p.compiling.Unlock()
			return nil, fmt.Errorf("compiling it takes about %d MiB of memory, and a node has only %d MiB left; make room there, or make the code smaller", need>>20, free>>20)
		}
	}
	program, err := sandbox.Compile(ctx, code, caps, cache)
	if err != nil && ctx.Err() == nil && os.RemoveAll(cache) == nil { // it may be damaged, or the disk full
		program, err = sandbox.Compile(ctx, code, caps, "")
	}
	p.prune()
	p.compiling.Unlock()
	if err != nil {
		return nil, err
	}
	if err := program.Describe(ctx); err != nil {
		program.Close()
		return nil, err
	}
	return program, nil
}

func (p *Programs) prune() {
	entries, _ := os.ReadDir(filepath.Join(p.dir, compiledDir))
	used := func(e os.DirEntry) int64 {
		if info, err := e.Info(); err == nil {
			return info.ModTime().UnixNano()
		}
		return 0
	}
	slices.SortFunc(entries, func(a, b os.DirEntry) int { return cmp.Compare(used(b), used(a)) })
	for _, e := range entries[min(len(entries), keptCompiled):] {
		_ = os.RemoveAll(filepath.Join(p.dir, compiledDir, e.Name())) // the next time may do better
	}
}

// Prepare makes a run's kit in the background, for core.Config.
func (p *Programs) Prepare(run *plan.Plan, files map[string][]byte, done func(federate.Kit, error)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ctx.Err() != nil {
		return
	}
	p.running.Go(func() {
		ctx, release := context.WithCancel(p.ctx)
		defer release()
		kit := federate.Kit{Files: maps.Clone(files), Close: release}
		prepare := p.prepareGuests
		if run.Native != "" {
			prepare = p.prepareNative
		}
		free, err := prepare(ctx, run, &kit)
		defer free()
		done(kit, err)
		if err == nil {
			<-ctx.Done()
		}
	})
}

func (p *Programs) prepareGuests(ctx context.Context, run *plan.Plan, kit *federate.Kit) (free func(), err error) {
	programs := map[string]*sandbox.Program{}
	free = func() {
		for _, program := range programs {
			program.Close()
		}
	}
	for _, g := range run.Implementations() {
		if g.Code != "" && programs[g.Code] == nil {
			program, err := p.Compile(ctx, kit.Files[g.Code], run.Guests)
			if err != nil {
				return free, fmt.Errorf("the code %q cannot be used: %w", g.Code, err)
			}
			programs[g.Code] = program
		}
	}
	kit.Guests = func(ctx context.Context) modelabi.Catalog {
		models, byCode := modelabi.Catalog{}, map[string]modelabi.Catalog{}
		for name, program := range programs {
			byCode[name] = program.Models(ctx)
		}
		for _, g := range run.Implementations() {
			if g.Code != "" {
				models[g.Model] = byCode[g.Code][g.Model]
			}
		}
		return models
	}
	return free, nil
}

func (p *Programs) prepareNative(_ context.Context, _ *plan.Plan, kit *federate.Kit) (free func(), err error) {
	path, err := p.store(kit.Files[plan.NativeFile])
	delete(kit.Files, plan.NativeFile)
	kit.Program = path
	if err != nil {
		return func() {}, fmt.Errorf("a node cannot store the run's native program: %w", err)
	}
	return func() { _ = os.RemoveAll(filepath.Dir(path)) }, nil // or else at the next start
}

// store writes a program into a folder of its own.
func (p *Programs) store(code []byte) (path string, err error) {
	parent := filepath.Join(p.dir, nativeDir)
	if err := os.MkdirAll(parent, 0o700); err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp(parent, "")
	if err != nil {
		return "", err
	}
	path = filepath.Join(dir, "guest.exe") // Windows needs the suffix
	// A process that is forked meanwhile would hold the file open, and then it cannot be run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	if err := os.WriteFile(path, code, 0o700); err != nil {
		return "", errors.Join(err, os.RemoveAll(dir))
	}
	return path, nil
}
