package node

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/p2pfed/p2pfed/simulations"
)

const (
	loopbackTCP  = "/ip4/127.0.0.1/tcp/0"
	loopbackQUIC = "/ip4/127.0.0.1/udp/0/quic-v1"
)

var shortRun = Scenario{File: "short.yaml", Text: []byte("until: 200\nfederates: [{model: mixer, count: 3, params: {entities: 64, tokens: 2, emit_every: 64}}]")}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v, want an error with %q", err, part)
		}
	}
}

// patient turns a hang into a failure.
func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

// tryStart starts a node on loopback, on a new folder unless one is given.
func tryStart(t *testing.T, cfg Config) (*Node, error) {
	cfg.Dir, cfg.API, cfg.Models = cmp.Or(cfg.Dir, t.TempDir()), "127.0.0.1:0", append(simulations.All(), cfg.Models...)
	if cfg.Listen == nil {
		cfg.Listen = []string{loopbackTCP}
	}
	n, err := Start(patient(t), cfg)
	if err == nil {
		t.Cleanup(func() { n.crash() })
	}
	return n, err
}

func mustStart(t *testing.T, cfg Config) *Node {
	t.Helper()
	n, err := tryStart(t, cfg)
	noError(t, err)
	return n
}

// crash stops a node without a word to the others.
func (n *Node) crash() {
	n.cancel(errClosed)
	<-n.Done()
}

func startPool(t *testing.T, size int, listen string) []*Node {
	t.Helper()
	nodes := []*Node{mustStart(t, Config{Listen: []string{listen}})}
	for len(nodes) < size {
		nodes = append(nodes, mustStart(t, Config{Listen: []string{listen}, Join: invitationTo(t, nodes[0])}))
	}
	return nodes
}

func invitationTo(t *testing.T, n *Node) string {
	t.Helper()
	invitation, err := n.Invite(t.Context())
	noError(t, err)
	return invitation
}

func digestOf(t *testing.T, n *Node, run string) string {
	t.Helper()
	noError(t, n.Wait(patient(t), run))
	summary, err := n.Results(patient(t), run, io.Discard)
	if err != nil || summary.State != Done || summary.Records == 0 {
		t.Fatalf("got %+v, %v", summary, err)
	}
	return summary.Digest
}

func awaitMember(t *testing.T, n *Node, condition func(NodeStatus) bool) {
	t.Helper()
	for ctx := patient(t); ; time.Sleep(10 * time.Millisecond) {
		s, err := n.Status(ctx)
		if slices.ContainsFunc(s.Nodes, condition) {
			return
		}
		if err := errors.Join(err, ctx.Err()); err != nil {
			t.Fatalf("%v; last seen: %+v", err, s)
		}
	}
}

func TestEmbeddedNodesOutliveACrashAndLeaveNoGoroutine(t *testing.T) {
	for name, listen := range map[string]string{"tcp": loopbackTCP, "quic": loopbackQUIC} {
		t.Run(name, func(t *testing.T) {
			defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
			nodes := startPool(t, 3, listen)
			sequential := shortRun
			sequential.Sync = "sequential"
			first, err := nodes[0].Submit(patient(t), sequential)
			noError(t, err)
			want := digestOf(t, nodes[1], first)

			second, err := nodes[0].Submit(patient(t), shortRun)
			noError(t, err)
			nodes[0].crash()
			if got := digestOf(t, nodes[2], second); got != want {
				t.Errorf("the digest is %s, not %s", got, want)
			}
			nodes[0] = mustStart(t, Config{Dir: nodes[0].cfg.Dir, Listen: []string{listen}})
			if got := digestOf(t, nodes[0], second); got != want {
				t.Errorf("after a restart the digest is %s, not %s", got, want)
			}
			for _, n := range nodes {
				noError(t, n.Close())
			}
		})
	}
}

func TestAStartThatFailsLeavesNoGoroutineAndNoLock(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	n := mustStart(t, Config{Name: "first"})
	dir := t.TempDir()
	_, err := tryStart(t, Config{Dir: dir, Name: "first", Join: invitationTo(t, n), FailureTimeout: time.Second})
	wantError(t, err, "another node", "--name")
	if !errors.Is(err, ErrInvalid) {
		t.Errorf("%v is not ErrInvalid", err)
	}
	_, err = Start(t.Context(), Config{Dir: dir, Listen: []string{loopbackTCP}, API: strings.TrimPrefix(n.Info().API, "http://")})
	wantError(t, err, "choose another port")
	noError(t, mustStart(t, Config{Dir: dir}).Close())
	noError(t, n.Close())
}

func TestCloseEndsTheCallsThatWait(t *testing.T) {
	t.Parallel()
	n := mustStart(t, Config{})
	endless := shortRun
	endless.Set = []string{"until=1e15"}
	run, err := n.Submit(patient(t), endless)
	noError(t, err)
	var calls sync.WaitGroup
	for range 3 {
		calls.Go(func() {
			if err := n.Wait(t.Context(), run); !errors.Is(err, ErrNotRunning) {
				t.Errorf("Wait gave %v", err)
			}
		})
		calls.Go(func() {
			if err := n.Close(); err != nil {
				t.Error(err)
			}
		})
	}
	calls.Wait()
	if _, err := n.Submit(t.Context(), shortRun); !errors.Is(err, ErrNotRunning) {
		t.Errorf("Submit gave %v", err)
	}
}
