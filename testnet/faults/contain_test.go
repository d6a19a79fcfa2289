package faults

import (
	"fmt"
	"log"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/shirou/gopsutil/v4/process"

	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

type unrulyParams struct {
	// Mischief is what every entity does at time 5.
	Mischief string
}

type unrulyState struct {
	Hoard [][]byte
	Wrong bool
}

type unrulyEntity = model.Entity[unrulyParams, unrulyState, []byte, int64]

// unrulyModel does what no process survives, on all its nodes at the same moment.
var unrulyModel = model.New(model.Spec[unrulyParams, unrulyState, []byte, int64]{
	Name: "unruly",
	Validate: func(p unrulyParams) error {
		if p.Mischief == "validate" {
			log.Fatal("bad parameters")
		}
		return nil
	},
	Entities:  func(unrulyParams) int { return 6 },
	Lookahead: func(unrulyParams) int64 { return 1 },
	Init:      func(e *unrulyEntity) { e.Schedule(1, nil) },
	Handle: func(e *unrulyEntity, _ []byte) {
		if e.Now() == 2 && e.ID() == 0 {
			e.State.Wrong = e.Decide("way", "right", "wrong") == 1
		} else if e.Now() == 5 {
			misbehave(e)
			e.Emit(e.ID())
		}
		e.Send((e.ID()+1)%6, 1, nil)
	},
})

func misbehave(e *unrulyEntity) {
	switch e.Params.Mischief {
	case "exit":
		fmt.Println("goodbye")
		os.Exit(0)
	case "choice":
		if e.State.Wrong {
			os.Exit(3)
		}
	case "overflow":
		debug.SetMaxStack(8 << 20)
		e.Emit(descend(0))
	case "flood":
		for bulk := make([]byte, 1<<19); ; {
			e.Schedule(1, bulk)
		}
	case "eat":
		for len(e.State.Hoard) < 1000 { // the machine must outlive a failure of this test
			e.State.Hoard = append(e.State.Hoard, slices.Repeat([]byte{1}, 1<<20))
		}
	}
}

func descend(depth int) int {
	if depth < 0 {
		return 0
	}
	return descend(depth+1) + 1
}

func (l *lab) submitText(n *testnet.Node, text, clone string) *run {
	l.t.Helper()
	id, err := l.client(n).Submit(l.context(), node.Scenario{File: "x.yaml", Text: []byte(text), Clone: clone})
	check(l.t, err)
	return &run{lab: l, id: id}
}

const (
	unrulyText = "{until: 9, sync: conservative, federates: [{model: unruly, count: 6, params: {mischief: %s}}]}"
	hugeQueue  = "{until: 9, federates: [{model: mixer, count: 3, params: {entities: 1000, tokens: 1000000}}]}"
	hugeStates = "{until: 9, federates: [{model: mesh, count: 3, params: {members: 3, memory: 1000000000}}]}"
)

func TestARunThatWouldEndItsNodesFailsAlone(t *testing.T) {
	quick(t)
	limit := "192MiB"
	if raceDetector() { // which multiplies what each process takes
		limit = "768MiB"
	}
	l := startLab(t, 3, testnet.Config{Flags: append([]string{"--memory", limit}, trusting...)})
	first := l.Nodes()[0]
	neighbour := l.submit(first, spec{federates: 3})
	neighbour.advance(first)
	for text, want := range map[string][]string{
		fmt.Sprintf(unrulyText, "exit"):     {"unruly-", `ended (exit status 0), saying "goodbye"`},
		fmt.Sprintf(unrulyText, "overflow"): {"stack overflow", "(contain_test.go:"},
		fmt.Sprintf(unrulyText, "eat"):      {"ran out of memory", "MiB with --memory"},
		hugeQueue:                           {"mixer-", "ran out of memory"},
		hugeStates:                          {"mesh-", "ran out of memory"},
	} {
		_, summary := l.results(first, l.submitText(first, text, "").id)
		wantText(t, "the reason", summary.Reason, want...)
	}

	_, err := l.client(first).Submit(l.context(), node.Scenario{File: "x.yaml", Text: fmt.Appendf(nil, unrulyText, "validate")})
	wantText(t, "the refusal", fmt.Sprint(err), "exit status 1", "bad parameters")

	// Of a run that clones, only the scenario that does it fails.
	r := l.submitText(first, fmt.Sprintf(unrulyText, "choice"), "entire")
	if _, summary := l.results(first, r.id); summary.Records != 6 {
		t.Errorf("the scenario that does no harm has not finished: %+v", summary)
	}

	if summary := neighbour.finish(first); summary.Recoveries+summary.Moves != 0 {
		t.Errorf("the run beside them was disturbed: %+v", summary)
	}
	l.awaitWhole(l.Nodes()...)
	for _, m := range l.await(first, "a status", func(node.Status) bool { return true }).Nodes {
		if m.Closed != "" {
			t.Errorf("%s takes no work: %s", m.Name, m.Closed)
		}
	}
}

// It is not parallel, since it sets the nodes' environment.
func TestARunThatKeepsEndingAnUnisolatedNodeFails(t *testing.T) {
	t.Setenv("P2PFED_IN_PROCESS", "1")
	l := startLab(t, 1, testnet.Config{})
	n := l.Nodes()[0]
	_, _ = l.client(n).Submit(l.context(), node.Scenario{File: "x.yaml", Text: fmt.Appendf(nil, unrulyText, "exit")}) // it may die before it answers
	var runs []node.RunStatus
	starts := 1
	l.eventually("the run to fail", func() (any, bool) {
		if n.State() == testnet.Stopped && starts < 10 {
			starts++
			_ = n.Restart(l.context()) // likewise
		}
		if c, err := n.Client(l.context()); err == nil {
			s, _ := c.Status(l.context())
			runs = s.Runs
		}
		return runs, len(runs) == 1 && runs[0].State == node.Failed
	})
	wantText(t, "the reason", runs[0].Reason, "unruly-", "has died 4 times", "Isolate")
}

func TestANodeUnderAUlimitOutlivesARunThatEatsMemory(t *testing.T) {
	long(t)
	if runtime.GOOS != "linux" || raceDetector() {
		t.Skip("needs Linux, and a program that maps little")
	}
	l := startLab(t, 1, testnet.Config{Place: func(int) testnet.Placement {
		return testnet.Placement{Prefix: []string{"sh", "-c", `ulimit -v 2500000 && P2PFED_IN_PROCESS=1 MALLOC_ARENA_MAX=1 GOMAXPROCS=2 exec "$@"`, "sh"}}
	}})
	n := l.Nodes()[0]
	_, summary := l.results(n, l.submitText(n, fmt.Sprintf(unrulyText, "flood"), "").id)
	wantText(t, "the reason", summary.Reason, `of "unruly" at time 5 ran out of memory`, "ulimit")
	l.submit(n, spec{federates: 2, until: 60}).finish(n)
}

func raceDetector() bool {
	info, _ := debug.ReadBuildInfo()
	return slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// onlyChild waits for the one that has checked the parameters to end.
func onlyChild(l *lab, n *testnet.Node) *process.Process {
	var all []*process.Process
	l.eventually("one child", func() (any, bool) {
		all = children(l.t, n)
		return all, len(all) == 1
	})
	return all[0]
}

func TestKillsAreNeverBlamedOnARun(t *testing.T) {
	long(t)
	l := startLab(t, 1, testnet.Config{Flags: trusting})
	n := l.Nodes()[0]
	r := l.submit(n, spec{federates: 2, checkpoint: "every: 200ms, restarts: 1"})
	const kills = 3
	for range kills {
		r.advance(n)
		check(t, onlyChild(l, n).Kill())
	}
	r.advance(n)
	orphan := onlyChild(l, n)
	check(t, n.Kill())
	l.eventually("the node's child to end with it", func() (any, bool) {
		status, err := orphan.Status()
		return status, err != nil || slices.Contains(status, "zombie")
	})
	l.restart(n)
	if summary := r.finish(n); summary.Recoveries < kills {
		t.Errorf("%d recoveries after %d kills", summary.Recoveries, kills)
	}
}
