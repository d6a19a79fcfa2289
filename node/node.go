package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/fedpro"
	"github.com/p2pfed/p2pfed/internal/guest/programs"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/net/express"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/tap"
	"github.com/p2pfed/p2pfed/migrate/owner"
	"github.com/p2pfed/p2pfed/node/internal/folder"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
	"github.com/p2pfed/p2pfed/node/internal/runs"
	"github.com/p2pfed/p2pfed/node/internal/submit"
	"github.com/p2pfed/p2pfed/node/internal/taps"
)

const (
	// leaveTimeout bounds the wait for others to take a node's federates, vote and copies.
	leaveTimeout = 8 * time.Second
	// maxRebuilds bounds the tries of one Start on an old copy of a folder. Another
	// is needed if the first peer to notice the old copy was itself behind.
	maxRebuilds = 3
)

// Node is a running member of a pool. It is safe for concurrent use.
type Node struct {
	cfg    Config
	models modelabi.Catalog
	events *eventLog

	// The machine.
	folder   *folder.Folder
	enforcer *owner.Enforcer
	programs *programs.Programs
	journals *fedpro.Journals

	// The network.
	poller    *express.Poller
	endpoint  *discovery.Endpoint
	transport *transport.Transport
	topics    *discovery.Topics
	adverts   *discovery.AdvertCache
	apiURL    atomic.Pointer[string]

	// The protocols, and blocking access to them.
	core *core.Node
	pool *poolclient.Client

	// What users ask for.
	submitter *submit.Submitter
	runs      runs.Finder
	status    reporter
	lister    runLister
	tapHub    tap.Hub
	taps      *taps.Service

	// ctx ends when the node starts to shut down.
	ctx     context.Context
	cancel  context.CancelCauseFunc
	closers closers
	closing sync.Once
	done    chan struct{}
	err     error
}

// closers stop a node's parts. They are listed in the order of starting, and run in reverse.
type closers []func() error

func (c closers) run() (err error) {
	for _, closer := range slices.Backward(c) {
		err = errors.Join(err, closer())
	}
	return err
}

var errClosed = fmt.Errorf("%w: it has been closed", ErrNotRunning)

// Start returns once the node serves; ctx bounds only the start. A node on a
// used folder starts even if its pool has no majority, and one on an old copy of
// its folder catches up.
func Start(ctx context.Context, cfg Config) (*Node, error) {
	if err := cfg.complete(); err != nil {
		return nil, invalid.Mark(err)
	}
	for tries := 1; ; tries++ {
		if n, err := startOnce(ctx, cfg); !folder.IsOldCopy(err) || tries == maxRebuilds {
			return n, err
		}
	}
}

func startOnce(ctx context.Context, cfg Config) (*Node, error) {
	var endLog func() error
	cfg.Logger, endLog = queued(cfg.Logger)
	n := &Node{cfg: cfg, closers: closers{endLog}, done: make(chan struct{})}
	n.ctx, n.cancel = context.WithCancelCause(context.Background())
	// The endpoint needs the client's roster before there is a core to ask.
	n.pool = poolclient.New(n.ctx, cfg.FailureTimeout, func(c pool.Command, done func(error)) func() { return n.core.Ask(c, done) })
	n.events = &eventLog{logger: cfg.Logger, serving: func() bool { return n.pool.View().Serving }}
	if err := n.start(ctx); err != nil {
		n.cancel(err)
		_ = n.closers.run() // the first error is the one that helps
		return nil, err
	}
	go func() {
		<-n.ctx.Done()
		n.err = n.closers.run()
		if cause := context.Cause(n.ctx); !errors.Is(cause, errClosed) {
			n.err = cause
		}
		close(n.done)
	}()
	return n, nil
}

// Close drains the node and gives its vote and copies to others, as far as that
// can be done in a few seconds, and stops it. It may be called more than once.
func (n *Node) Close() error {
	n.closing.Do(func() {
		ctx, cancel := context.WithTimeout(context.Background(), leaveTimeout)
		defer cancel()
		n.core.Leave()
		_, _ = n.pool.Await(ctx, (*core.View).MayExit) // otherwise the pool treats it as a crash
		n.cancel(errClosed)
	})
	<-n.done
	return n.err
}

// Done is closed when the node has stopped, by Close or by itself. Close then gives the cause.
func (n *Node) Done() <-chan struct{} { return n.done }

// Info identifies the node.
func (n *Node) Info() Info {
	info := Info{Name: n.folder.Name, ID: n.endpoint.Peer(), Addrs: n.endpoint.Addrs(), FedPro: n.cfg.FedPro.Addr}
	if url := n.apiURL.Load(); url != nil {
		info.API = *url
	}
	return info
}
