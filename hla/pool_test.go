package hla_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
)

// nodes is a pool on loopback that all tests share, each with a federation of its own.
var nodes []*node.Node

var roads = must(fom.ReadFile("testdata/roads.xml"))

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "8") // the tests mostly wait for the disk; the command line comes later
	dir := must(os.MkdirTemp("", "hla"))
	defer os.RemoveAll(dir)
	cfg := node.Config{Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", FailureTimeout: time.Minute}
	for i := range 3 {
		cfg.Name = fmt.Sprint("node-", i)
		cfg.Dir = dir + "/" + cfg.Name
		n := must(node.Start(context.Background(), cfg))
		defer n.Close()
		cfg.Join, nodes = must(n.Invite(context.Background())), append(nodes, n)
	}
	m.Run()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// federation is one test's. Its members join on one node after another.
type federation struct {
	t      testing.TB
	ctx    context.Context
	name   string
	nodes  []*node.Node
	joined int
}

var federations atomic.Int64

func newFederation(t testing.TB, timeType hla.TimeType) *federation {
	t.Helper()
	return federationOn(t, timeType, nodes...)
}

func federationOn(t testing.TB, timeType hla.TimeType, nodes ...*node.Node) *federation {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Duration(testmode.Pick(2, 2, 30))*time.Minute)
	t.Cleanup(cancel)
	x := &federation{t: t, ctx: ctx, nodes: nodes, name: fmt.Sprint(t.Name(), " ", federations.Add(1))}
	check(t, nodes[0].RTI().Create(ctx, hla.Federation{Name: x.name, Time: timeType, Modules: []*fom.Module{roads}}))
	t.Cleanup(func() {
		rti, ctx := nodes[0].RTI(), context.Background()
		_ = rti.Destroy(ctx, x.name) // unless a member is left
		for _, label := range must(rti.Saves(ctx, x.name)) {
			_ = rti.RemoveSave(ctx, x.name, label) // likewise
		}
	})
	return x
}

func (x *federation) join(cfg hla.Config) *hla.Federate {
	x.t.Helper()
	cfg.Federation = x.name
	x.joined++
	f, err := x.nodes[x.joined%len(x.nodes)].RTI().Join(x.ctx, cfg)
	check(x.t, err)
	x.t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = f.Resign(ctx, hla.CancelThenDeleteThenDivest) // the test may have ended it
		f.Close()
	})
	return f
}

// together runs a function for each index at once.
func together(t testing.TB, n int, do func(i int) error) {
	t.Helper()
	errs := make([]error, n)
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() { errs[i] = do(i) })
	}
	running.Wait()
	check(t, errors.Join(errs...))
}
