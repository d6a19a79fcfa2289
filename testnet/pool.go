package testnet

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/pool/agreed"
	"github.com/p2pfed/p2pfed/node"
)

const (
	maxNodes  = 64
	pollEvery = 10 * time.Millisecond
	// patience bounds every wait, so that a stuck node is an error and not a hang.
	patience = 2 * time.Minute
	// childMark is in the environment of every node. A program that ignores its
	// arguments, as a test binary does, would otherwise start copies without end.
	childMark = "P2PFED_TESTNET_NODE"
)

// Config says how to run a pool. The zero value works.
type Config struct {
	// Dir gets a folder and a log for each node. The default is a temporary
	// folder, which Close removes.
	Dir string
	// Program is the path of the nodes' executable. The default is this one.
	Program string
	// Flags are added to every node's command line.
	Flags []string
	// Place, if set, says where node i runs, from 0.
	Place func(i int) Placement
	// Detached nodes outlive this process. [Open] finds them again by Dir.
	Detached bool
}

// Placement puts a node somewhere else than on this process's loopback.
type Placement struct {
	// Prefix is a command that ends by executing the rest of its arguments in
	// its own process, such as "ip", "netns", "exec", NAME.
	Prefix []string `json:"prefix,omitempty"`
	// Listen is a multiaddr. The default is a free TCP port on 127.0.0.1.
	Listen string `json:"listen,omitempty"`
	// Flags are added to this node's command line.
	Flags []string `json:"flags,omitempty"`
	// Worker has it join with that role, unless it is the first.
	Worker bool `json:"worker,omitempty"`
}

// Pool is a set of node processes that form one pool. It is safe for concurrent use.
type Pool struct {
	cfg       Config
	temporary bool

	mu     sync.Mutex
	nodes  []*Node
	closed bool
}

// Start starts n nodes, named node-0, node-1 and so on; node-0 founds the pool.
// It returns when each of them sees all of them up and up to five voting.
// The context bounds only the start.
func Start(ctx context.Context, n int, cfg Config) (*Pool, error) {
	switch {
	case os.Getenv(childMark) != "":
		return nil, errors.New("this program was started as a testnet node, but starts a testnet itself; set Config.Program to one that calls cli.Main")
	case n < 1 || n > maxNodes:
		return nil, fmt.Errorf("%w: a testnet has 1 to %d nodes, not %d", node.ErrInvalid, maxNodes, n)
	case cfg.Detached && cfg.Dir == "":
		return nil, fmt.Errorf("%w: a detached testnet needs a folder", node.ErrInvalid)
	}
	p, err := create(cfg, n)
	if err != nil {
		return nil, err
	}
	if err := p.populate(ctx, n); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

func create(cfg Config, nodes int) (*Pool, error) {
	var err error
	if cfg.Program == "" {
		cfg.Program, err = os.Executable()
	} else if cfg.Program, err = exec.LookPath(cfg.Program); err == nil {
		cfg.Program, err = filepath.Abs(cfg.Program)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot find the nodes' program: %w", err)
	}
	p := &Pool{cfg: cfg, temporary: cfg.Dir == ""}
	if p.temporary {
		p.cfg.Dir, err = os.MkdirTemp("", "p2pfed-testnet-")
	} else if p.cfg.Dir, err = filepath.Abs(cfg.Dir); err == nil {
		err = os.MkdirAll(p.cfg.Dir, 0o700)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot make the testnet's folder: %w", err)
	}
	if err := p.claimFolder(nodes); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

func (p *Pool) populate(ctx context.Context, count int) error {
	for range count {
		if _, err := p.newNode(); err != nil {
			return err
		}
	}
	nodes := p.Nodes()
	if err := nodes[0].start(ctx, ""); err != nil {
		return err
	}
	joining, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	var joins sync.WaitGroup
	mayVote := 1
	for _, n := range nodes[1:] {
		if !n.record.Worker && !slices.Contains(slices.Concat(p.cfg.Flags, n.record.Flags), "--volunteer") {
			mayVote++
		}
		joins.Go(func() {
			if err := n.join(joining); err != nil {
				giveUp(err)
			}
		})
	}
	joins.Wait()
	if joining.Err() != nil {
		return context.Cause(joining)
	}
	for _, n := range nodes {
		err := n.awaitStatus(ctx, "all nodes to be up and the voters chosen", func(s node.Status) bool {
			up, voters := 0, 0
			for _, member := range s.Nodes {
				if member.State == node.Up {
					up++
				}
				if member.Voter {
					voters++
				}
			}
			return s.Paused == "" && up == count && voters >= min(mayVote, agreed.MaxVoters)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Nodes returns the nodes in the order of their numbers, stopped ones included.
func (p *Pool) Nodes() []*Node {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.nodes)
}

// Node returns the node with a name, or nil if there is none.
func (p *Pool) Node(name string) *Node {
	for _, n := range p.Nodes() {
		if n.name == name {
			return n
		}
	}
	return nil
}

// Add starts one more node, and returns when it has joined and is up.
func (p *Pool) Add(ctx context.Context) (*Node, error) {
	if _, err := p.inviter(ctx); err != nil {
		return nil, err
	}
	n, err := p.newNode()
	if err != nil {
		return nil, err
	}
	if err := n.join(ctx); err != nil {
		return nil, err
	}
	return n, n.awaitStatus(ctx, "it to be up", func(s node.Status) bool {
		return slices.ContainsFunc(s.Nodes, func(m node.NodeStatus) bool { return m.Name == n.name && m.State == node.Up })
	})
}

// Close kills every node, detached or not, and removes the folder if it is temporary.
func (p *Pool) Close() error {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	var errs []error
	for _, n := range p.Nodes() {
		errs = append(errs, n.Kill())
	}
	if p.temporary {
		errs = append(errs, os.RemoveAll(p.cfg.Dir))
	}
	return errors.Join(errs...)
}

func (p *Pool) isClosed() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.closed
}

// inviter returns the first node that is running, may invite and has a majority.
func (p *Pool) inviter(ctx context.Context) (*node.Client, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var able *node.Client
	for _, n := range p.Nodes() {
		if n.State() != Running || n.record.Worker {
			continue
		}
		client, err := n.Client(ctx)
		if err != nil {
			continue
		}
		able = client
		if status, err := client.Status(ctx); err == nil && status.Paused == "" {
			break
		}
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if able == nil {
		return nil, errors.New("no node of the testnet is running to give an invitation; restart one first")
	}
	return able, nil
}

// await polls until done says so, or fails.
func await(ctx context.Context, done func() (bool, error)) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("gave up after %v", patience))
	defer cancel()
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(pollEvery):
		}
	}
}
