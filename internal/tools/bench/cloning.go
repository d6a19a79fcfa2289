package bench

import (
	"context"
	"fmt"
	"strings"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

var policies = []string{"normal", "overtime", "subcontract", "expand"}

// timedRun is a run of the supply chain, with the processor time of all its nodes.
type timedRun struct {
	node.Summary
	processor float64
}

// cloning repeats the experiment of Chen's chapter 8 on three nodes.
func cloning(ctx context.Context, b *Bench, n *notebook) error {
	return b.inLab(ctx, 3, testnet.Config{}, func(l *lab) error {
		for _, day := range []int{80, 203, 320} {
			if err := l.decideAt(ctx, n, day, b.scaled(5_000_000)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (l *lab) decideAt(ctx context.Context, n *notebook, day, work int) error {
	const text = "{until: 361, sync: conservative, decisions: {policy: %s}, cloning: %s, federates: [" +
		"{model: supply-agent, params: {large_from: %d}}, {model: supply-factory}, {model: supply-transport}]}"
	try := func(policy, mode string) (timedRun, error) {
		return l.timed(ctx, node.Scenario{File: "bench.yaml", Text: fmt.Appendf(nil, text, policy, mode, day), Set: []string{fmt.Sprint("work=", work)}})
	}
	var separate []timedRun
	var processor, events float64
	for count, policy := range policies {
		t, err := try(policy, "none")
		if err != nil {
			return err
		}
		separate, processor, events = append(separate, t), processor+t.processor, events+float64(t.EventsCommitted)
		for _, mode := range []string{"entire", "incremental"}[:min(2, 2*count)] {
			note := n.begin(at{"day of the decision", fmt.Sprint(day)}, fmt.Sprintf("%d policies, %s", count+1, mode))
			if t, err = try("["+strings.Join(policies[:count+1], ", ")+"]", mode); err != nil {
				return err
			} else if err := l.checkScenarios(ctx, t.Run, separate); err != nil {
				return err
			}
			note("Processor time saved, %", 100-100*t.processor/processor)
			note("Events saved, %", 100-100*float64(t.EventsCommitted)/events)
		}
	}
	return nil
}

func (l *lab) timed(ctx context.Context, s node.Scenario) (t timedRun, err error) {
	t.processor, err = l.processorTimeOf(ctx, func() (err error) {
		t.Summary, err = l.run(ctx, s)
		return err
	})
	return t, err
}

func (l *lab) checkScenarios(ctx context.Context, run string, separate []timedRun) error {
	tree, err := l.clients[0].Scenarios(ctx, run)
	if err == nil && len(tree.Scenarios) != len(separate) {
		return fmt.Errorf("the run has %d scenarios for %d policies", len(tree.Scenarios), len(separate))
	}
	for i, s := range tree.Scenarios {
		if want := separate[i]; s.Digest != want.Digest || s.Events != want.EventsCommitted {
			return fmt.Errorf("%s has %d events and the digest %s, and its separate run %d and %s", s.Scenario, s.Events, s.Digest, want.EventsCommitted, want.Digest)
		}
	}
	return err
}
