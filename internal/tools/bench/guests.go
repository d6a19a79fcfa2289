package bench

import (
	"context"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/scenario/pack"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// guests builds the same models as WebAssembly and as native programs.
func guests(ctx context.Context, b *Bench, n *notebook) error {
	busy := job{model: "mixer", params: "entities: 1024, work: 5000", until: b.scaled(300), sync: "sequential", federates: 1}
	busyPair := busy
	busyPair.sync, busyPair.federates = "conservative", 2
	for _, c := range []struct {
		name string
		job
	}{
		{"PHOLD, 1 node", b.phold("sequential", 1, 0.1)}, {"PHOLD, 2 nodes", b.phold("conservative", 2, 0.1)},
		{"real work, 1 node", busy}, {"real work, 2 nodes", busyPair},
	} {
		var builtIn float64
		for _, form := range []string{"built in", "native", "WebAssembly"} {
			note, j := n.begin(at{"model", c.name}, form), c.job
			if form != "built in" {
				j.code, j.more = "github.com/p2pfed/p2pfed/simulations/"+j.model, fmt.Sprintf("native: %t\n", form == "native")
			}
			if form == "WebAssembly" {
				j.until = max(1, j.until/5)
			}
			s, err := b.runGuest(ctx, j)
			if err != nil {
				return err
			} else if j.code == "" {
				builtIn = eventRate(s)
			}
			note("Events a second", eventRate(s))
			note("% of the built-in speed", 100*eventRate(s)/builtIn)
		}
	}
	return nil
}

// runGuest runs a job twice on a pool, since the first time includes compiling it.
func (b *Bench) runGuest(ctx context.Context, j job) (s node.Summary, err error) {
	scenario := j.scenario()
	if scenario.Files, err = pack.Gather(ctx, scenario.File, scenario.Text); err != nil {
		return s, fmt.Errorf("this study builds the models from their source, so run it in a clone of p2pfed: %w", err)
	}
	err = b.inLab(ctx, j.federates, testnet.Config{Flags: []string{"--allow-native", "node-0"}}, func(l *lab) error {
		for _, set := range [][]string{{"until=1"}, nil} {
			scenario.Set = set
			if s, err = l.run(ctx, scenario); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return s, err
	}
	return s, b.verify(ctx, j, s)
}
