package bench

import (
	"context"
	"fmt"
)

func (b *Bench) phold(sync string, federates int, remote float64) job {
	params := fmt.Sprintf("entities: 1024, tokens: 16, lookahead: 0.1, remote: %v", remote)
	return job{model: "phold", params: params, until: b.scaled(2000), sync: sync, federates: federates}
}

func pholdRate(sync string, nodes int, remote float64) func(context.Context, *Bench, int) ([]sample, error) {
	return func(ctx context.Context, b *Bench, _ int) ([]sample, error) {
		s, err := b.runOn(ctx, nodes, b.phold(sync, nodes, remote))
		return []sample{{Value: eventRate(s)}}, err
	}
}

// checkpointCost compares two runs, which take turns to go first. A difference
// that noise has made negative counts as none.
func checkpointCost(ctx context.Context, b *Bench, n int) ([]sample, error) {
	const nodes = 3
	var seconds [2]float64
	for i := range seconds {
		which, j := (i+n)%2, b.phold("optimistic", nodes, 0.1)
		j.every = [...]string{"", never}[which]
		s, err := b.runOn(ctx, nodes, j)
		if err != nil {
			return nil, err
		}
		seconds[which] = s.WallSeconds
	}
	return []sample{{Value: max(0, seconds[0]/seconds[1]-1)}}, nil
}
