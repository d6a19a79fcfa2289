package native

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/shirou/gopsutil/v4/process"

	"github.com/p2pfed/p2pfed/internal/actor"
	"github.com/p2pfed/p2pfed/internal/checkpoint"
	"github.com/p2pfed/p2pfed/internal/federate"
	"github.com/p2pfed/p2pfed/internal/plan"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/tail"
	"github.com/p2pfed/p2pfed/internal/trace"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// runner is the node's side of an incarnation in a child process.
type runner struct {
	launcher *Launcher
	cfg      federate.Config
	outbox
	wake   chan struct{}
	ctx    context.Context
	cancel context.CancelFunc
	stderr tail.Buffer

	process atomic.Pointer[process.Process]
	status  atomic.Pointer[status]
	alive   atomic.Bool
	waiting atomic.Pointer[string]
	fault   atomic.Pointer[federate.Fault]
	silent  int // ticks
}

// Launcher starts a node's child processes.
type Launcher struct {
	mu       sync.Mutex
	children []int
}

// Children returns the IDs of those that run.
func (l *Launcher) Children() []int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.children)
}

func (l *Launcher) note(pid int) (forget func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.children = append(l.children, pid)
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.children = slices.DeleteFunc(l.children, func(id int) bool { return id == pid })
	}
}

// Launch makes an incarnation. That of a native run has a process, which starts with Equip.
func (l *Launcher) Launch(cfg federate.Config) federate.Runner {
	if cfg.Run.Plan.Native == "" {
		return federate.New(cfg)
	}
	r := &runner{launcher: l, cfg: cfg, wake: make(chan struct{}, 1)}
	r.ctx, r.cancel = context.WithCancel(context.Background())
	r.status.Store(&status{})
	r.waiting.Store(new(""))
	r.send(kindStart, encode(start{cfg.Incarnation, cfg.Run, cfg.Unstable}))
	return r
}

func (r *runner) send(k kind, parts ...[]byte) {
	if r.ctx.Err() != nil {
		return
	}
	r.post(k, parts...)
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

func (r *runner) Equip(kit federate.Kit) {
	for _, name := range slices.Sorted(maps.Keys(kit.Files)) {
		r.send(kindFile, wire.AppendBytes(nil, []byte(name)), kit.Files[name])
	}
	go r.run(kit.Program)
}

func (r *runner) Load(state []byte)     { r.send(kindLoad, wire.AppendBool(nil, state != nil), state) }
func (r *runner) Waiting(reason string) { r.waiting.Store(&reason) }
func (r *runner) Deliver(frame []byte)  { r.send(kindDeliver, frame) }
func (r *runner) Stop()                 { r.cancel() }

func (r *runner) Update(run *pool.Run) {
	bare := *run
	bare.Plan = nil
	r.send(kindUpdate, encode(bare))
}

// Tick also enforces the caps.
func (r *runner) Tick(paused bool) (alive bool) {
	p, caps := r.process.Load(), r.cfg.Run.Plan.Guests
	if p == nil {
		return true
	}
	r.send(kindTick, wire.AppendBool(nil, paused))
	if r.silent++; r.alive.Swap(false) {
		r.silent = 0
	}
	if memory, err := p.MemoryInfo(); err == nil && memory.RSS > uint64(caps.Memory) {
		r.end(caps.Overfull(), false)
	} else if r.silent > actor.Ticks(caps.EventTime) {
		r.end(caps.Overtime(), false)
	}
	return r.silent == 0
}

func (r *runner) Progress() federate.Progress {
	p := r.status.Load().Progress
	if reason := *r.waiting.Load(); reason != "" {
		p.Waiting = reason
	}
	return p
}

func (r *runner) Broken() *federate.Fault { return r.fault.Load() }

// end keeps the first cause.
func (r *runner) end(what string, passing bool) {
	if r.ctx.Err() == nil {
		r.fault.CompareAndSwap(nil, &federate.Fault{Reason: fmt.Sprintf("federate %q cannot go on: its program %s", r.name(), what), Passing: passing})
	}
	r.cancel()
}

func (r *runner) name() string { return r.cfg.Run.Plan.Federates[r.cfg.Federate].Name }

func (r *runner) run(program string) {
	caps := r.cfg.Run.Plan.Guests
	cmd := exec.CommandContext(r.ctx, program)
	// The node's own environment may hold an invitation.
	cmd.Env = []string{childMark + "=1", "GOMEMLIMIT=" + strconv.FormatInt(caps.Memory/4*3, 10)}
	cmd.Dir, cmd.Stderr, cmd.WaitDelay = filepath.Dir(program), &r.stderr, actor.Tick
	detach(cmd)
	stdin, err := cmd.StdinPipe()
	if err != nil {
		r.end("cannot be started: "+err.Error(), true)
		return
	}
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		r.end("cannot be started: "+err.Error(), true)
		return
	}
	defer r.launcher.note(cmd.Process.Pid)()
	r.process.Store(&process.Process{Pid: int32(cmd.Process.Pid)})
	go func() {
		for r.flush(stdin) == nil {
			select {
			case <-r.wake:
			case <-r.ctx.Done():
				return
			}
		}
	}()
	r.listen(bufio.NewReaderSize(stdout, 64<<10), caps)
	err = cmd.Wait()
	// A signal came from the machine's owner or its system, and so is a crash like any.
	r.end(fmt.Sprintf("ended (%v)%s", cmd.ProcessState, r.stderr.Gist()), err != nil && !cmd.ProcessState.Exited())
}

