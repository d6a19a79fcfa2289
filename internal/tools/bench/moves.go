package bench

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/shirou/gopsutil/v4/process"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// moves sends one of two federates round a pool of four, while 1% of its state keeps changing.
func moves(ctx context.Context, b *Bench, n *notebook) error {
	for _, size := range []int{100_000, 1_000_000, 10_000_000} {
		for _, mode := range parallelModes {
			note := n.begin(count("state of a federate, bytes", size), mode)
			j := job{model: "mesh", params: fmt.Sprintf("members: 2, memory: %d, churn: 0.01", size), until: 1 << 40, sync: mode, federates: 2}
			if err := b.inLab(ctx, 4, testnet.Config{}, func(l *lab) error { return l.moveAround(ctx, j, note) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// moveAround moves one federate to each free node. It reads the pause from the federate that stays.
func (l *lab) moveAround(ctx context.Context, j job, note func(string, float64)) error {
	client := l.clients[0]
	run, err := client.Submit(ctx, j.scenario())
	if err != nil {
		return err
	}
	var last node.RunStatus
	until := func(condition func(node.RunStatus) bool) error {
		err := watch(ctx, client, func(_ node.Status, r node.RunStatus) bool { last = r; return r.State.Ended() || condition(r) })
		if err == nil && (last.State.Ended() || last.Recoveries > 0) {
			err = fmt.Errorf("the run is %s after %d recoveries: %s", last.State, last.Recoveries, last.Reason)
		}
		return err
	}
	if err := until(func(r node.RunStatus) bool { return number(r.StableTime) > 0 }); err != nil {
		return err
	}
	for _, to := range l.Nodes() {
		before := last.Federates
		if to.Name() == before[0].Node || to.Name() == before[1].Node {
			continue
		}
		began := time.Now()
		if err := client.Migrate(ctx, run, before[1].Name, to.Name()); err != nil {
			return err
		}
		took := time.Since(began)
		if err := until(func(r node.RunStatus) bool { return r.Federates[0].LastPause != before[0].LastPause }); err != nil {
			return err
		}
		note("Pause of the run, ms", 1000*last.Federates[0].LastPause)
		note("Seconds until it has moved", took.Seconds())
	}
	return nil
}

// balancing has two busy federates in a pool of three, and slows one of their nodes fourfold.
func balancing(ctx context.Context, b *Bench, n *notebook) error {
	j := job{model: "mixer", params: "entities: 1024, work: 5000", until: b.scaled(1500), sync: "conservative", federates: 2}
	for _, c := range []struct {
		name            string
		slowed, balance bool
	}{{"no slow node", false, true}, {"one slow, not balanced", true, false}, {"one slow, balanced", true, true}} {
		note := n.begin(at{"pool", c.name}, j.sync)
		j.more = fmt.Sprintf("balance: %t\n", c.balance)
		var s node.Summary
		err := b.inLab(ctx, 3, testnet.Config{}, func(l *lab) error {
			run, err := l.clients[0].Submit(ctx, j.scenario())
			if err == nil && c.slowed {
				var stop func()
				stop, err = l.slowAHost(ctx)
				defer stop()
			}
			if err == nil {
				s, err = finish(ctx, l.clients[0], run)
			}
			return err
		})
		if err == nil {
			err = b.verify(ctx, j, s)
		}
		if err != nil {
			return err
		}
		note("Run time, s", s.WallSeconds)
		note("Moves", float64(s.Moves))
	}
	return nil
}

// slowAHost lets the node of the last federate run for 5 ms in every 20.
func (l *lab) slowAHost(ctx context.Context) (stop func(), err error) {
	var name string
	err = watch(ctx, l.clients[0], func(_ node.Status, r node.RunStatus) bool {
		name = r.Federates[len(r.Federates)-1].Node
		return name != ""
	})
	if err != nil {
		return func() {}, err
	}
	p := &process.Process{Pid: int32(l.Node(name).PID())}
	ctx, cancel := context.WithCancel(ctx)
	var throttle sync.WaitGroup
	throttle.Go(func() {
		for ctx.Err() == nil && p.Suspend() == nil {
			time.Sleep(15 * time.Millisecond)
			_ = p.Resume() // the next Suspend fails too
			time.Sleep(5 * time.Millisecond)
		}
	})
	return func() { cancel(); throttle.Wait() }, nil
}
