package traffic_test

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/cli"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/simulations/traffic"
	"github.com/p2pfed/p2pfed/testnet"
)

// TestMain makes the test binary the nodes' program.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "node" {
		// On all nodes but one it passes for a user's model, and so runs in child processes.
		must(modelabi.NewCatalog(traffic.Model))["traffic"].Own = slices.Contains(os.Args, "node-3")
		cli.Main(traffic.Model)
	}
	m.Run()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// lab is a pool of real processes, with a client of its first node.
type lab struct {
	*testnet.Pool
	*node.Client
	t   *testing.T
	ctx context.Context
}

func startLab(t *testing.T, nodes int, patience time.Duration) *lab {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	pool, err := testnet.Start(ctx, nodes, testnet.Config{Dir: t.TempDir(), Flags: []string{"--failure-timeout", "20s"}})
	check(t, err)
	t.Cleanup(func() { check(t, pool.Close()) })
	client, err := pool.Nodes()[0].Client(ctx)
	check(t, err)
	return &lab{pool, client, t, ctx}
}

func (l *lab) submit(sync, text string) string {
	l.t.Helper()
	run, err := l.Submit(l.ctx, node.Scenario{File: "traffic.yaml", Text: []byte(text), Sync: sync})
	check(l.t, err)
	return run
}

func (l *lab) finish(run string) node.Summary {
	l.t.Helper()
	check(l.t, l.Wait(l.ctx, run))
	summary, err := l.Results(l.ctx, run, new(bytes.Buffer))
	if err != nil || summary.State != node.Done || summary.Records == 0 {
		l.t.Fatalf("the run gave %+v, %v", summary, err)
	}
	return summary
}

// await polls the status of the newest run.
func (l *lab) await(condition func(node.RunStatus) bool) node.RunStatus {
	l.t.Helper()
	for poll := time.Tick(10 * time.Millisecond); ; <-poll {
		s, err := l.Status(l.ctx)
		check(l.t, err)
		if run := s.Runs[len(s.Runs)-1]; condition(run) {
			return run
		} else if run.State.Ended() {
			l.t.Fatalf("the run has ended too early: %+v", run)
		}
	}
}

// TestBytesPerNode counts all that the processes read, which is nearly all from
// their sockets: updates, time, copies of checkpoints, the log and heartbeats.
func TestBytesPerNode(t *testing.T) {
	testmode.Soak(t)
	if _, err := os.Stat("/proc/self/io"); err != nil {
		t.Skip("needs Linux")
	}
	l := startLab(t, 4, 20*time.Minute)
	read := func() (mean int) {
		for _, n := range l.Nodes() {
			text, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", n.PID()))
			check(t, err)
			var bytes int
			_, err = fmt.Sscanf(string(text), "rchar: %d", &bytes)
			check(t, err)
			mean += bytes / len(l.Nodes())
		}
		return mean
	}
	for _, vehicles := range []int{1000, 10_000} {
		var digests []string
		for _, ddm := range []bool{true, false} {
			before := read()
			run := l.submit("conservative", fmt.Sprintf(
				"{until: 60000, checkpoint: {every: 1h}, federates: [{model: traffic, count: 4, params: {vehicles: %d, ddm: %v}}]}", vehicles, ddm))
			summary := l.finish(run)
			t.Logf("%5d vehicles, ddm %-5v: %9d bytes a node, %.1f s", vehicles, ddm, read()-before, summary.WallSeconds)
			digests = append(digests, summary.Digest)
		}
		if digests[0] != digests[1] {
			t.Errorf("DDM changes the results of %d vehicles", vehicles)
		}
	}
}
