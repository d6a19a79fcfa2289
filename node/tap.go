package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

const tapProtocol = "/p2pfed/tap"

// Tap says what [Node.Tap] listens to.
type Tap struct {
	// Of is the name of a federation or the ID of a run. It may be empty if the pool has only one.
	Of string
	// Classes selects some, with their subclasses. With none, all are shown.
	Classes []string
	// Wait lets Of be a federation that does not exist yet, so that none of it is missed.
	Wait bool
}

func (t Tap) check() error {
	switch {
	case len(t.Of)+len(strings.Join(t.Classes, "&class=")) > tap.MaxNames:
		return invalid{fmt.Errorf("the names have more than %d bytes together; name a superclass, or no class", tap.MaxNames)}
	case slices.Contains(t.Classes, ""):
		return invalid{errors.New("the name of a class is empty; give one, or no class")}
	case t.Wait && t.Of == "":
		return invalid{errors.New("there is nothing to wait for; name the federation")}
	}
	return nil
}

// Tap writes what the federates of a federation or a run send, decoded by their
// FOM, as the JSON lines of docs/tap.md. The first has the kind "start". It
// returns nil when the last federate has left or the run has ended.
//
// Nothing waits for a tap. If w is too slow, records are dropped, and a line says how many.
func (n *Node) Tap(ctx context.Context, t Tap, w io.Writer) error {
	cfg, err := n.findTapped(ctx, t)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(n.ctx, func() { cancel(context.Cause(n.ctx)) })()
	cfg.Classes, cfg.Open, cfg.Timeout = t.Classes, n.openTap, n.cfg.FailureTimeout
	cfg.View = func() (*pool.State, <-chan struct{}) { p := n.latest.Load(); return p.State, p.outdated }
	err = tap.Listen(ctx, cfg, w)
	if _, mistaken := errors.AsType[tap.Mistake](err); mistaken {
		return invalid{err}
	}
	return err
}

func (n *Node) findTapped(ctx context.Context, t Tap) (tap.Config, error) {
	if err := t.check(); err != nil {
		return tap.Config{}, err
	}
	if n.view().Paused == "" {
		limited, cancel := context.WithTimeout(ctx, 2*n.cfg.FailureTimeout)
		defer cancel()
		_ = n.agree(limited, pool.Command{}) // to know of what has just been created; a tap needs no majority
	}
	v, err := n.await(ctx, func(*core.View) bool { return true })
	if err != nil {
		return tap.Config{}, err
	}
	s, choices := v.State, tappable(v.State)
	if t.Of == "" && len(choices) == 1 {
		t.Of = choices[0]
	}
	run := s.Run(t.Of)
	if _, ended := s.Lookup(t.Of); ended { // it may be archived
		run = &pool.Run{ID: t.Of, End: &pool.End{}}
	}
	switch {
	case s.Registry.Execution(t.Of) != nil, run == nil && t.Wait:
		return tap.Config{Subject: hosting.Subject{Federation: t.Of}, Wait: t.Wait}, nil
	case run != nil:
		return tapOfRun(s, run)
	}
	for i, name := range choices {
		choices[i] = strconv.Quote(name)
	}
	switch list := strings.Join(choices, ", "); {
	case t.Of == "" && list == "":
		err = errors.New("the pool has no federation, and no run that publishes; to wait for a federation, name it and give --wait")
	case t.Of == "":
		err = fmt.Errorf("name a federation or a run; the pool has %s", list)
	case list == "":
		err = fmt.Errorf("the pool has no federation or run %.80q; to wait for that federation, give --wait", t.Of)
	default:
		err = fmt.Errorf("the pool has no federation or run %.80q; name one of %s, or wait for that federation with --wait", t.Of, list)
	}
	return tap.Config{}, invalid{err}
}

// tappable lists the federations, and the runs that publish only among their own
// entities. Federations that all have left count only if there is nothing else.
func tappable(s *pool.State) (names []string) {
	var empty []string
	for _, x := range s.Registry.Executions {
		if len(x.Members) > 0 {
			names = append(names, x.Name)
		} else {
			empty = append(empty, x.Name)
		}
	}
	for _, run := range s.Submitted() {
		if cfg, err := tapOfRun(s, run); err == nil && s.Registry.Execution(cfg.Subject.Federation) == nil {
			names = append(names, run.ID)
		}
	}
	if len(names) == 0 {
		return empty
	}
	return names
}

func tapOfRun(s *pool.State, run *pool.Run) (tap.Config, error) {
	var obstacle string
	switch p := run.Plan; {
	case run.End != nil:
		obstacle = "has ended, and a tap sees only what is sent while it listens; p2pfed results gives its records"
	case p.Latency == 0:
		obstacle = "has no model with FOM classes, so it sends no updates or interactions; p2pfed results gives its records"
	case run.Tree != nil:
		obstacle = "clones, and a tap follows only one history; start one scenario with --choose, or name one of its federations"
	case p.Federation != nil:
		name := p.Federation.Name
		return tap.Config{Subject: hosting.Subject{Federation: name}, Run: run.ID, Wait: s.Registry.Execution(name) == nil}, nil
	default:
		return tap.Config{Subject: hosting.Subject{Run: run.ID}, Run: run.ID}, nil
	}
	return tap.Config{}, invalid{fmt.Errorf("the run %s %s", run.ID, obstacle)}
}

// serveTaps lets every member listen, as each may embed a federate that subscribes to everything.
func (n *Node) serveTaps() {
	n.closers = append(n.closers, n.taps.Close)
	n.host.SetStreamHandler(tapProtocol, func(s network.Stream) {
		if m := n.roster().ByPeer(s.Conn().RemotePeer().String()); m == nil || m.Revoked {
			_ = s.Reset()
			return
		}
		n.taps.Serve(s)
	})
}

func (n *Node) openTap(ctx context.Context, to wire.NodeID) (tap.Stream, error) {
	if to != n.folder.ID {
		return n.transport.Open(ctx, to, tapProtocol)
	}
	near, far := net.Pipe()
	go n.taps.Serve(far)
	return near, nil
}

// launch starts a managed federate that can be tapped.
func (n *Node) launch(cfg federate.Config) federate.Runner {
	cfg.Host.Taps = &n.taps
	return n.programs.Launch(cfg)
}
