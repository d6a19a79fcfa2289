package bench

import (
	"context"
	"fmt"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// cost is what a run took of all its nodes.
type cost struct{ processor, wall, bytes float64 }

// replicas compares a run with the same one in three replicas, on the same three nodes.
func replicas(ctx context.Context, b *Bench, n *notebook) error {
	for _, work := range []int{0, 100, 1000, 10_000} {
		note := n.begin(count("hash steps in an event", work), "3 replicas")
		j := job{model: "mixer", params: fmt.Sprintf("entities: 4096, work: %d", work), until: b.scaled(100_000 / (work + 50)), sync: "conservative", federates: 3}
		plain, err := b.costOf(ctx, j)
		if err != nil {
			return err
		}
		j.replicas = 3
		replicated, err := b.costOf(ctx, j)
		if err != nil {
			return err
		}
		note("Processor time, times that without replicas", replicated.processor/plain.processor)
		note("Wall time, times that without", replicated.wall/plain.wall)
		note("Bytes on links, times those without", replicated.bytes/plain.bytes)
	}
	return nil
}

func (b *Bench) costOf(ctx context.Context, j job) (c cost, err error) {
	var s node.Summary
	err = b.inLab(ctx, 3, testnet.Config{}, func(l *lab) error {
		processor, err := l.processorTimeOf(ctx, func() (err error) {
			s, err = l.run(ctx, j.scenario())
			return err
		})
		if err != nil {
			return err
		}
		sent, err := l.traffic(ctx)
		c = cost{processor, s.WallSeconds, sum(sent, func(t node.Traffic) uint64 { return t.Links.Bytes })}
		return err
	})
	if err != nil {
		return c, err
	}
	return c, b.verify(ctx, j, s)
}
