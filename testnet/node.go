package testnet

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/p2pfed/p2pfed/node"
)

// State is what the operating system says of a node's process.
type State string

// A node is stopped once it has exited, in whatever way.
const (
	Running   State = "running"
	Suspended State = "suspended"
	Stopped   State = "stopped"
)

// Node is one member of a [Pool], across restarts. It is safe for concurrent use.
type Node struct {
	pool *Pool
	name string

	mu      sync.Mutex
	record  nodeRecord
	child   *child // nil if another process started the node
	forward portForward
}

// Name returns the node's name in the pool.
func (n *Node) Name() string { return n.name }

// Dir returns the node's folder, as commands take it with --data.
func (n *Node) Dir() string { return filepath.Join(n.pool.cfg.Dir, n.name) }

// LogFile returns the path of the file that holds the output of all its starts.
func (n *Node) LogFile() string { return n.Dir() + ".log" }

// PID returns the ID of the node's process, or 0 if it is stopped.
func (n *Node) PID() int {
	if p, _ := n.current(); p.state() != Stopped {
		return p.PID
	}
	return 0
}

// State returns the state of the node's process.
func (n *Node) State() State {
	p, _ := n.current()
	return p.state()
}

func (n *Node) current() (process, *child) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.record.Process, n.child
}

// Client connects to the node, even in another network namespace. A restart
// needs a new client.
func (n *Node) Client(ctx context.Context) (*node.Client, error) {
	p, _ := n.current()
	if p.state() == Stopped {
		return nil, fmt.Errorf("%w on %s", node.ErrNotRunning, n.Dir())
	}
	dir, err := n.forward.open(p, n.Dir())
	if err != nil {
		return nil, fmt.Errorf("cannot reach %s in its network namespace: %w", n.name, err)
	}
	return node.Dial(ctx, dir)
}

// Kill ends the process as kill -9 does, and returns when it is gone.
// It does nothing to a stopped node.
func (n *Node) Kill() error {
	p, _ := n.current()
	if err := p.signal(kill); err != nil {
		return fmt.Errorf("cannot kill %s: %w", n.name, err)
	}
	return n.awaitExit(context.Background())
}

// Wipe kills the node and deletes its folder, as when a machine is lost for good.
func (n *Node) Wipe() error {
	if err := n.Kill(); err != nil {
		return err
	}
	return os.RemoveAll(n.Dir())
}

// Suspend freezes the process, as SIGSTOP does. On Windows the error is
// [errors.ErrUnsupported].
func (n *Node) Suspend() error { return n.change("suspend", suspend, Suspended) }

// Resume lets a suspended process go on.
func (n *Node) Resume() error { return n.change("resume", resume, Running) }

func (n *Node) change(verb string, send func(pid int) error, want State) error {
	p, _ := n.current()
	err := p.signal(send)
	if err == nil {
		err = await(context.Background(), func() (bool, error) {
			state := p.state()
			if state == Stopped {
				return false, errors.New("it is stopped; restart it first")
			}
			return state == want, nil
		})
	}
	if err != nil {
		return fmt.Errorf("cannot %s %s: %w", verb, n.name, err)
	}
	return nil
}

// Stop has the node leave the pool in good order, and returns when its process is gone. If
// that fails, or ctx ends first, it kills the node and returns an error.
// It does nothing to a stopped node.
func (n *Node) Stop(ctx context.Context) error {
	if n.State() == Stopped {
		return n.awaitExit(ctx)
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := n.leave(ctx); err != nil {
		return errors.Join(fmt.Errorf("%s did not stop cleanly (see %s): %w", n.name, n.LogFile(), err), n.Kill())
	}
	return nil
}

func (n *Node) leave(ctx context.Context) error {
	if n.State() == Suspended {
		if err := n.Resume(); err != nil {
			return err
		}
	}
	client, err := n.Client(ctx)
	if err == nil {
		err = client.Shutdown(ctx)
	}
	if err == nil {
		err = n.awaitExit(ctx)
	}
	if _, c := n.current(); err == nil && c != nil {
		return c.err
	}
	return err
}

// Restart starts the node again on its folder, after a Stop if it is not
// stopped, and returns when it serves. A wiped node joins anew.
func (n *Node) Restart(ctx context.Context) error {
	if err := n.Stop(ctx); err != nil {
		return err
	}
	if exists(n.Dir()) {
		return n.start(ctx, "")
	}
	return n.join(ctx)
}

func (n *Node) join(ctx context.Context) error {
	inviter, err := n.pool.inviter(ctx)
	if err != nil {
		return err
	}
	terms := node.Terms{Role: node.Administrator} // so that it can take any name, and every command works on it
	if n.record.Worker {
		terms.Role = node.Worker
	}
	invitation, err := inviter.InviteWith(ctx, terms)
	if err != nil {
		return err
	}
	return n.start(ctx, invitation)
}

func (n *Node) awaitExit(ctx context.Context) error {
	p, c := n.current()
	err := await(ctx, func() (bool, error) {
		if c != nil {
			return c.hasExited(), nil
		}
		return p.state() == Stopped, nil
	})
	if err != nil {
		return fmt.Errorf("waiting for %s to exit: %w", n.name, err)
	}
	n.forward.close()
	return nil
}

func (n *Node) awaitStatus(ctx context.Context, what string, ok func(node.Status) bool) error {
	var last node.Status
	client, err := n.Client(ctx)
	if err == nil {
		err = await(ctx, func() (bool, error) {
			status, err := client.Status(ctx)
			if err != nil {
				return false, err
			}
			last = status
			for _, member := range status.Nodes {
				if member.Name == n.name && member.State == node.Full {
					return false, fmt.Errorf("it is full: %s", member.Reason)
				}
			}
			return ok(status), nil
		})
	}
	if err != nil {
		return fmt.Errorf("waiting on %s for %s: %w; it last saw %+v", n.name, what, err, last.Nodes)
	}
	return nil
}