// listen returns when the child has closed its pipe, or is being killed.
func (r *runner) listen(in *bufio.Reader, caps plan.Caps) {
	for line := ""; !strings.HasSuffix(line, greeting); {
		part, err := in.ReadSlice('\n')
		if line = string(part); len(part) == 0 && err != nil {
			return
		} else if strings.Contains(line, greetingPrefix) && !strings.HasSuffix(line, greeting) {
			r.end("was built with another release of p2pfed than the node; use the same", false)
			return
		}
	}
	for {
		k, body, err := receive(in, caps.Memory)
		if err == nil && r.ctx.Err() == nil {
			err = r.act(k, body)
		}
		if err == wire.ErrMalformed { //nolint:errorlint // it is never wrapped here
			r.end("broke the protocol between a node and its guests", false)
		}
		if err != nil {
			return
		} else if in.Buffered() == 0 {
			r.cfg.Host.Push()
		}
	}
}

func (r *runner) act(k kind, body []byte) error {
	switch in := wire.NewReader(body); k {
	case kindTransmit:
		if to := wire.NodeID(in.Uint()); in.Err() == nil {
			r.cfg.Host.Transmit(to, in.Rest())
			return nil
		}
	case kindCapture:
		var c capture
		err := json.Unmarshal(in.Bytes(), &c)
		saved := checkpoint.Capture{
			Incarnation: r.cfg.Incarnation, Round: c.Round, Floor: c.Floor, Tally: c.Tally, Follows: c.Follows,
			State: in.Bytes(), Records: in.Bytes(), Stored: func() { r.send(kindStored) },
		}
		for in.More() {
			saved.Segment = append(saved.Segment, in.Bytes())
		}
		if err == nil && in.Err() == nil {
			r.cfg.Save(saved)
			return nil
		}
	case kindTrace:
		r.cfg.Trace(trace.Event{Kind: trace.Kind(body), Run: r.cfg.Run.ID, Federate: r.name()})
		return nil
	case kindPropose: // the node's own rights may be far more than a federate's
		if c, err := pool.DecodeCommand(body); err == nil {
			r.cfg.Propose(pool.Command{Call: c.Call, Accuse: c.Accuse, Deadlock: c.Deadlock})
			return nil
		}
	case kindStatus:
		s := &status{}
		if json.Unmarshal(body, s) == nil {
			if r.status.Store(s); s.Alive {
				r.alive.Store(true)
			}
			r.fault.CompareAndSwap(nil, s.Fault)
			return nil
		}
	}
	return wire.ErrMalformed
}
