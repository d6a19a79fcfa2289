package testnet

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"runtime"
	"slices"

	"github.com/p2pfed/p2pfed/node"
)

// child is a node's process that this process started, and so must reap.
type child struct {
	exited chan struct{}
	err    error // set once exited is closed
}

func (c *child) hasExited() bool {
	select {
	case <-c.exited:
		return true
	default:
		return false
	}
}

// start runs the process and waits for its ready line. Its output goes to a
// file, not a pipe, so that a detached node can go on writing.
func (n *Node) start(ctx context.Context, invitation string) error {
	log, err := os.OpenFile(n.LogFile(), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	before, err := log.Stat()
	if err != nil {
		return err
	}
	c, err := n.launch(log, invitation)
	if c == nil {
		return fmt.Errorf("cannot start %s: %w", n.name, err)
	}
	if err == nil {
		err = await(ctx, func() (bool, error) {
			exited := c.hasExited()
			output, err := io.ReadAll(io.NewSectionReader(log, before.Size(), math.MaxInt32))
			if exited {
				return false, fmt.Errorf("it ended (%w) and said: %s", cmp.Or(c.err, errors.New("exit status 0")), endOf(output))
			}
			return hasReadyLine(output), err
		})
	}
	if err != nil {
		return errors.Join(fmt.Errorf("%s did not start: %w", n.name, err), n.Kill())
	}
	return nil
}

// launch returns a child whenever there is a process, even with an error.
func (n *Node) launch(log *os.File, invitation string) (*child, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.pool.isClosed() {
		return nil, errors.New("the testnet is closed")
	}
	if n.record.Process.state() != Stopped {
		return nil, errors.New("it is running already")
	}
	cfg := n.pool.cfg
	args := slices.Concat(n.record.Prefix, []string{
		cfg.Program, "node", "--data", n.Dir(), "--name", n.name,
		"--listen", cmp.Or(n.record.Listen, "/ip4/127.0.0.1/tcp/0"), "--api", "127.0.0.1:0", "--json",
	}, cfg.Flags, n.record.Flags)
	cmd := exec.Command(args[0], args[1:]...)
	// Other users can read a command line, but not an environment.
	cmd.Env = append(os.Environ(), childMark+"=1", "P2PFED_JOIN="+invitation)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = processAttributes(cfg.Detached)
	if !cfg.Detached {
		// cmd keeps the pipe open until the child has exited, or this process has.
		cmd.Args = append(cmd.Args, "--exit-with-stdin")
		if _, err := cmd.StdinPipe(); err != nil {
			return nil, err
		}
	}
	c, p, err := spawn(cmd)
	if err != nil {
		return nil, err
	}
	n.child, n.record.Process = c, p
	return c, save(n.recordPath(), n.record)
}

func spawn(cmd *exec.Cmd) (*child, process, error) {
	c, started := &child{exited: make(chan struct{})}, make(chan error)
	var p process
	go func() {
		// Linux sends the parent-death signal when the thread that forked ends,
		// so that thread is kept for as long as the child lives.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		if err != nil {
			started <- err
			return
		}
		// Until it is reaped, the ID cannot belong to another process.
		p.PID = cmd.Process.Pid
		p.Started, _ = inspect(p.PID)
		if p.Started == "" {
			_ = cmd.Process.Kill() // if it has not ended already, nothing could end it later
		}
		started <- nil
		c.err = cmd.Wait()
		close(c.exited)
	}()
	err := <-started
	return c, p, err
}

func hasReadyLine(output []byte) bool {
	for line := range bytes.Lines(output) {
		var info node.Info
		if json.Unmarshal(line, &info) == nil && info.API != "" {
			return true
		}
	}
	return false
}

func endOf(output []byte) []byte {
	return bytes.TrimSpace(output[max(0, len(output)-2000):])
}
