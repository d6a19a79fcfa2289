package checkpoint

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// testEnv is the world of node 1, for the tests of single parts. It records what they send and propose.
type testEnv struct {
	env
	disk     fake.Disk
	sent     []message
	proposed []pool.Command
}

// firstRound is a round that the run of a testEnv awaits.
var firstRound = pool.Round{Epoch: testRun, Number: 1}

// newTestEnv has the nodes 1 and 2, and a run with a federate on each.
func newTestEnv(t *testing.T) *testEnv {
	e := &testEnv{env: env{self: 1, state: &pool.State{Index: testRun}, trace: func(trace.Event) {}}, disk: fake.Disk{}}
	e.state.Members = []*pool.Member{{ID: 1, Presence: pool.Up}, {ID: 2, Presence: pool.Up}}
	e.state.Runs = []*pool.Run{{
		Federation: testRun, Epoch: testRun, Plan: &plan.Plan{Federates: make([]plan.Federate, 2)},
		Federates: []pool.Placement{{Host: 1, Since: testRun}, {Host: 2, Since: testRun}},
	}}
	e.propose = func(c pool.Command) { e.proposed = append(e.proposed, c) }
	e.send = func(_ wire.NodeID, kind byte, body []byte) {
		m, err := decodeMessage(append([]byte{kind}, body...))
		if err != nil {
			t.Fatal(err)
		}
		e.sent = append(e.sent, m)
	}
	return e
}

func (e *testEnv) newBlocks() *blocks {
	b, _ := loadBlocks(&e.env, e.disk, &space{env: &e.env, disk: e.disk}) // a fake disk does not fail
	return b
}

func (e *testEnv) newHoldings() *holdings {
	b := e.newBlocks()
	return newHoldings(&e.env, b, newFetcher(&e.env, b, nil))
}

func (e *testEnv) newPins(hs *holdings) *pins {
	ps, _ := loadPins(&e.env, e.disk, hs.blocks.space, hs) // a fake disk does not fail
	return ps
}
