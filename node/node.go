// Package node runs a p2pfed node inside a Go program, and talks to one that
// runs elsewhere on this machine.
//
// The p2pfed commands reach such a node through its folder, like any other.
package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
	"github.com/p2pfed/p2pfed/internal/guest/programs"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/net/express"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/observe/timeline"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// leaveTimeout bounds the wait for others to take a node's federates, vote and copies.
const leaveTimeout = 8 * time.Second

// Node is a running member of a pool. It is safe for concurrent use.
type Node struct {
	cfg       Config
	models    modelabi.Catalog
	folder    *folder
	host      host.Host
	poller    *express.Poller
	transport *transport.Transport
	core      *core.Node
	apiURL    atomic.Pointer[string]
	latest    atomic.Pointer[published]
	board     board
	timeline  timeline.Timeline
	topics    *discovery.Topics
	reach     discovery.Reach
	finder    atomic.Pointer[discovery.Finder] // nil on loopback
	direct    atomic.Pointer[[]string]
	programs  *programs.Programs
	journals  *journal.Store
	taps      tap.Hub
	steward   steward

	// ctx ends when the node starts to shut down.
	ctx     context.Context
	cancel  context.CancelCauseFunc
	closers []func() error // in the order of starting
	closing sync.Once
	done    chan struct{}
	err     error
}

// published is a view, with a channel that is closed when there is a later one.
type published struct {
	*core.View
	outdated chan struct{}
	// pausedAt is when the pause began, if there is one.
	pausedAt time.Time
}

var errClosed = fmt.Errorf("%w: it has been closed", ErrNotRunning)

// Start returns once the node serves; ctx bounds only the start. A node on a
// used folder starts even if its pool has no majority, and one on an old copy of
// its folder catches up.
func Start(ctx context.Context, cfg Config) (*Node, error) {
	if err := cfg.complete(); err != nil {
		return nil, invalid{err}
	}
	for tries := 1; ; tries++ {
		if n, err := startOnce(ctx, cfg); asOldCopy(err) == nil || tries == maxRebuilds {
			return n, err
		}
	}
}

func startOnce(ctx context.Context, cfg Config) (*Node, error) {
	n := &Node{cfg: cfg, done: make(chan struct{})}
	n.ctx, n.cancel = context.WithCancelCause(context.Background())
	n.publish(&core.View{State: &pool.State{}, Roster: &pool.Roster{}})
	n.queueLog()
	if err := n.start(ctx); err != nil {
		n.cancel(err)
		_ = n.shutDown() // the first error is the one that helps
		return nil, err
	}
	go func() {
		<-n.ctx.Done()
		if n.err = n.shutDown(); !errors.Is(context.Cause(n.ctx), errClosed) {
			n.err = context.Cause(n.ctx)
		}
		close(n.done)
	}()
	return n, nil
}

func (n *Node) shutDown() (err error) {
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer())
	}
	return err
}

// Close drains the node and gives its vote and copies to others, as far as that
// can be done in a few seconds, and stops it. It may be called more than once.
func (n *Node) Close() error {
	n.closing.Do(func() {
		ctx, cancel := context.WithTimeout(context.Background(), leaveTimeout)
		defer cancel()
		n.core.Leave()
		_, _ = n.await(ctx, (*core.View).MayExit) // otherwise the pool treats it as a crash
		n.cancel(errClosed)
	})
	<-n.done
	return n.err
}

// Done is closed when the node has stopped, by Close or by itself. Close then gives the cause.
func (n *Node) Done() <-chan struct{} { return n.done }

// Info identifies the node.
func (n *Node) Info() Info {
	info := Info{Name: n.folder.Name, ID: n.host.ID().String(), Addrs: n.addrs(), FedPro: n.cfg.FedPro.Addr}
	if url := n.apiURL.Load(); url != nil {
		info.API = *url
	}
	return info
}

func (n *Node) publish(v *core.View) {
	p := &published{v, make(chan struct{}), time.Now()}
	if old := n.latest.Load(); old != nil && old.Paused != "" {
		p.pausedAt = old.pausedAt
	}
	if old := n.latest.Swap(p); old != nil {
		close(old.outdated)
	}
}

func (n *Node) view() *core.View { return n.latest.Load().View }

func (n *Node) roster() *pool.Roster { return n.view().Roster }

// current is view for a caller who must be told that the node has stopped.
func (n *Node) current(ctx context.Context) (*core.View, error) {
	return n.await(ctx, func(*core.View) bool { return true })
}

// await returns the first view that satisfies a condition.
func (n *Node) await(ctx context.Context, condition func(*core.View) bool) (*core.View, error) {
	for {
		p := n.latest.Load()
		if n.ctx.Err() == nil && condition(p.View) {
			return p.View, nil
		}
		if _, err := receive(ctx, n, p.outdated); err != nil {
			return nil, err
		}
	}
}

// receive waits for a channel while both the caller and the node go on.
func receive[T any](ctx context.Context, n *Node, c <-chan T) (value T, err error) {
	select {
	case value = <-c:
		return value, nil
	case <-ctx.Done():
		return value, context.Cause(ctx)
	case <-n.ctx.Done():
		return value, context.Cause(n.ctx)
	}
}

// pausedError says that a command was not agreed on for want of a majority.
type pausedError string

func (e pausedError) Error() string { return "the pool is paused: " + string(e) }

// agree has the pool apply a command, and returns its outcome. It outlasts an
// election, but not a pause.
func (n *Node) agree(ctx context.Context, c pool.Command) error {
	ctx, cancel := n.unlessPaused(ctx)
	defer cancel()
	return n.insist(ctx, c)
}

// insist has the pool apply a command, however long it is paused, and returns its outcome.
func (n *Node) insist(ctx context.Context, c pool.Command) error {
	outcome := make(chan error, 1)
	defer n.core.Ask(c, func(err error) { outcome <- err })()
	refusal, err := receive(ctx, n, outcome)
	return errors.Join(refusal, err)
}

// unlessPaused returns a context that also ends when a pause has lasted for a time-out.
func (n *Node) unlessPaused(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		for ctx.Err() == nil {
			paused, err := n.await(ctx, func(v *core.View) bool { return v.Paused != "" })
			if err != nil {
				return
			}
			grace, stop := context.WithTimeout(ctx, n.cfg.FailureTimeout)
			if _, err := n.await(grace, func(v *core.View) bool { return v.Paused == "" }); err != nil {
				cancel(pausedError(paused.Paused))
			}
			stop()
		}
	}()
	return ctx, func() { cancel(nil) }
}
