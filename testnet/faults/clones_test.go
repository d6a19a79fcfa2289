package faults

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shirou/gopsutil/v4/process"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// finishTree releases the run, and expects each scenario's records to be those of a separate run.
func (r *run) finishTree(n *testnet.Node, condition string) node.Tree {
	l, t := r.lab, r.lab.t
	t.Helper()
	r.signal(releaseFile)
	got, summary := l.results(n, r.id)
	tree, err := l.client(n).Scenarios(l.context(), r.id)
	if err != nil || summary.State != node.Done {
		t.Fatalf("the run gave %+v, %v", summary, err)
	}
	for _, s := range tree.Scenarios {
		alone := r.scenario(r.control)
		alone.Text, alone.Sync, alone.Clone, alone.Choose = append(alone.Text, condition...), "sequential", "none", []string{s.Scenario}
		id, err := l.client(n).Submit(l.context(), alone)
		check(t, err)
		want, _ := l.results(n, id)
		for range s.Records {
			line, rest, _ := bytes.Cut(want, []byte("\n"))
			var ok bool
			if got, ok = bytes.CutPrefix(got, fmt.Appendf(nil, "{\"scenario\":%q,%s\n", s.Scenario, line[min(1, len(line)):])); !ok {
				t.Fatalf("%s has %.200s where its separate run has %s", s.Scenario, got, line)
			}
			want = rest
		}
		if len(want) > 0 && s.State != "stopped" {
			t.Fatalf("%s is %s and lacks records: %.200s", s.Scenario, s.State, want)
		}
	}
	if len(got) > 0 {
		t.Fatalf("records of no scenario: %.200s", got)
	}
	return tree
}

func TestNodesKilledWhileNestedDecisionsAreCloned(t *testing.T) {
	long(t)
	l := startLab(t, 4, testnet.Config{})
	watcher := l.Nodes()[0]
	for i := range testmode.Pick(2, 2, 40) {
		random := rand.New(rand.NewPCG(*firstSeed, uint64(i)))
		r := l.submit(watcher, spec{federates: 3, until: 80, decisions: 3, clone: []string{"incremental", "entire"}[i%2]})
		for _, decision := range []string{"d0", "d2"} {
			victim := l.Nodes()[1+random.IntN(3)]
			for ctx := l.context(); ctx.Err() == nil && !signalled(r.control, decidingFile+decision); {
				time.Sleep(time.Millisecond)
			}
			time.Sleep(time.Duration(random.IntN(30)) * time.Millisecond) // a moment of the cloning
			check(t, victim.Kill())
			l.restart(victim)
		}
		if tree := r.finishTree(watcher, ""); len(tree.Scenarios) != 8 || tree.EventsCommitted >= tree.EventsSeparate {
			t.Errorf("the tree is %+v", tree)
		}
	}
}

func TestAnOperatorExploresMovesAndStops(t *testing.T) {
	t.Parallel()
	l := startLab(t, 3, testnet.Config{Flags: trusting})
	first := l.Nodes()[0]
	c, r := l.client(first), l.submit(first, spec{federates: 2, until: 400, decisions: 1})
	r.await(first, "the decision to be taken by default", func(s node.RunStatus) bool { return number(s.StableTime) > 30 })
	_, err := c.Explore(l.context(), r.id, node.Trigger{Decision: "d0", When: "state.hash > 0"})
	wantText(t, "the refusal", fmt.Sprint(err), `no state of its models has the field "hash"`)
	from, err := c.Explore(l.context(), r.id, node.Trigger{Decision: "d0", When: "state.Hash > 0 && entity == 0"})
	if err != nil || number(from) <= 30 {
		t.Fatalf("the trigger applies from %v: %v", from, err)
	}
	_, err = c.Explore(l.context(), r.id, node.Trigger{Decision: "d0"})
	wantText(t, "the refusal", fmt.Sprint(err), "already")

	s := r.await(first, "four clones with hosts", func(s node.RunStatus) bool { return len(s.Federates) == 4 && !slices.Contains(hosts(s), "") })
	if distinct := slices.Compact(slices.Sorted(slices.Values(hosts(s)))); len(distinct) != 3 || *s.Scenarios != (node.ScenarioCounts{Running: 2}) {
		t.Errorf("the clones are on %v, in %+v", hosts(s), s.Scenarios)
	}
	moved, to := s.Federates[3], l.running(l.Node(s.Federates[3].Node))[0]
	check(t, c.Migrate(l.context(), r.id, moved.Name, to.Name()))
	if now := r.placed(first).Federates[3]; now.Name != moved.Name || now.Node != to.Name() {
		t.Errorf("after its move to %s, the clone is %+v", to.Name(), now)
	}

	wantText(t, "the refusal", fmt.Sprint(c.StopScenario(l.context(), r.id, "d0=up")), "no scenario")
	check(t, c.StopScenario(l.context(), r.id, "d0=left"))
	tree := r.finishTree(first, fmt.Sprintf("decisions: {d0: {when: time >= %s}}\n", from))
	if len(tree.Scenarios) != 2 || tree.Scenarios[0].State != "stopped" || tree.Scenarios[1].State != "done" {
		t.Errorf("the tree is %+v", tree)
	}
}

