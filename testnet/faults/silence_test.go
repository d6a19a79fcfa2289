//go:build unix

package faults

import (
	"context"
	"runtime"
	"sync"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

func TestASuspendedNodeIsReplacedAndRejoins(t *testing.T) {
	long(t)
	l := startLab(t, 3, testnet.Config{Flags: hasty})
	r := l.submit(l.Nodes()[0], spec{federates: 3})
	for _, leads := range []bool{true, false} {
		sleeper := l.leader()
		if !leads {
			sleeper = l.running(sleeper)[0]
		}
		witness := l.running(sleeper)[0]
		r.advance(sleeper)
		check(t, sleeper.Suspend())
		l.awaitState(witness, sleeper, node.Down)
		r.placed(witness, sleeper)
		r.advance(witness)
		check(t, sleeper.Resume())
		l.awaitWhole(l.Nodes()...)
		if leads {
			l.awaitLog(sleeper, string(trace.FederateReplaced))
		}
	}
	r.finish(l.Nodes()...)
}

// It is not parallel, so that only its own pool suffers.
func TestSaturatedCoresDoNoHarm(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short")
	}
	l := startLab(t, 3, testnet.Config{Flags: hasty})
	ctx, relent := context.WithCancel(t.Context())
	var burners sync.WaitGroup
	defer burners.Wait()
	defer relent()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4 * runtime.NumCPU()))
	for range 4 * runtime.NumCPU() {
		burners.Go(func() {
			for ctx.Err() == nil {
				continue
			}
		})
	}
	r := l.submit(l.Nodes()[0], spec{federates: 3})
	goal := int64(repetitions(0, 60, 500))
	r.await(l.Nodes()[0], "progress under load", func(s node.RunStatus) bool { return number(s.StableTime) >= goal })
	t.Logf("%d false failures", r.finish(l.Nodes()...).Recoveries)
}

func TestClientsLeaveASilentNodeThatThenWakes(t *testing.T) {
	long(t)
	l, addrs := startFedProLab(t, 3, hasty...)
	proxy, n := fedprotest.NewProxy(t, addrs[1]), l.Nodes()[1]
	check(t, disturb(driving(l.joinClient(proxy.Addr), l.joinClient(addrs[0])),
		func() { check(t, n.Suspend()); proxy.Cut(addrs[2]) },
		func() { check(t, n.Resume()); l.awaitWhole(l.Nodes()...); proxy.Cut(addrs[1]) }))
}
