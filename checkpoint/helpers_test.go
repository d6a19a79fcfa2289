package checkpoint

import (
	"fmt"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// testPool is some stores under a log that agrees at once. Its one run has
// one federate, which starts on node 1.
type testPool struct {
	t       testing.TB
	actors  fake.Scheduler
	state   *pool.State
	disks   []store.Disk
	stores  []*Store // node 1 first
	sent    int      // bytes
	events  map[trace.Kind]int
	loaded  []byte
	waiting string
	rounds  uint64

	delaying bool
	delayed  []pool.Command
}

const testRun = 50

func newTestPool(t testing.TB, disks ...store.Disk) *testPool {
	p := &testPool{t: t, disks: disks, stores: make([]*Store, len(disks)), events: map[trace.Kind]int{}}
	p.state = &pool.State{Index: testRun}
	p.state.Runs = []*pool.Run{{
		Federation: testRun, Epoch: testRun, Plan: &plan.Plan{Federates: make([]plan.Federate, 1)}, Federates: make([]pool.Placement, 1),
	}}
	for i := range disks {
		p.state.Members = append(p.state.Members, &pool.Member{ID: wire.NodeID(i + 1), Name: fmt.Sprint("node-", i+1), Presence: pool.Up, Role: pool.Submitter})
	}
	for i := range disks {
		p.start(wire.NodeID(i + 1))
	}
	p.placeOn(1)
	return p
}

func memoryDisks(n int) (disks []store.Disk) {
	for range n {
		disks = append(disks, fake.Disk{})
	}
	return disks
}

func (p *testPool) start(id wire.NodeID) {
	s, err := New(Config{
		Self: id, Disk: p.disks[id-1], Scheduler: &p.actors, RecordBlock: 16, ScrubPause: 1 << 20,
		Send: func(to wire.NodeID, message []byte) {
			if p.sent += len(message); p.state.IsUp(id) && p.state.IsUp(to) {
				p.stores[to-1].Receive(id, message)
			}
		},
		Propose: func(c pool.Command) {
			c.By = id
			p.propose(c)
		},
		Full: func(reason string) { p.t.Fatal(reason) }, Trace: func(e trace.Event) { p.events[e.Kind]++ },
	}, p.state)
	if err != nil {
		p.t.Fatal(err)
	}
	p.stores[id-1] = s
}

func (p *testPool) propose(c pool.Command) {
	if p.delaying {
		p.delayed = append(p.delayed, c)
	} else {
		p.apply(c)
	}
}

func (p *testPool) apply(c pool.Command) {
	p.state, _ = p.state.Apply(p.state.Index+1, c)
	for _, s := range p.stores {
		s.Update(p.state)
	}
}

func (p *testPool) pass(ticks int) {
	for range ticks {
		for _, s := range p.stores {
			s.Tick()
		}
		p.actors.Run()
	}
}

func (p *testPool) run() *pool.Run { return p.state.Federation(testRun) }

func (p *testPool) incarnation() pool.Incarnation {
	return pool.Incarnation{Target: pool.Target{Federation: testRun}, Since: p.run().Federates[0].Since}
}

func (p *testPool) Load(state []byte)     { p.loaded = state }
func (p *testPool) Waiting(reason string) { p.waiting = reason }

func (p *testPool) placeOn(id wire.NodeID) {
	p.apply(pool.Command{Restart: &pool.Restart{Incarnation: p.incarnation()}})
	p.apply(pool.Command{Place: &pool.Place{Target: p.incarnation().Target, Epoch: p.run().Epoch, Hosts: []wire.NodeID{id}}})
	p.loaded = nil
	p.stores[id-1].Host(p.incarnation(), p)
	p.actors.Run()
}

func (p *testPool) kill(id wire.NodeID) {
	p.apply(pool.Command{Depart: &pool.Depart{Node: id, Presence: pool.Down}})
}

// save makes a round stable, and returns the bytes that it sent.
func (p *testPool) save(state []byte, records string) int {
	p.t.Helper()
	return p.saveCapture(Capture{State: state, Records: []byte(records)})
}

func (p *testPool) saveCapture(c Capture) int {
	p.t.Helper()
	p.sent, p.rounds = 0, p.rounds+1
	c.Incarnation, c.Round = p.incarnation(), pool.Round{Epoch: p.run().Epoch, Number: p.rounds}
	p.stores[p.run().Federates[0].Host-1].Save(c)
	if p.actors.Run(); p.run().Awaits(c.Round) {
		p.t.Fatal("the round is not stable")
	}
	return p.sent
}

func (p *testPool) stable() pool.Checkpoint { return p.run().Line.Checkpoints[0] }
