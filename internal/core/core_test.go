package core

import (
	"encoding/json"
	"errors"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/model"
)

type noNetwork struct{}

func (noNetwork) Send(wire.NodeID, wire.Plane, []byte) {}
func (noNetwork) WakeLink(wire.NodeID)                 {}

// lone is the only node of its pool.
type lone struct {
	*Node
	mu     sync.Mutex
	events map[trace.Kind]int
	halted error
}

func newLone(t testing.TB, actors actor.Scheduler, models modelabi.Catalog) *lone {
	l, log := &lone{events: map[trace.Kind]int{}}, fake.Disk{}
	err := agreed.Found(log, pool.Found("pool", "peer", "lone"))
	if err != nil {
		t.Fatal(err)
	}
	l.Node, err = New(Config{
		Self: 1, Boot: 1, Models: models, FailureTicks: 30, Limits: DefaultLimits,
		Log: log, Blocks: fake.Disk{}, Network: noNetwork{}, Scheduler: actors, Rand: rand.New(rand.NewPCG(1, 1)), Now: time.Now,
		NewQuantum: func(time.Duration) func(int) int { return func(int) int { return 1000 } },
		Launch:     func(cfg federate.Config) federate.Runner { return federate.New(cfg) },
		Changed:    func(*View) {}, Halt: func(err error) { l.halted = err },
		Trace: func(e trace.Event) {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.events[e.Kind]++
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	l.SetAddrs([]string{"here"})
	return l
}

const watched = `
until: 10
checkpoint: {every: 100ms, max_age: 1s, restarts: 2}
federates: [{model: m}]
`

// runWatched runs a model of nine events on a fake clock. Each takes as long as took says.
func runWatched(t *testing.T, took func(event int64) time.Duration) (run *pool.Run, hangs int) {
	type entity = model.Entity[struct{}, int, int, int64]
	synctest.Test(t, func(t *testing.T) {
		models, err := modelabi.NewCatalog(model.New(model.Spec[struct{}, int, int, int64]{
			Name: "m", Entities: func(struct{}) int { return 1 }, Init: func(e *entity) { e.Schedule(1, 0) },
			Handle: func(e *entity, _ int) {
				select {
				case <-time.After(took(e.Now())):
				case <-t.Context().Done():
				}
				e.Schedule(1, 0)
			},
		}))
		if err != nil {
			t.Fatal(err)
		}
		p, err := scenario.Parse("watched.yaml", []byte(watched), scenario.Overrides{}, models)
		if err != nil {
			t.Fatal(err)
		}
		actors := actor.NewGoroutines()
		t.Cleanup(func() { <-actors.Stop() })
		n := newLone(t, actors, models)
		n.Ask(pool.Command{Submit: &pool.Submit{Run: "r", Plan: p}}, func(error) {})
		for range actor.Ticks(time.Minute) {
			n.Tick()
			<-time.After(actor.Tick)
		}
		synctest.Wait()
		run, hangs = n.View().State.Run("r"), n.events[trace.FederateHung]
		if run == nil || run.End == nil {
			t.Fatalf("the run has not ended: %+v", run)
		}
	})
	return run, hangs
}

// hangsAtFive makes the event at time 5 hang so many times.
func hangsAtFive(times int) func(int64) time.Duration {
	left := make(chan struct{}, times)
	return func(event int64) time.Duration {
		if event == 5 && len(left) < times {
			left <- struct{}{}
			return time.Hour
		}
		return 0
	}
}

func TestFederateThatAlwaysHangsFailsItsRun(t *testing.T) {
	run, hangs := runWatched(t, hangsAtFive(100))
	if hangs != 3 || run.Federates[0].Incarnation != 3 || !strings.Contains(run.End.Failure, `federate "m" hangs`) {
		t.Errorf("%d hangs, %+v, %q", hangs, run.Federates[0], run.End.Failure)
	}
}

func TestHangThatPassesCostsOnlyRestarts(t *testing.T) {
	run, hangs := runWatched(t, hangsAtFive(2))
	if hangs != 2 || run.Recoveries != 2 || run.End.Failure != "" {
		t.Errorf("%d hangs, %d recoveries, %q", hangs, run.Recoveries, run.End.Failure)
	}
}

func TestSlowFederateIsLeftAlone(t *testing.T) {
	run, hangs := runWatched(t, func(int64) time.Duration { return 850 * time.Millisecond })
	if hangs != 0 || run.Recoveries != 0 || run.End.Failure != "" {
		t.Errorf("%d hangs, %d recoveries, %q", hangs, run.Recoveries, run.End.Failure)
	}
}

// serving returns a node that leads, and a function that lets ticks pass.
func serving(t testing.TB) (*lone, func(ticks int)) {
	actors := &fake.Scheduler{}
	n := newLone(t, actors, nil)
	pass := func(ticks int) {
		for range ticks {
			n.Tick()
			actors.Run()
		}
	}
	pass(2)
	if !n.View().Serving {
		t.Fatal("the node does not serve")
	}
	return n, pass
}

func TestTakeoverNeedsAPause(t *testing.T) {
	n, pass := serving(t)
	var outcome error
	n.Takeover(func(err error) { outcome = err })
	pass(1)
	if !errors.Is(outcome, errHasMajority) {
		t.Errorf("got %v", outcome)
	}
}

var badControl = map[string]string{
	"empty":            "",
	"unknown kind":     "\x09\x00\x00",
	"no Raft message":  "\x00\x00\x00\x00\x00\x00\xff",
	"no version":       "\x01\x00\x00",
	"no roster":        "\x02\x00\x00\x00\x00[",
	"a missing member": "\x02\x00\x00\x00\x00" + `{"pool":"pool","version":99,"members":[null]}`,
	"another pool":     "\x02\x00\x00\x00\x00" + `{"pool":"other","version":99}`,
}

func TestBadControlMessagesAreRefused(t *testing.T) {
	for name, message := range badControl {
		n, pass := serving(t)
		before := n.View()
		n.Receive(2, wire.Control, []byte(message))
		pass(1)
		if n.events[trace.BadInput] != 1 || n.halted != nil || n.View() != before {
			t.Errorf("%s: %d refusals, halted by %v", name, n.events[trace.BadInput], n.halted)
		}
	}
}

// FuzzControl lets a node halt only with an error that tells its operator what
// to do. A well-formed message of Raft can prove a log impossible.
func FuzzControl(f *testing.F) {
	for _, message := range badControl {
		f.Add([]byte(message))
	}
	roster, _ := json.Marshal(pool.Roster{Pool: "pool", Version: 99, Members: []*pool.Member{{ID: 2}}})
	f.Add(append([]byte{kindRoster, 0, 0, 0, 0, 99}, roster...))
	f.Add([]byte{kindHello, 0, 0, 0})
	f.Add([]byte{kindOutdated, 0, 0, 9})
	for kind := range byte(24) { // a message of each type, from node 2 in term 9
		f.Add([]byte{kindLog, 0, 0, 0, 0, 0, 0x08, kind, 0x10, 1, 0x18, 2, 0x20, 9})
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		n, pass := serving(t)
		n.Receive(2, wire.Control, message)
		pass(3)
		if n.halted != nil && !errors.Is(n.halted, agreed.ErrDamaged) && !strings.Contains(n.halted.Error(), "the agreed log") &&
			!strings.Contains(n.halted.Error(), "start this node again") {
			t.Fatal(n.halted)
		}
	})
}
