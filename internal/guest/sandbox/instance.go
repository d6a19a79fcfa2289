package sandbox

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/tail"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// instance is a running guest. Its main function is a coroutine of the caller.
type instance struct {
	caps   plan.Caps
	cancel context.CancelCauseFunc
	// calls is odd during a call.
	calls  atomic.Uint64
	stderr tail.Buffer

	mu     sync.Mutex // held while the guest runs, and its memory is read
	resume func() ([]byte, bool)
	yield  func([]byte) bool
	in     []byte
	ended  string // why

	// Only the caller uses these.
	command, reply, reports []byte
	lastUndo                uint64
	version                 byte // of its protocol
	first                   *population
	size                    int64 // of its memory
}

type instanceKey struct{}

var errOvertime = errors.New("overtime")

func (p *Program) start(ctx context.Context) *instance {
	in := &instance{caps: p.caps}
	ctx, in.cancel = context.WithCancelCause(context.WithValue(ctx, instanceKey{}, in))
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ctx.Err() != nil {
		in.ended = "was stopped"
		return in
	}
	ctx, free := withMemory(ctx, in.resize)
	var stop func()
	in.resume, stop = iter.Pull(func(yield func([]byte) bool) {
		in.yield = yield
		module, err := p.runtime.InstantiateModule(ctx, p.module, wazero.NewModuleConfig().WithName("").WithStderr(&in.stderr))
		if err == nil {
			_ = module.Close(ctx) // it has no files
		}
		in.ended = in.explain(ctx, err)
	})
	p.instances.Go(func() {
		defer context.AfterFunc(p.ctx, func() { in.cancel(nil) })()
		in.watch(ctx)
		in.mu.Lock()
		defer in.mu.Unlock()
		stop()
		free()
		if in.ended == "" {
			in.ended = "was stopped"
		}
	})
	return in
}

// resize asks the node before the guest's memory grows, and ends the guest if there is no room.
func (in *instance) resize(size int64) {
	defer func() {
		if cause := recover(); cause != nil {
			panic(stopReason(modelabi.DescribePanic(cause)))
		}
	}()
	if in.first != nil {
		in.first.host.Reserve(size - in.size)
	}
	in.size = size
}

// watch ends a guest whose call takes too long. It counts ticks, so that the guest is not blamed if the node is suspended.
func (in *instance) watch(ctx context.Context) {
	ticker := time.NewTicker(actor.Tick)
	defer ticker.Stop()
	var last uint64
	for ticks := 0; ticks < actor.Ticks(in.caps.EventTime); ticks++ {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if now := in.calls.Load(); now != last || now%2 == 0 {
			last, ticks = now, -1
		}
	}
	in.cancel(errOvertime)
}

func (in *instance) explain(ctx context.Context, err error) string {
	printed := in.stderr.String()
	t, stopped := errors.AsType[stopReason](err)
	switch {
	case errors.Is(context.Cause(ctx), errOvertime):
		return in.caps.Overtime()
	case ctx.Err() != nil:
		return "was stopped"
	case stopped:
		return string(t)
	case strings.Contains(printed, "out of memory"):
		return in.caps.Overfull()
	case err == nil:
		return "ended its program"
	}
	cause, _, _ := strings.Cut(err.Error(), "\n")
	return fmt.Sprintf("ended its program (%.200s)%s", cause, in.stderr.Gist())
}

// exchange is the guest's import; see package guestabi.
func exchange(ctx context.Context, module api.Module, stack []uint64) {
	if uint32(stack[1]) == yieldLen {
		stack[0] = fuel
		if ctx.Err() != nil {
			panic(stopReason("was stopped"))
		}
		return
	}
	in, memory := ctx.Value(instanceKey{}).(*instance), module.Memory()
	in.size = int64(memory.Size()-1) + 1 // 4 GiB wraps to 0
	out, ok := memory.Read(uint32(stack[0]), uint32(stack[1]))
	if ok && len(out) > 0 && !in.yield(out) {
		panic(stopReason("was stopped"))
	}
	if !ok || len(in.in) <= int(uint32(stack[3])) && !memory.Write(uint32(stack[2]), in.in) {
		panic(stopReason(brokeProtocol))
	}
	stack[0] = uint64(len(in.in))
}

const brokeProtocol = "broke the protocol between a node and its guests"

// roundTrip gives the guest a message, and appends its next one to b.
func (in *instance) roundTrip(b, message []byte) []byte {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.in = message
	if in.ended == "" {
		if out, ok := in.resume(); ok {
			return append(b, out...)
		}
	}
	in.cancel(nil)
	panic(modelabi.Fatal(in.ended))
}

// startClock begins to time a call, unless that is inside another, and reports whether it has.
func (in *instance) startClock() bool {
	outermost := in.calls.Load()%2 == 0
	if outermost {
		in.calls.Add(1)
	}
	return outermost
}

// end stops a guest for good.
func (in *instance) end(why string) {
	in.cancel(nil)
	panic(modelabi.Fatal(why))
}
