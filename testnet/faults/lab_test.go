package faults

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

const (
	// patience turns a hang into a failure. No test depends on its length.
	patience  = 90 * time.Second
	pollEvery = 50 * time.Millisecond
)

// Failure time-outs. The death of a process is seen without one, so the tests
// that count restarts can rule out that a busy machine is taken for dead.
var (
	trusting = []string{"--failure-timeout", "20s"}
	hasty    = []string{"--failure-timeout", "1s"}
)

// lab is a pool whose methods fail the test.
type lab struct {
	*testnet.Pool
	t *testing.T
}

func startLab(t *testing.T, nodes int, cfg testnet.Config) *lab {
	t.Helper()
	cfg.Dir = t.TempDir()
	pool, err := testnet.Start(t.Context(), nodes, cfg)
	check(t, err)
	l := &lab{pool, t}
	t.Cleanup(l.close)
	return l
}

func (l *lab) close() {
	if err := l.Close(); err != nil {
		l.t.Error(err)
	}
	for _, n := range l.Nodes() {
		log := l.log(n)
		for _, sign := range []string{"DATA RACE", "panic:", "fatal error:"} {
			if i := strings.Index(log, sign); i >= 0 {
				l.t.Errorf("%s crashed or raced:\n%.5000s", n.Name(), log[i:])
			}
		}
	}
	for _, n := range l.Nodes() {
		if log := l.log(n); l.t.Failed() {
			l.t.Logf("the end of the log of %s:\n%s", n.Name(), log[max(0, len(log)-3000):])
		}
	}
}

func (l *lab) log(n *testnet.Node) string {
	text, _ := os.ReadFile(n.LogFile()) // empty if it never started
	return string(text)
}

func (l *lab) context() context.Context {
	ctx, cancel := context.WithTimeout(l.t.Context(), patience)
	l.t.Cleanup(cancel)
	return ctx
}

func (l *lab) client(n *testnet.Node) *node.Client {
	l.t.Helper()
	c, err := n.Client(l.context())
	check(l.t, err)
	return c
}

// running returns the nodes whose processes run, but for some.
func (l *lab) running(except ...*testnet.Node) []*testnet.Node {
	return slices.DeleteFunc(l.Nodes(), func(n *testnet.Node) bool { return n.State() != testnet.Running || slices.Contains(except, n) })
}

// together does something to several nodes at once.
func (l *lab) together(do func(*testnet.Node) error, nodes ...*testnet.Node) {
	l.t.Helper()
	errs := make(chan error, len(nodes))
	for _, n := range nodes {
		go func() { errs <- do(n) }()
	}
	for range nodes {
		check(l.t, <-errs)
	}
}

func (l *lab) restart(nodes ...*testnet.Node) {
	l.t.Helper()
	l.together(func(n *testnet.Node) error { return n.Restart(l.context()) }, nodes...)
}

// eventually polls until a condition holds. What it returns besides is shown if it never does.
func (l *lab) eventually(what string, condition func() (seen any, ok bool)) {
	l.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(pollEvery) {
		seen, ok := condition()
		if ok {
			return
		}
		if time.Now().After(deadline) {
			l.t.Fatalf("waited in vain for %s; last seen: %+v", what, seen)
		}
	}
}

// await returns the first status of a node that satisfies a condition.
func (l *lab) await(n *testnet.Node, what string, condition func(node.Status) bool) (s node.Status) {
	l.t.Helper()
	c := l.client(n)
	l.eventually(fmt.Sprintf("%s, on %s", what, n.Name()), func() (any, bool) {
		var err error
		if s, err = c.Status(l.t.Context()); err != nil {
			if n.State() == testnet.Stopped {
				l.t.Fatalf("%s ended while the test waited for %s", n.Name(), what)
			}
			return err, false
		}
		return s, condition(s)
	})
	return s
}

func (l *lab) awaitState(on, of *testnet.Node, state node.NodeState) node.NodeStatus {
	l.t.Helper()
	s := l.await(on, fmt.Sprintf("%s to be %s", of.Name(), state), func(s node.Status) bool { return member(s, of).State == state })
	return member(s, of)
}

func (l *lab) awaitPause(n *testnet.Node) {
	l.t.Helper()
	l.await(n, "the pool and its runs to be paused for want of a majority", func(s node.Status) bool {
		return strings.Contains(s.Paused, "no majority") && !slices.ContainsFunc(s.Runs, func(r node.RunStatus) bool { return r.State == node.Running })
	})
}

// awaitWhole waits until each of the nodes sees just those up, and all of them voting.
func (l *lab) awaitWhole(nodes ...*testnet.Node) {
	l.t.Helper()
	for _, n := range nodes {
		l.await(n, fmt.Sprintf("%d nodes to be up and vote", len(nodes)), func(s node.Status) bool {
			return s.Paused == "" && !slices.ContainsFunc(s.Nodes, func(m node.NodeStatus) bool {
				listed := slices.Contains(nodes, l.Node(m.Name))
				return listed != (m.State == node.Up) || listed && !m.Voter
			})
		})
	}
}

func (l *lab) awaitLog(n *testnet.Node, line string) {
	l.t.Helper()
	l.eventually(fmt.Sprintf("%s to log %q", n.Name(), line), func() (any, bool) { return nil, strings.Contains(l.log(n), line) })
}

func (l *lab) leader() *testnet.Node {
	l.t.Helper()
	leads := func(m node.NodeStatus) bool { return m.Leader }
	s := l.await(l.running()[0], "a leader", func(s node.Status) bool { return slices.ContainsFunc(s.Nodes, leads) })
	return l.Node(s.Nodes[slices.IndexFunc(s.Nodes, leads)].Name)
}

func member(s node.Status, n *testnet.Node) node.NodeStatus {
	if i := slices.IndexFunc(s.Nodes, func(m node.NodeStatus) bool { return m.Name == n.Name() }); i >= 0 {
		return s.Nodes[i]
	}
	return node.NodeStatus{}
}

// results waits for a run to end.
func (l *lab) results(n *testnet.Node, run string) ([]byte, node.Summary) {
	l.t.Helper()
	c := l.client(n)
	if err := c.Wait(l.context(), run); err != nil {
		s, _ := c.Status(l.t.Context())
		l.t.Fatalf("waiting on %s for the run to end: %v; last seen: %+v", n.Name(), err, s)
	}
	var out bytes.Buffer
	summary, err := c.Results(l.context(), run, &out)
	check(l.t, err)
	return out.Bytes(), summary
}

func wantText(t *testing.T, what, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%s lacks %q: %s", what, part, got)
		}
	}
}
