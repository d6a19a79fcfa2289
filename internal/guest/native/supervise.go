package native

import (
	"bufio"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/memory"
	"github.com/p2pfed/p2pfed/internal/base/tail"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/migrate/owner"
)

// startTimeout is how long the node's own program may take to reach ServeOwn.
const startTimeout = 5 * time.Minute

// aloneAdvice is for a program that cannot be run twice at once.
const aloneAdvice = "; a node runs its program again for the models built into it, so let main do nothing first that cannot be repeated, or set " + InProcess + "=1"

// InProcess is the variable that keeps the models of a node's user in its process.
const InProcess = "P2PFED_IN_PROCESS"

func (p *process) command(program string) *exec.Cmd {
	memoryLimit := func(bytes int64) string { return "GOMEMLIMIT=" + strconv.FormatInt(bytes, 10) }
	if p.guest {
		cmd := exec.CommandContext(p.ctx, program)
		// The node's own environment may hold an invitation.
		cmd.Dir, cmd.Env = filepath.Dir(program), []string{childMark + "=" + markGuest, memoryLimit(p.caps.Memory / 4 * 3)}
		return cmd
	}
	cmd := exec.CommandContext(p.ctx, p.launcher.Own.Path)
	cmd.Env = append(append([]string{memoryLimit(p.launcher.Guard.Capacity() / 2)}, ownEnv...), childMark+"="+markOwn)
	cmd.Args = ownArgs
	if isFolder(ownDir) {
		cmd.Dir = ownDir
	}
	return cmd
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// supervise runs the child until it has ended, and says why it has.
func (p *process) supervise(program string) {
	defer p.closeBridges()
	cmd, output := p.command(program), &tail.Buffer{}
	detach(cmd)
	stdin, stdout, printed, err := p.start(cmd, output)
	if err != nil {
		p.end(federate.Fault{Reason: "cannot be started: " + err.Error(), Passing: true})
		return
	}
	memory.Sacrifice(cmd.Process.Pid)
	p.pid.Store(int64(cmd.Process.Pid))
	p.killAfter(startTimeout, p.greeted.Load, federate.Fault{Reason: "has not come to serve its models in " + startTimeout.String() + aloneAdvice})
	go p.write(stdin)
	exited, starved := make(chan struct{}), make(chan int64, 1)
	go func() { starved <- p.watch(cmd.Process.Pid, exited) }()
	p.listen(bufio.NewReaderSize(stdout, 64<<10))
	_ = cmd.Wait() // ProcessState says more than the error
	close(exited)
	select {
	case <-printed:
	case <-time.After(actor.Tick): // a process that the child has started may hold the pipe open
	}
	p.end(p.explain(cmd.ProcessState, output, <-starved))
}

// start closes printed when the child's standard error has all gone to output.
func (p *process) start(cmd *exec.Cmd, output io.Writer) (stdin io.Writer, stdout io.Reader, printed <-chan struct{}, err error) {
	stderr, childs, err := os.Pipe()
	if err != nil {
		return nil, nil, nil, err
	}
	defer childs.Close()
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer stderr.Close()
		if !p.guest {
			output = io.MultiWriter(output, &tail.UntilCrash{W: p.launcher.Own.Output})
		}
		_, _ = io.Copy(output, stderr) // an error is an end too
	}()
	cmd.Stderr = childs
	if stdin, err = cmd.StdinPipe(); err != nil {
		return nil, nil, nil, err
	}
	if stdout, err = cmd.StdoutPipe(); err != nil {
		return nil, nil, nil, err
	}
	return stdin, stdout, done, cmd.Start()
}

func (p *process) write(stdin io.Writer) {
	for p.flush(stdin) == nil {
		select {
		case <-p.wake:
		case <-p.ctx.Done():
			return
		}
	}
}

// watch kills a child that takes too much memory. It returns the child's last
// size if the kernel has killed some process for memory just before it exited.
func (p *process) watch(pid int, exited <-chan struct{}) (starvedAt int64) {
	account := p.launcher.Guard.Open(p.run, pid)
	defer account.Close()
	// A large process takes a while to die, so the last count may already include it.
	kills, countedAt, largest := [2]int64{memory.Kills(), memory.Kills()}, time.Now(), int64(1)
	for {
		size, pace, refusal, room := account.Watch()
		largest = max(largest, size)
		switch {
		case p.guest && size > p.caps.Memory:
			p.end(federate.Fault{Reason: p.caps.Overfull()})
		case refusal != "":
			p.end(federate.Fault{Reason: refusal, Outgrown: room})
		case time.Since(countedAt) > 2*time.Second:
			kills, countedAt = [2]int64{kills[1], memory.Kills()}, time.Now()
		}
		if p.guest && size > p.caps.Memory/2 {
			pace /= 4
		}
		select {
		case <-time.After(pace):
		case <-exited:
			if memory.Kills() == kills[0] {
				return 0
			}
			return largest
		}
	}
}

// explain tells a child's own fault from a kill by the machine's owner.
func (p *process) explain(state *os.ProcessState, output *tail.Buffer, starvedAt int64) federate.Fault {
	gist := output.Gist()
	f := federate.Fault{Reason: "ended (" + state.String() + ")" + gist}
	status, _ := state.Sys().(syscall.WaitStatus)
	switch signal := status.Signal(); {
	case signal == syscall.SIGKILL && starvedAt > 0:
		f.Reason, f.Outgrown = "ran out of memory, and was killed by the system; "+owner.Advice, starvedAt
	case signal == syscall.SIGKILL, signal == syscall.SIGTERM, signal == syscall.SIGINT, signal == syscall.SIGHUP:
		f.Blameless = true
	case status.Signaled(), runtime.GOOS == "windows" && state.ExitCode() == 1: // which is also what a kill gives there
		f.Passing = true
	case !p.guest && !p.greeted.Load():
		f.Reason += aloneAdvice
	case strings.Contains(gist, "out of memory"), strings.Contains(gist, "cannot allocate memory"):
		f.Reason += "; " + owner.Advice
	default:
		f.Reason += output.Origin() + "; mend the model, which must not end its program"
	}
	return f
}

// listen returns when the child has closed its pipe, or is being killed.
func (p *process) listen(in *bufio.Reader) {
	for line := ""; !strings.HasSuffix(line, greeting); {
		part, err := in.ReadSlice('\n')
		line = string(part)
		if len(part) == 0 && err != nil {
			return
		} else if strings.Contains(line, greetingPrefix) && !strings.HasSuffix(line, greeting) {
			p.end(federate.Fault{Reason: "was built with another release of p2pfed than the node; use the same"})
			return
		}
	}
	p.greeted.Store(true)
	for {
		k, body, err := receive(in, p.admit)
		if err == nil && p.ctx.Err() == nil {
			err = p.act(k, body)
		}
		if err == wire.ErrMalformed { //nolint:errorlint // it is never wrapped here
			p.end(federate.Fault{Reason: "broke the protocol between a node and its guests"})
		}
		if err != nil {
			return
		} else if in.Buffered() == 0 {
			p.push()
		}
	}
}

// admit kills a child whose next message is more than it or the node may hold.
func (p *process) admit(size uint64) error {
	if size > math.MaxInt64>>8 || p.guest && int64(size) > p.caps.Memory {
		return wire.ErrMalformed
	} else if refusal, room := p.launcher.Guard.Admit(int64(size)); refusal != "" {
		p.end(federate.Fault{Reason: refusal, Outgrown: room})
		return p.ctx.Err()
	}
	return nil
}
