package faults

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/shirou/gopsutil/v4/process"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
	gossip "github.com/p2pfed/p2pfed/testnet/faults/testdata/outside"
)

// outsideModule puts testdata/outside in a module of its own, as a user would have it.
func outsideModule(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	root, err := filepath.Abs("../..")
	check(t, err)
	check(t, os.CopyFS(filepath.Join(dir, "gossip"), os.DirFS("testdata/outside")))
	const module = "github.com/p2pfed/p2pfed"
	for _, name := range []string{"go.mod", "go.sum"} { // with these, nothing has to be fetched
		data, err := os.ReadFile(filepath.Join(root, name))
		check(t, err)
		own := fmt.Sprintf("module example.test/lab\nrequire %s v0.0.0\nreplace %[1]s => %q", module, root)
		check(t, os.WriteFile(filepath.Join(dir, name), bytes.Replace(data, []byte("module "+module), []byte(own), 1), 0o600))
	}
	check(t, os.WriteFile(filepath.Join(dir, "salt.txt"), []byte("pepper"), 0o600))
	return dir
}

func TestAModelFromAnotherModuleRunsOnNodesThatLackIt(t *testing.T) {
	quick(t)
	file := filepath.Join(outsideModule(t), "gossip.yaml")
	const text = "until: 3000\ncheckpoint: {every: 100ms}\nresources: [salt.txt]\nguests: {memory: 256MiB, event_time: %s}\nnative: %t\n" +
		"federates: [{code: ./gossip, count: 3, sync: [optimistic, conservative]}]\n"
	read := func(native bool) node.Scenario {
		check(t, os.WriteFile(file, fmt.Appendf(nil, text, "1m", native), 0o600))
		s, err := node.ReadScenario(t.Context(), file)
		check(t, err)
		return s
	}
	l := startLab(t, 3, testnet.Config{Flags: trusting, Place: func(i int) testnet.Placement {
		return testnet.Placement{Flags: [][]string{{"--allow-native", "node-0"}, {"--allow-native", "node-0"}, nil}[i]}
	}})
	first := l.Nodes()[0]
	submit := func(n *testnet.Node, s node.Scenario) *run {
		id, err := l.client(n).Submit(l.context(), s)
		check(t, err)
		return &run{lab: l, id: id}
	}

	// The same source is built into this program, and so gives the sequential results.
	builtIn := node.Scenario{File: "x.yaml", Text: []byte("until: 3000\nresources: salt.txt\nfederates: [{model: gossip}]"), Files: map[string][]byte{"salt.txt": []byte("pepper")}}
	want := sequential(t, gossip.Model, builtIn)
	wantResults := func(r *run) {
		t.Helper()
		if got, s := l.results(first, r.id); !bytes.Equal(got, want) || s.Recoveries == 0 {
			t.Errorf("%d bytes of results for the sequential run's %d: %+v", len(got), len(want), s)
		}
	}
	underWay := func(s node.RunStatus) bool { return number(s.StableTime) > 0 }

	native := read(true)
	_, err := l.client(l.Nodes()[1]).Submit(l.context(), native)
	wantText(t, "the refusal", fmt.Sprint(err), `does not allow native programs from "node-1"`)
	r := submit(first, native)
	if s := r.await(first, "a stable line", underWay); slices.Contains(hosts(s), "node-2") {
		t.Errorf("a node that allows no native program has one: %v", hosts(s))
	}
	check(t, children(t, first)[0].Kill())
	wantResults(r)
	if !testmode.IsLong() { // each node takes seconds to compile WebAssembly; package sandbox has the quick case
		return
	}

	wasm := read(false)
	r = submit(l.Nodes()[2], wasm)
	r.await(first, "a stable line", underWay)
	check(t, l.Nodes()[2].Kill())
	wantResults(r)
	l.restart(l.Nodes()[2])

	for _, c := range []struct {
		scenario       node.Scenario
		mischief, want string
	}{
		{wasm, "loop", "took more than 2s"}, {wasm, "eat", "more than 256 MiB"}, {wasm, "flood", "more than 256 MiB"}, {wasm, "chatter", "more than 256 MiB"},
		{wasm, "open", "tried to open a file"}, {wasm, "exit", `exit_code(3)), saying "goodbye"`}, {wasm, "panic", "panicked: mischief (gossip.go:"},
		{native, "loop", "took more than 2s"}, {native, "eat", "more than 256 MiB"}, {native, "chatter", "more than 256 MiB"},
		{wasm, "dice", "is not deterministic"}, {native, "dice", "is not deterministic"},
		{native, "exit", `(exit status 3), saying "goodbye"`},
	} {
		s := c.scenario
		s.Set, s.Sync = []string{"mischief=" + c.mischief}, "sequential"
		if c.mischief == "loop" {
			s.Text = bytes.Replace(s.Text, []byte("1m"), []byte("2s"), 1)
		}
		if _, summary := l.results(first, submit(first, s).id); summary.State != node.Failed || !strings.Contains(summary.Reason, c.want) {
			t.Errorf("%s: %+v", c.mischief, summary)
		}
	}
	l.awaitWhole(l.Nodes()...)
	l.submit(first, spec{federates: 3, until: 60}).finish(first)
	for _, n := range l.Nodes() {
		l.eventually("the guests' processes to end", func() (any, bool) { return nil, len(children(t, n)) == 0 })
	}
}

func children(t *testing.T, n *testnet.Node) []*process.Process {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("a killed child does not count as a crash there")
	}
	all, _ := process.Processes() // some end meanwhile
	return slices.DeleteFunc(all, func(p *process.Process) bool {
		parent, _ := p.Ppid()
		return int(parent) != n.PID()
	})
}
