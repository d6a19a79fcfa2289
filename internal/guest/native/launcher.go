package native

import (
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/migrate/owner"
)

// linger is how long a run's child waits for another federate, such as the next clone.
const linger = time.Second

// maxSeparated is how many runs are remembered whose federates must not share a child.
const maxSeparated = 64

// Launcher makes a node's incarnations, each in the process where it belongs.
// It is safe for concurrent use.
type Launcher struct {
	Guard *owner.Guard
	// Own is nil unless the node's own program can be its child.
	Own *OwnProgram
	// Compiled is the folder with the machine code of WebAssembly guests.
	Compiled string

	mu        sync.Mutex
	processes []*process
	separated []string
	closed    bool
	running   sync.WaitGroup

	trying sync.Mutex
	trial  *process
}

// OwnProgram is the node's program, which calls ServeOwn when it is started again.
type OwnProgram struct {
	Path string
	// Output gets what the models print.
	Output io.Writer
}

// How this process was started, before its main function could change anything.
var (
	ownArgs, ownEnv = slices.Clone(os.Args), os.Environ()
	ownDir, _       = os.Getwd()
)

// Children returns the IDs of the processes that run.
func (l *Launcher) Children() (ids []int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range l.processes {
		if id := p.pid.Load(); id != 0 {
			ids = append(ids, int(id))
		}
	}
	return ids
}

// Launch makes an incarnation. If it needs a new process, that starts with Equip.
func (l *Launcher) Launch(cfg federate.Config) federate.Runner {
	users := func(g plan.Implementation) bool {
		def := cfg.Models[g.Model]
		return g.Code == "" && def != nil && !def.Own
	}
	guest := cfg.Run.Plan.Native != ""
	if !guest && (l.Own == nil || !slices.ContainsFunc(cfg.Run.Plan.Implementations(), users)) {
		account := l.Guard.Open(cfg.Run.ID, 0)
		cfg.Claim, cfg.Ended = account.Claim, account.Close
		return federate.New(cfg)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	shared := !guest && !slices.Contains(l.separated, cfg.Run.ID)
	for _, p := range l.processes {
		if shared && p.shared && p.run == cfg.Run.ID {
			if r := p.add(cfg); r != nil {
				return r
			}
		}
	}
	p := newProcess(l, cfg.Run.ID)
	p.guest, p.shared, p.caps, p.push = guest, shared, cfg.Run.Plan.Guests, cfg.Host.Push
	l.processes = append(l.processes, p)
	return p.add(cfg)
}

// Applied says that all incarnations have been made, updated or stopped for a state.
func (l *Launcher) Applied(s *pool.State) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range l.processes {
		p.applied(s)
	}
}

// Close kills the children, and waits for them.
func (l *Launcher) Close() {
	l.mu.Lock()
	l.closed = true
	for _, p := range l.processes {
		p.cancel()
	}
	l.mu.Unlock()
	l.running.Wait()
}

// spawn runs a process's goroutine, unless the launcher is closed.
func (l *Launcher) spawn(run func()) (ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.closed {
		l.running.Go(run)
	}
	return !l.closed
}

func (l *Launcher) forget(p *process) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.processes = slices.DeleteFunc(l.processes, func(other *process) bool { return other == p })
}

// separate gives each later federate of a run a process of its own.
func (l *Launcher) separate(run string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.separated = append(l.separated[max(0, len(l.separated)+1-maxSeparated):], run)
}
