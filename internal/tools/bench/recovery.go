package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

var errTooShort = errors.New("the run ended before its node was killed; raise --seconds")

// recovery kills the log's leader in every other run. The moment differs from
// run to run, and so does the work since the last checkpoint.
func recovery(ctx context.Context, b *Bench, n int) ([]sample, error) {
	const nodes = 4
	j := job{model: "mixer", params: "entities: 1024, work: 50", until: b.scaled(12_000), sync: "optimistic", federates: nodes}
	_, spread := math.Modf(float64(n) * math.Phi)
	var took time.Duration
	var s node.Summary
	err := b.inLab(ctx, nodes, testnet.Config{}, func(l *lab) error {
		run, err := l.clients[0].Submit(ctx, j.scenario())
		if err != nil {
			return err
		}
		victim, err := l.pickVictim(ctx, n%2 == 0, float64(j.until)*(0.3+0.4*spread))
		if err != nil {
			return err
		}
		witness, killed := l.clients[(victim+1)%nodes], time.Now()
		if err := errors.Join(l.Nodes()[victim].Kill(), watch(ctx, witness, passesOldGVT())); err != nil {
			return err
		}
		took = time.Since(killed)
		s, err = finish(ctx, witness, run)
		return err
	})
	if err == nil && s.Recoveries != 1 {
		err = fmt.Errorf("one node was killed and %d federates were recovered", s.Recoveries)
	}
	if err != nil {
		return nil, err
	}
	return []sample{{Value: took.Seconds()}}, b.verify(ctx, j, s)
}

// pickVictim waits for a GVT, and returns the leader or another node.
func (l *lab) pickVictim(ctx context.Context, leader bool, gvt float64) (victim int, err error) {
	late := false
	err = watch(ctx, l.clients[0], func(s node.Status, r node.RunStatus) bool {
		late, victim = r.State.Ended(), slices.IndexFunc(s.Nodes, func(n node.NodeStatus) bool { return n.Leader == leader })
		return late || victim >= 0 && number(r.GVT) >= gvt
	})
	if err == nil && late {
		err = errTooShort
	}
	return victim, err
}

// passesOldGVT holds once GVT has risen after the restart. A report from before the
// kill may arrive late, so a rise counts only once the restarted federate is past the old GVT.
func passesOldGVT() func(node.Status, node.RunStatus) bool {
	old := math.Inf(1)
	return func(_ node.Status, r node.RunStatus) bool {
		i := slices.IndexFunc(r.Federates, func(f node.FederateStatus) bool { return f.Incarnation > 1 })
		if i < 0 || number(r.Federates[i].Next) <= old {
			old = number(r.GVT)
		}
		return number(r.GVT) > old || r.State.Ended()
	}
}
