package bench

import (
	"context"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

func poolSize(ctx context.Context, b *Bench, n *notebook) error {
	for size := 2; size <= 32; size *= 2 {
		x := count("nodes", size)
		note := n.begin(x, "median node")
		spread := func(y string, byNode []float64) {
			note(y, median(byNode))
			n.note(x, "busiest node", y, slices.Max(byNode))
		}
		answers, err := b.federation(ctx, order{Task: roundsTask, Members: size})
		if err != nil {
			return err
		}
		var perStep []float64
		for _, samples := range answers {
			perStep = append(perStep, samples[0].Value)
		}
		spread("Messages for a time step", perStep)
		err = b.inLab(ctx, size-1, testnet.Config{}, func(l *lab) error {
			start := time.Now()
			last, err := l.Add(ctx)
			if err != nil {
				return err
			}
			n.note(x, "the last node", "Seconds from start until it is up", time.Since(start).Seconds())
			if err := l.connect(ctx, last); err != nil {
				return err
			}
			// An idle node advertises every max(10, size) seconds, and the watch must span that.
			return l.watchIdle(ctx, time.Duration(max(10, size))*b.Duration, spread)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *lab) watchIdle(ctx context.Context, period time.Duration, note func(y string, byNode []float64)) error {
	var readings [2][]node.Traffic
	for i, wait := range []time.Duration{period / 2, period} { // the first lets the joins and their load fade
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
		var err error
		if readings[i], err = l.traffic(ctx); err != nil {
			return err
		}
	}
	var messages, bytes []float64
	for i := range l.clients {
		before, after := total(readings[0][i]), total(readings[1][i])
		messages = append(messages, float64(after.Messages-before.Messages)/period.Seconds())
		bytes = append(bytes, float64(after.Bytes-before.Bytes)/period.Seconds())
	}
	note("Idle messages a second", messages)
	note("Idle bytes a second", bytes)
	return nil
}
