package bench

import (
	"context"
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// trial is a run of the test federation of Eklöf, Moradi and Ayani: four
// optimistic federates on four nodes.
type trial struct {
	topology string
	size     int // of each federate's state
	every    string
	failures int
}

// faultTolerance varies one thing at a time.
func faultTolerance(ctx context.Context, b *Bench, n *notebook) error {
	const usual = 1_000_000
	policies := []struct{ name, every string }{{"no checkpoints", never}, {"auto", "auto"}, {"every 100ms", "100ms"}}
	var err error
	try := func(x at, series string, t trial) {
		if err == nil {
			err = b.runTrial(ctx, t, n.begin(x, series))
		}
	}
	for _, size := range []int{10_000, usual, 10 * usual} {
		for _, p := range policies {
			try(count("state of a federate, bytes", size), p.name, trial{"full", size, p.every, 0})
		}
	}
	for _, every := range []string{"100ms", "300ms", "1s", "3s"} {
		for _, failures := range []int{0, 2} {
			try(at{"checkpoint interval", every}, fmt.Sprint(failures, " failures"), trial{"full", usual, every, failures})
		}
	}
	for _, failures := range []int{0, 1, 2, 4} {
		for _, p := range policies {
			try(count("failures in a run", failures), p.name, trial{"full", usual, p.every, failures})
		}
	}
	for _, topology := range []string{"full", "ring", "star"} {
		for _, p := range policies[:2] {
			try(at{"topology", topology}, p.name, trial{topology, usual, p.every, 0})
		}
	}
	return err
}

func (b *Bench) runTrial(ctx context.Context, t trial, note func(string, float64)) error {
	const nodes = 4
	params := fmt.Sprintf("members: %d, topology: %s, memory: %d", nodes, t.topology, t.size)
	j := job{model: "mesh", params: params, until: b.scaled(40_000), sync: "optimistic", federates: nodes, every: t.every}
	var s node.Summary
	var sent []node.Traffic
	err := b.inLab(ctx, nodes, testnet.Config{}, func(l *lab) error {
		run, err := l.clients[0].Submit(ctx, j.scenario())
		if err != nil {
			return err
		}
		for i := range t.failures {
			lost, err := l.crashAt(ctx, float64(j.until*(i+1))/float64(t.failures+1))
			sent = append(sent, lost)
			if err != nil {
				return err
			}
		}
		if s, err = finish(ctx, l.clients[0], run); err != nil {
			return err
		}
		last, err := l.traffic(ctx)
		sent = append(sent, last...)
		return err
	})
	if err != nil {
		return err
	}
	note("Run time, s", s.WallSeconds)
	note("Messages", sum(sent, func(t node.Traffic) uint64 { return total(t).Messages }))
	note("Bytes", sum(sent, func(t node.Traffic) uint64 { return total(t).Bytes }))
	return b.verify(ctx, j, s)
}

// crashAt waits for a GVT, kills a node that has a federate, and starts it again.
// It returns what that node had sent. The first node is spared, to watch from.
func (l *lab) crashAt(ctx context.Context, gvt float64) (node.Traffic, error) {
	victim, late := 0, false
	err := watch(ctx, l.clients[0], func(_ node.Status, r node.RunStatus) bool {
		for _, f := range r.Federates {
			for i, n := range l.Nodes() {
				if n.Name() == f.Node && i > 0 {
					victim = i
				}
			}
		}
		late = r.State.Ended()
		return late || victim > 0 && number(r.GVT) >= gvt
	})
	if err == nil && late {
		err = errTooShort
	}
	if err != nil {
		return node.Traffic{}, err
	}
	n := l.Nodes()[victim]
	last, err := l.clients[victim].Status(ctx)
	if err := errors.Join(err, n.Kill(), watch(ctx, l.clients[0], hasLeft(n.Name())), n.Restart(ctx)); err != nil {
		return node.Traffic{}, err
	}
	l.clients[victim], err = n.Client(ctx)
	return last.Sent, err
}

func hasLeft(name string) func(node.Status, node.RunStatus) bool {
	return func(_ node.Status, r node.RunStatus) bool {
		for _, f := range r.Federates {
			if f.Node == name {
				return r.State.Ended()
			}
		}
		return true
	}
}
