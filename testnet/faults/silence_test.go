//go:build unix

package faults

import (
	"context"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

func TestASuspendedNodeIsReplacedAndRejoins(t *testing.T) {
	quick(t)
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

// The nodes have the default failure time-out, as users run them.
// The test is not parallel, so that only its own pool suffers.
func TestSaturatedCoresDoNoHarm(t *testing.T) {
	testmode.Long(t)
	if testing.Short() {
		t.Skip("left out by -short")
	}
	l := startLab(t, 3, testnet.Config{})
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
	// A wrong verdict needs time, so the load lasts for at least two time-outs.
	goal, end := testmode.Pick[int64](60, 60, 500), time.Now().Add(6*time.Second)
	r.await(l.Nodes()[0], "progress under load", func(s node.RunStatus) bool { return number(s.StableTime) >= goal && time.Now().After(end) })
	if n := r.finish(l.Nodes()...).Recoveries; n != 0 {
		t.Errorf("%d federates were recovered, although every node was only busy", n)
	}
}

func TestClientsLeaveASilentNodeThatThenWakes(t *testing.T) {
	long(t)
	l, addrs := startFedProLab(t, 3, hasty...)
	proxy, n := fedprotest.NewProxy(t, addrs[1]), l.Nodes()[1]
	check(t, disturb(driving(l.joinClient(proxy.Addr), l.joinClient(addrs[0])),
		func() { check(t, n.Suspend()); proxy.Cut(addrs[2]) },
		func() { check(t, n.Resume()); l.awaitWhole(l.Nodes()...); proxy.Cut(addrs[1]) }))
}