func TestAScenarioThatHangsHoldsNoOtherBack(t *testing.T) {
	t.Parallel()
	l := startLab(t, 1, testnet.Config{})
	c := l.client(l.Nodes()[0])
	id, err := c.Submit(l.context(), node.Scenario{File: "x.yaml", Text: []byte("{until: 9, federates: [{model: bulky, params: {hang: true}}]}"), Clone: "incremental"})
	check(t, err)
	l.eventually("the second scenario to be done", func() (any, bool) {
		tree, err := c.Scenarios(l.context(), id)
		return tree, err == nil && len(tree.Scenarios) == 2 && tree.Scenarios[0].State == "running" && tree.Scenarios[1].State == "done"
	})
}

type bulkyParams struct {
	Bytes int
	Hang  bool
	Seed  uint64
	// Clock is a folder for notes of the wall clock, which would spoil the results.
	Clock string
}

type bulkyEntity = model.Entity[bulkyParams, []byte, struct{}, int64]

// bulkyModel notes the wall clock in the event before its decision, and right after that.
var bulkyModel = model.New(model.Spec[bulkyParams, []byte, struct{}, int64]{
	Name:     "bulky",
	Entities: func(bulkyParams) int { return 1 },
	Seed:     func(p bulkyParams) uint64 { return p.Seed },
	Init: func(e *bulkyEntity) {
		for len(*e.State) < e.Params.Bytes {
			*e.State = binary.LittleEndian.AppendUint64(*e.State, e.Rand().Uint64())
		}
		noteClock(e.Params.Clock, "before")
		e.Schedule(1, struct{}{})
	},
	Handle: func(e *bulkyEntity, _ struct{}) {
		choice := e.Decide("which", "one", "other")
		if choice == 0 && e.Params.Hang {
			select {}
		}
		noteClock(e.Params.Clock, fmt.Sprint("after-", choice))
	},
})

func noteClock(dir, name string) {
	if dir != "" {
		_ = os.WriteFile(filepath.Join(dir, name), []byte(time.Now().Format(time.RFC3339Nano)), 0o600) // the test reads it
	}
}

// The whole state is new at the decision, so none of it has been copied ahead.
func TestTheTimeThatCloningTakes(t *testing.T) {
	testmode.Soak(t)
	l := startLab(t, 3, testnet.Config{})
	for _, size := range []int{1000, 1_000_000, 10_000_000} {
		var took []time.Duration
		for seed := range 21 {
			dir := t.TempDir()
			id, err := l.client(l.Nodes()[0]).Submit(l.context(), node.Scenario{
				File: "x.yaml", Clone: "incremental",
				Text: fmt.Appendf(nil, "{until: 9, federates: [{model: bulky, params: {bytes: %d, seed: %d, clock: %q}}]}", size, size+seed, dir),
			})
			check(t, err)
			l.results(l.Nodes()[0], id)
			noted := func(name string) time.Time {
				text, err := os.ReadFile(filepath.Join(dir, name))
				check(t, err)
				at, err := time.Parse(time.RFC3339Nano, string(text))
				check(t, err)
				return at
			}
			took = append(took, max(noted("after-0").Sub(noted("before")), noted("after-1").Sub(noted("before"))))
		}
		slices.Sort(took)
		t.Logf("%d bytes: median %v, longest %v", size, took[len(took)/2], took[len(took)-1])
		if size == 1_000_000 && took[len(took)/2] > 100*time.Millisecond {
			t.Error("that is more than 100 ms")
		}
	}
}

func TestMemoryFollowsTheCapAndNotTheTree(t *testing.T) {
	testmode.Soak(t)
	peak := func(scenarios, live int) (most uint64) {
		l := startLab(t, 3, testnet.Config{})
		defer l.close()
		c := l.client(l.Nodes()[0])
		id, err := c.Submit(t.Context(), node.Scenario{File: "x.yaml", Text: fmt.Appendf(nil, "{until: 12, sync: conservative, cloning: {live: %d}, "+
			"federates: [{model: mixer, count: 2, params: {entities: 4000, tokens: 1, decide_at: 1, choices: %d}}]}", live, scenarios)})
		check(t, err)
		for ended := false; !ended; time.Sleep(pollEvery) {
			var resident uint64
			for _, n := range l.Nodes() {
				memory, err := (&process.Process{Pid: int32(n.PID())}).MemoryInfo()
				check(t, err)
				resident += memory.RSS
			}
			s, err := c.Status(t.Context())
			check(t, err)
			most, ended = max(most, resident/3), s.Runs[0].State.Ended()
		}
		lines, s := l.results(l.Nodes()[0], id)
		if s.State != node.Done || s.Scenarios != scenarios || !strings.Contains(string(lines), fmt.Sprintf(`"salt=%d"`, scenarios-1)) {
			t.Fatalf("the run gave %+v", s)
		}
		t.Logf("%d scenarios, %d live: %.1f s, at most %d MiB on a node", scenarios, live, s.WallSeconds, most>>20)
		return most
	}
	few, many, wide := peak(100, 16), peak(1000, 16), peak(1000, 128)
	if many > 2*few || wide < many {
		t.Error("memory follows the tree")
	}
}
