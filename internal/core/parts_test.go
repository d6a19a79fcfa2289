package core

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

func TestARequestIsRepeatedUntilItIsAppliedAndAnsweredOnce(t *testing.T) {
	var submitted int
	var outcomes []error
	p := proposals{submit: func(pool.Command) { submitted++ }}
	p.add(&request{command: pool.Command{Ticket: 7}, done: func(err error) { outcomes = append(outcomes, err) }})
	pass := func(ticks, want int) {
		t.Helper()
		for range ticks {
			p.proposeRequests()
			p.answer()
			p.tick()
		}
		if submitted != want {
			t.Fatalf("it has been submitted %d times, not %d", submitted, want)
		}
	}
	pass(9, 0)
	p.leaderChanged(true)
	pass(repeatEvery, 1)
	pass(1, 2)
	p.leaderChanged(true)
	pass(1, 3)
	p.applied(7, nil)
	p.applied(7, io.EOF)
	pass(9, 3)
	if !slices.Equal(outcomes, []error{nil}) {
		t.Errorf("the outcomes are %v", outcomes)
	}
}

func TestAFrameWaitsForItsEpoch(t *testing.T) {
	r, state := newRouter(&Config{Self: 1, Network: noNetwork{}, Trace: func(trace.Event) {}}), &pool.State{}
	delivered := 0
	receivers := map[address]receiver{{9, 2}: {deliver: func([]byte) { delivered++ }}}
	r.update(state, receivers)
	r.transmit(1, wire.Header{Federation: 9, Epoch: 2, To: 2}.Append(nil))
	for _, want := range []int{0, 1, 1} {
		state.Index++
		r.update(state, receivers)
		if delivered != want {
			t.Errorf("at index %d, %d frames have been delivered", state.Index, delivered)
		}
	}
}

// voterLog is the log of a pool whose voters are nodes 1 to 3.
type voterLog struct{ agreedLog }

func (voterLog) Forgot(uint64) bool    { return false }
func (voterLog) Rebuilding() bool      { return false }
func (voterLog) Voters() []wire.NodeID { return []wire.NodeID{1, 2, 3} }

// directNetwork calls a function for each message.
type directNetwork func(to wire.NodeID, message []byte)

func (d directNetwork) Send(to wire.NodeID, _ wire.Plane, message []byte) { d(to, message) }
func (directNetwork) WakeLink(wire.NodeID)                                {}

func TestGreetingsBringALaterRosterAndExposeAnOldCopy(t *testing.T) {
	nodes := map[wire.NodeID]*peers{}
	var failure error
	start := func(id wire.NodeID, boot uint64, roster pool.Roster) *peers {
		nodes[id] = newPeers(&Config{Self: id, Boot: boot, Roster: roster, Network: directNetwork(func(to wire.NodeID, message []byte) {
			if nodes[to] != nil {
				_, err := nodes[to].receive(id, message)
				failure = cmp.Or(failure, err)
			}
		})})
		nodes[id].log = voterLog{}
		return nodes[id]
	}
	old := pool.NextBoot(0, 1)
	latest := pool.NextBoot(old, 1)
	members := []*pool.Member{{ID: 1, Name: "a"}, {ID: 2, Name: "b"}, {ID: 3, Name: "c"}}
	members[0].Boot = latest
	start(2, 0, pool.Roster{Version: 2, Members: members})

	p := start(1, latest, pool.Roster{Version: 1, Members: members[:2]})
	p.tick(1)
	v := &View{Self: 1, Roster: p.roster}
	p.explainPause(v)
	if failure != nil || !strings.Contains(v.Paused, "cannot reach c;") {
		t.Errorf("got %q, %v", v.Paused, failure)
	}

	start(1, old, pool.Roster{Version: 1, Members: members[:2]}).tick(1)
	if e, ok := errors.AsType[*OldCopyError](failure); !ok || e.Boot != latest {
		t.Errorf("an old copy gets %v", failure)
	}
}

// idleRunner notes what is done to it.
type idleRunner struct {
	federate.Runner
	calls *[]string
}

func (r idleRunner) Equip(federate.Kit) { *r.calls = append(*r.calls, "equip") }
func (r idleRunner) Stop()              { *r.calls = append(*r.calls, "stop") }
func (r idleRunner) Waiting(why string) {
	if why != "" {
		*r.calls = append(*r.calls, "wait")
	}
}

func TestAFederateIsRestoredOnceItsFilesHaveComeAndTheyGoWithIt(t *testing.T) {
	var calls []string
	note := func(call string) { calls = append(calls, call) }
	failures := []error{io.EOF, nil}
	files := &runFiles{
		self: 1, change: func(change func()) { change() },
		fetch: func(_ *pool.Run, done func([]byte, error, bool)) {
			note("fetch")
			done(nil, failures[0], false)
			failures = failures[1:]
		},
		prepare: func(_ *plan.Plan, _ map[string][]byte, done func(federate.Kit, error)) {
			done(federate.Kit{Close: func() { note("free") }}, nil)
		},
	}
	m := managedFederates{
		self: 1, files: files, trace: func(trace.Event) {},
		launch:  func(pool.Incarnation, *pool.Run) federate.Runner { note("launch"); return idleRunner{calls: &calls} },
		restore: func(pool.Incarnation, checkpoint.Federate) { note("restore") },
	}
	state := &pool.State{}
	state.Runs = []*pool.Run{{
		Federation: 9, Files: &pool.Checkpoint{}, Federates: []pool.Placement{{Host: 1}},
		Plan: &plan.Plan{Federates: make([]plan.Federate, 1), Groups: []plan.Group{{Implementation: plan.Implementation{Code: "m.wasm"}}}},
	}}
	m.update(state, false)
	note("serving")
	m.update(state, true)
	for range 2 * repeatEvery {
		files.tick(state)
	}
	m.update(state, true)
	m.update(state, true)
	state.Runs = nil
	m.update(state, true)
	files.tick(state)
	if got, want := strings.Join(calls, " "), "serving launch fetch wait fetch equip restore stop free"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestALeavingNodeWaitsForAnElectionButNotForAMajority(t *testing.T) {
	v := &View{Self: 1, State: &pool.State{}, Voters: []wire.NodeID{1, 2}, Paused: electing}
	v.State.Members = []*pool.Member{{ID: 1, Presence: pool.Up}, {ID: 2, Presence: pool.Up}}
	if v.MayExit() {
		t.Error("it may exit with its vote while the pool elects")
	}
	v.Paused = "no majority"
	if !v.MayExit() {
		t.Error("it waits although the pool can decide nothing")
	}
}
