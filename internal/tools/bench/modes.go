package bench

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/p2pfed/p2pfed/node"
)

// This file has the studies that compare modes of running one model.

var parallelModes = []string{"conservative", "optimistic"}

// cores gives each event some tens of microseconds of work.
func cores(ctx context.Context, b *Bench, n *notebook) error {
	j := job{model: "mixer", params: "entities: 1024, work: 5000", until: b.scaled(100)}
	var alone float64
	for _, layout := range []struct {
		name             string
		nodes, federates int
	}{{"sequential", 1, 1}, {"2 federates on 1 node", 1, 2}, {"2 nodes", 2, 2}} {
		modes := parallelModes
		j.federates = layout.federates
		if j.federates == 1 {
			modes = []string{"sequential"}
		}
		for _, j.sync = range modes {
			note := n.begin(at{"layout", layout.name}, j.sync)
			s, err := b.runOn(ctx, layout.nodes, j)
			if err != nil {
				return err
			} else if j.federates == 1 {
				alone = s.WallSeconds
			}
			note("Speed-up", alone/s.WallSeconds)
		}
	}
	return nil
}

func lookahead(ctx context.Context, b *Bench, n *notebook) error {
	for _, least := range []int{0, 1, 2, 4} {
		for _, mode := range parallelModes {
			note := n.begin(count("lookahead", least), mode)
			params := fmt.Sprintf("entities: 256, min_delay: %d, spread: 31, work: 200", least)
			s, err := b.runOn(ctx, 2, job{model: "mixer", params: params, until: b.scaled(10_000), sync: mode, federates: 2})
			if err != nil {
				return err
			}
			noteProgress(note, s)
		}
	}
	return nil
}

// delay has few events cross the link, as one would arrange it between two sites.
func delay(ctx context.Context, b *Bench, n *notebook) error {
	for _, millis := range []int{1, 20, 100} {
		for _, mode := range parallelModes {
			note := n.begin(at{"one-way delay, ms", strconv.Itoa(millis)}, mode)
			j := job{
				model: "phold", params: "entities: 1024, remote: 0.01, lookahead: 0.1", until: b.scaled(200/(millis+2)) + 1,
				sync: mode, federates: 2,
			}
			var s node.Summary
			err := b.inSlowLab(ctx, 2, time.Duration(millis)*time.Millisecond, func(l *lab) (err error) {
				s, err = l.run(ctx, j.scenario())
				return err
			})
			if err == nil {
				err = b.verify(ctx, j, s)
			}
			if err != nil {
				return err
			}
			noteProgress(note, s)
		}
	}
	return nil
}

func noteProgress(note func(string, float64), s node.Summary) {
	note("Events a second", eventRate(s))
	note("Events rolled back, % of those handled", 100*float64(s.EventsRolledBack)/float64(s.EventsCommitted+s.EventsRolledBack))
}
