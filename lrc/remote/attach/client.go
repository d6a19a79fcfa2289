package attach

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/remote"
)

const (
	dialTimeout = 3 * time.Second
	redialEvery = 250 * time.Millisecond
	// heartbeatsPerTimeout is how often a client shows that it lives.
	heartbeatsPerTimeout = 3
)

// ClientConfig says where a pool is.
type ClientConfig struct {
	Addrs    []string
	Password string
	TLS      *tls.Config
}

// Client keeps a remote.Remote connected to some node of a pool.
type Client struct {
	cfg     ClientConfig
	remote  *remote.Remote
	actors  actor.Goroutines
	number  uint64
	welcome atomic.Pointer[welcome]
	current atomic.Pointer[nodeSocket]
	ctx     context.Context
	cancel  context.CancelFunc
	done    chan struct{}
}

// nodeSocket is a socket that a node has welcomed.
type nodeSocket struct {
	*socket
	addr string
}

// Dial returns once one of the addresses has answered.
func Dial(ctx context.Context, cfg ClientConfig) (*Client, error) {
	c := &Client{cfg: cfg, remote: remote.NewRemote(rand.Uint64()), actors: actor.NewGoroutines(), done: make(chan struct{})}
	c.welcome.Store(&welcome{})
	first, err := c.dialAny(ctx, "")
	if err != nil {
		return nil, err
	}
	c.current.Store(first)
	c.remote.Backlogged = func() bool { return c.current.Load().backlogged() }
	c.ctx, c.cancel = context.WithCancel(context.Background())
	go c.stayConnected(first)
	return c, nil
}

var errClosed = errors.New("its RTI has been closed")

// Host returns the pool as an LRC sees it.
func (c *Client) Host() hosting.Host {
	host := c.remote.Host(c.welcome.Load().FailureTicks)
	host.Scheduler, host.Now, host.Push = c.actors, time.Now, func() {}
	host.Park = func(ctx context.Context, woken <-chan struct{}) error {
		select {
		case <-woken:
			return nil
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-c.ctx.Done():
			return errClosed
		}
	}
	return host
}

// ClassicFederates returns the LRCs that have not ended.
func (c *Client) ClassicFederates() []hosting.ClassicFederate { return c.remote.ClassicFederates() }

// Close ends the connection, once what was sent has left. It may be called once.
func (c *Client) Close() {
	c.cancel()
	<-c.done
	c.actors.Stop()
}

// dialAny tries each address once. The one given as last, if any, comes after the others.
func (c *Client) dialAny(ctx context.Context, last string) (*nodeSocket, error) {
	var addrs []string
	for _, addr := range slices.Concat(c.cfg.Addrs, c.welcome.Load().Addrs) {
		if addr != last && !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	if last != "" {
		addrs = append(addrs, last)
	}
	var errs []error
	for _, addr := range addrs {
		s, err := c.dial(ctx, addr)
		if err == nil {
			return &nodeSocket{s, addr}, nil
		}
		errs = append(errs, fmt.Errorf("%s: %w", addr, err))
	}
	return nil, errors.Join(errs...)
}

func (c *Client) dial(ctx context.Context, addr string) (*socket, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	dial := new(net.Dialer).DialContext
	if c.cfg.TLS != nil {
		dial = (&tls.Dialer{Config: c.cfg.TLS}).DialContext
	}
	conn, err := dial(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	_, _ = io.WriteString(conn, Magic) // the answer fails too if this does
	s := newSocket(conn, dialTimeout)
	view, _ := c.remote.State()
	c.number++
	greet(s, hello{Version: remote.Version, Password: c.cfg.Password, Pool: c.welcome.Load().Pool, Number: c.number, Index: view.Index})
	w, err := receiveGreeting[welcome](s)
	switch {
	case w.Unauthorized:
		err = remote.ErrUnauthorized
	case w.Refusal != "":
		err = errors.New(w.Refusal)
	case err == nil && w.FailureTicks <= 0:
		err = errors.New("it is no node of a pool")
	}
	if err != nil {
		s.close(0)
		return nil, err
	}
	c.welcome.Store(&w)
	s.silence = time.Duration(w.FailureTicks) * actor.Tick
	return s, nil
}

func (c *Client) stayConnected(l *nodeSocket) {
	defer close(c.done)
	for {
		last := l.addr
		l = c.use(l)
		for l == nil {
			var err error
			l, err = c.dialAny(c.ctx, last)
			if err == nil {
				break
			}
			c.remote.Pause(fmt.Sprintf("no node takes this federate: %v", err))
			select {
			case <-c.ctx.Done():
				return
			case <-time.After(redialEvery):
			}
		}
	}
}

// use returns when a socket has ended. If its node is cut off from the majority, it
// ends as soon as another node takes the federate, and use returns the socket to that node.
func (c *Client) use(l *nodeSocket) (better *nodeSocket) {
	c.current.Store(l)
	c.remote.Connect(l.send)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		c.read(l)
	}()
	defer func() { <-ended }()
	beat := time.NewTicker(l.silence / heartbeatsPerTimeout)
	defer beat.Stop()
	for pausedFor := 0; better == nil; {
		select {
		case <-c.ctx.Done():
			l.close(dialTimeout)
			return nil
		case <-ended:
			l.close(0)
			return nil
		case <-beat.C:
		}
		l.send(remote.Heartbeat())
		if _, paused := c.remote.State(); paused == "" {
			pausedFor = 0
			continue
		}
		pausedFor++
		if pausedFor%heartbeatsPerTimeout == 0 {
			ctx, cancel := context.WithTimeout(c.ctx, l.silence)
			better, _ = c.dialAny(ctx, l.addr) // the pause says what is wrong
			cancel()
		}
	}
	l.close(0)
	return better
}

func (c *Client) read(l *nodeSocket) {
	for {
		message, err := l.receive(maxEntry)
		if err != nil {
			return
		}
		if w := (welcome{}); isGreeting(message) && json.Unmarshal(message, &w) == nil {
			c.welcome.Store(&w)
		} else if c.remote.Take(message) != nil {
			return
		}
	}
}
