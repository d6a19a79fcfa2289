package hla_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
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
	joined int
}

func newFederation(t testing.TB, timeType hla.TimeType) *federation {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	x := &federation{t: t, ctx: ctx, name: fmt.Sprintf("%s %p", t.Name(), t)}
	check(t, nodes[0].RTI().Create(ctx, hla.Federation{Name: x.name, Time: timeType, Modules: []*fom.Module{roads}}))
	t.Cleanup(func() { _ = nodes[0].RTI().Destroy(context.Background(), x.name) }) // unless a member is left
	return x
}

func (x *federation) join(cfg hla.Config) *hla.Federate {
	x.t.Helper()
	cfg.Federation = x.name
	x.joined++
	f, err := nodes[x.joined%len(nodes)].RTI().Join(x.ctx, cfg)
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
