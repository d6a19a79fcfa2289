package bench

import (
	"context"
	"errors"
	"fmt"

	"github.com/shirou/gopsutil/v4/process"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// This file has the studies of large models.

// entities charges the entities with all the memory that their node has taken
// at its peak: pending events, checkpoints, records and garbage too.
func entities(ctx context.Context, b *Bench, n *notebook) error {
	for size := 1000; size <= 1_000_000; size *= 10 {
		for _, mode := range []string{"sequential", "optimistic"} {
			note := n.begin(count("entities", size), mode)
			j := job{model: "mixer", params: fmt.Sprintf("entities: %d, tokens: 1", size), until: b.scaled(60_000_000/size) + 1, sync: mode, federates: 1}
			if mode != "sequential" {
				j.federates = 2
			}
			s, grown, err := b.runForMemory(ctx, j)
			if err != nil {
				return err
			}
			note("Events a second", eventRate(s))
			if size >= 100_000 { // below that, a node's own buffers are most of it
				note("Peak memory, bytes for each entity", grown/float64(size))
			}
		}
	}
	return nil
}

// runForMemory runs a job with a node for each federate. It also returns the peak growth of the nodes' resident memory.
func (b *Bench) runForMemory(ctx context.Context, j job) (s node.Summary, grown float64, err error) {
	err = b.inLab(ctx, j.federates, testnet.Config{}, func(l *lab) error {
		before := l.resident(ctx)
		run, err := l.clients[0].Submit(ctx, j.scenario())
		if err != nil {
			return err
		}
		err = watch(ctx, l.clients[0], func(_ node.Status, r node.RunStatus) bool {
			grown = max(grown, l.resident(ctx)-before)
			return r.State.Ended()
		})
		if err == nil {
			s, err = finish(ctx, l.clients[0], run)
		}
		return err
	})
	if err == nil {
		err = b.verify(ctx, j, s)
	}
	return s, grown, err
}

func (l *lab) resident(ctx context.Context) (bytes float64) {
	for _, n := range l.Nodes() {
		// A node that has ended fails the run, with a better reason than this.
		if memory, err := (&process.Process{Pid: int32(n.PID())}).MemoryInfoWithContext(ctx); err == nil {
			bytes += float64(memory.RSS)
		}
	}
	return bytes
}

func largeState(ctx context.Context, b *Bench, n *notebook) error {
	for size := 1_000_000; size <= 100_000_000; size *= 10 {
		for _, members := range []int{2, 250} {
			note := n.begin(count("state, bytes", size), fmt.Sprintf("in %d entities", members))
			params := fmt.Sprintf("members: %d, memory: %d, churn: 0.01, report_every: 1e9", members, size/members/6400*6400+6400)
			j := job{model: "mesh", params: params, until: 1e15, sync: "sequential", federates: 1, every: "500ms"}
			if err := b.inLab(ctx, 3, testnet.Config{}, func(l *lab) error { return l.watchRounds(ctx, j, note) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// watchRounds follows an endless job through some stable lines. The first of them stores the whole state.
func (l *lab) watchRounds(ctx context.Context, j job, note func(string, float64)) error {
	const skipped, rounds, copies = 3, 6, 2
	if _, err := l.clients[0].Submit(ctx, j.scenario()); err != nil {
		return err
	}
	var floor, first, later float64
	var sent []float64
	var failed error
	err := watch(ctx, l.clients[0], func(_ node.Status, r node.RunStatus) bool {
		if stall := r.Federates[0].CheckpointStall; len(sent) < skipped {
			first = max(first, stall)
		} else {
			later = max(later, stall)
		}
		if r.State.Ended() {
			failed = fmt.Errorf("the run has ended: %s", r.Reason)
		} else if number(r.StableTime) > floor {
			var traffic []node.Traffic
			traffic, failed = l.traffic(ctx)
			floor, sent = number(r.StableTime), append(sent, sum(traffic, func(t node.Traffic) uint64 { return t.Blocks.Bytes }))
		}
		return failed != nil || len(sent) == skipped+rounds
	})
	if err := errors.Join(err, failed); err != nil {
		return err
	}
	note("Bytes that a round sends to each holder", (sent[len(sent)-1]-sent[skipped-1])/rounds/copies)
	note("Longest stall in a round, ms", 1000*later)
	note("Stall of the first capture, ms", 1000*first)
	return nil
}
