package fedpro_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/node"
)

const roads = "../../hla/testdata/roads.xml"

// nodes is a pool on loopback that most tests share, and addrs has their ports for federates.
var (
	nodes []*node.Node
	addrs []string
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func config(dir string, f node.FedPro) node.Config {
	f.Addr = "127.0.0.1:0"
	return node.Config{Dir: dir, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", FailureTimeout: time.Minute, FedPro: f}
}

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "8") // the tests mostly wait; the command line comes later
	dir, join := must(os.MkdirTemp("", "fedpro")), ""
	defer os.RemoveAll(dir)
	for i := range 3 {
		cfg := config(fmt.Sprint(dir, "/", i), node.FedPro{Grace: time.Minute})
		cfg.Name, cfg.Join = fmt.Sprint("node-", i), join
		n := must(node.Start(context.Background(), cfg))
		defer n.Close()
		join, nodes, addrs = must(n.Invite(context.Background())), append(nodes, n), append(addrs, n.Info().FedPro)
	}
	m.Run()
}

// alone starts a pool of one node.
func alone(t testing.TB, f node.FedPro) *node.Node {
	t.Helper()
	n, err := node.Start(t.Context(), config(t.TempDir(), f))
	check(t, err)
	t.Cleanup(func() { check(t, n.Close()) })
	return n
}

// patient turns a hang into a failure.
func patient(t testing.TB) context.Context {
	// It spans a whole test, which under the race detector and beside all the others can take minutes.
	ctx, cancel := context.WithTimeout(context.Background(), 8*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

var federations atomic.Int64

func federationName() string { return fmt.Sprint("roads", federations.Add(1)) }

func dial(t testing.TB, dialer fedprotest.Dialer) fedprotest.Federate {
	t.Helper()
	c, err := fedprotest.Dial(patient(t), dialer)
	check(t, err)
	t.Cleanup(c.Close)
	return fedprotest.Federate{Client: c, Notation: &fedprotest.Notation{}}
}

func do(t testing.TB, f fedprotest.Federate, calls ...string) {
	t.Helper()
	check(t, f.DoAll(calls...))
}

func join(t testing.TB, dialer fedprotest.Dialer, federation string) fedprotest.Federate {
	t.Helper()
	f := dial(t, dialer)
	check(t, f.JoinRoads(federation, roads))
	return f
}

func hear(t testing.TB, f fedprotest.Federate, pattern string) {
	t.Helper()
	got, err := f.Hear()
	if check(t, err); !f.Match(fedprotest.Words(got), fedprotest.Words(pattern)) {
		t.Fatalf("got the callback %.300s, want %s", got, pattern)
	}
}

func wantException(t testing.TB, err error, name, details string) {
	t.Helper()
	if fedprotest.NameOf(err) != name || !strings.Contains(err.Error(), details) {
		t.Fatalf("got %v, want %s with %q", err, name, details)
	}
}
