package node

import (
	"context"
	"fmt"
	"regexp"
	"sync/atomic"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/model"
)

type dawdlerParams struct{ Slow, Loop bool }

type dawdlerEntity = model.Entity[dawdlerParams, struct{}, struct{}, int64]

// dawdler steps through time. A slow one takes a while for each step, and stays in it while stuck is set.
// One that loops never gets past its first time.
func dawdler(stuck *atomic.Bool) *model.Model {
	return model.New(model.Spec[dawdlerParams, struct{}, struct{}, int64]{
		Name:      "dawdler",
		Entities:  func(dawdlerParams) int { return 1 },
		Lookahead: func(dawdlerParams) int64 { return 3 },
		Init:      func(e *dawdlerEntity) { e.Schedule(1, struct{}{}) },
		Handle: func(e *dawdlerEntity, step struct{}) {
			for once := e.Params.Slow; once; once = stuck.Load() {
				time.Sleep(5 * time.Millisecond)
			}
			if e.Params.Loop {
				time.Sleep(50 * time.Microsecond) // so that the chain stays far from its limit
				e.Schedule(0, step)
				return
			}
			e.Schedule(1, step)
		},
	})
}

func awaitRun(ctx context.Context, t *testing.T, n *Node, kind, by, reason string) RunStatus {
	t.Helper()
	for sentence := regexp.MustCompile(reason); ; time.Sleep(20 * time.Millisecond) {
		s, err := n.Status(ctx)
		noError(t, err)
		if len(s.Runs) > 0 {
			if r := s.Runs[0]; r.HeldFor == kind && r.HeldBy == by && r.HeldSeconds > 0 && sentence.MatchString(r.Reason) {
				return r
			}
		}
		if ctx.Err() != nil {
			t.Fatalf("waited in vain for %s; last seen: %+v", reason, s.Runs)
		}
	}
}

func TestStatusNamesWhatHoldsARunBack(t *testing.T) {
	t.Parallel()
	var stuck atomic.Bool
	defer stuck.Store(false)
	ctx := patient(t)
	var nodes []*Node
	for i := range 3 {
		cfg := Config{Name: fmt.Sprint("n", i), Models: []*model.Model{dawdler(&stuck)}}
		if i > 0 {
			cfg.Join = invitationTo(t, nodes[0])
		}
		nodes = append(nodes, mustStart(t, cfg))
	}
	_, err := nodes[0].Submit(ctx, Scenario{File: "s.yaml", Text: []byte(`
until: 1000000000
sync: conservative
checkpoint: {every: 1h, max_age: 2h}
balance: false
federates:
  - {name: quick, model: dawdler, requires: "name == 'n0'"}
  - {name: slow, model: dawdler, params: {slow: true}, requires: "name != 'n0'", prefers: "name == 'n2'"}`)})
	noError(t, err)
	const where = `^"slow" has held time back for [\d.]+ s: it is on node "n2" at time \d+ with lookahead 3, and `
	awaitRun(ctx, t, nodes[0], "pace", "slow", where+`is busy \d+% of the time, while "quick" mostly waits$`)

	stuck.Store(true)
	first := awaitRun(ctx, t, nodes[0], "federate", "slow", where+`has been in one event or checkpoint for [\d.]+ s$`)
	if later := awaitRun(ctx, t, nodes[0], "federate", "slow", where); later.HeldSeconds <= first.HeldSeconds && later.GVT == first.GVT {
		t.Errorf("it was held for %v s, and later for %v", first.HeldSeconds, later.HeldSeconds)
	}

	nodes[2].crash() // the next incarnation sticks in the first event that it replays
	awaitRun(ctx, t, nodes[0], "recovery", "slow", `^a recovery has held time back for .*: "slow" has restarted on node "n1", and has replayed up to time 1 of \d+$`)
	stuck.Store(false)
	awaitRun(ctx, t, nodes[0], "pace", "slow", `on node "n1"`)

	nodes[1].crash()
	awaitRun(ctx, t, nodes[0], "majority", "", "no majority: this node cannot reach .*n1")
}

func TestStatusNamesALoopOfZeroDelays(t *testing.T) {
	t.Parallel()
	ctx, n := patient(t), mustStart(t, Config{Name: "n", Models: []*model.Model{dawdler(new(atomic.Bool))}})
	_, err := n.Submit(ctx, Scenario{File: "s.yaml", Text: []byte(`
until: 100
sync: conservative
federates: [{name: other, model: dawdler}, {name: looper, model: dawdler, params: {loop: true}}]`)})
	noError(t, err)
	awaitRun(ctx, t, n, "federate", "looper", `at time 1 with lookahead 3, and is \d{4,} events into a chain with no delay`)
}
