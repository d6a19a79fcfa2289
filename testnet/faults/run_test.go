package faults

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

const (
	conservative = "conservative"
	optimistic   = "optimistic"
	// mixed has both kinds of federate in one run.
	mixed = "[conservative, optimistic]"
)

var modes = []string{conservative, optimistic}

// spec describes a run of the paced model.
type spec struct {
	federates          int
	sync               string // mixed by default
	checkpoint         string // YAML
	until              int
	padding            int
	erratic            bool
	mistake            string
	requires, replicas string // YAML
	// beside is the number of plain, optimistic federates of a second entry.
	beside int
	// clone is the mode in which its decisions are explored.
	decisions int
	clone     string
}

func (s spec) scenario(control string) node.Scenario {
	params, _ := json.Marshal(map[string]any{
		"control": control, "padding": s.padding, "erratic": s.erratic, "corruptible": s.replicas != "", "mistake": s.mistake, "decisions": s.decisions,
	})
	text := fmt.Appendf(nil,
		"until: %d\nbalance: false\ncheckpoint: {%s}\nfederates:\n  - {model: paced, count: %d, sync: %s, params: %s, requires: %s, replicas: %s}\n",
		cmp.Or(s.until, pacedUntil), cmp.Or(s.checkpoint, "every: 200ms"), s.federates, cmp.Or(s.sync, mixed), params, cmp.Or(s.requires, "[]"),
		cmp.Or(s.replicas, "1"))
	if s.beside > 0 {
		text = fmt.Appendf(text, "  - {name: beside, model: paced, count: %d, sync: optimistic, params: %s}\n", s.beside, params)
	}
	return node.Scenario{File: "paced.yaml", Text: text, Clone: s.clone}
}

var (
	referenceMu sync.Mutex
	references  = map[spec][]byte{}
)

// reference returns the results of a sequential run that nothing disturbs.
func (s spec) reference(t *testing.T) []byte {
	t.Helper()
	s = spec{federates: 1, until: s.until, padding: s.padding, beside: s.beside}
	referenceMu.Lock()
	defer referenceMu.Unlock()
	if references[s] != nil {
		return references[s]
	}
	control := t.TempDir()
	check(t, os.WriteFile(filepath.Join(control, releaseFile), nil, 0o600))
	references[s] = sequential(t, pacedModel, s.scenario(control))
	return references[s]
}

func sequential(t *testing.T, m *model.Model, scenario node.Scenario) []byte {
	t.Helper()
	n, err := node.Start(t.Context(), node.Config{
		Dir: t.TempDir(), Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", Models: []*model.Model{m},
	})
	check(t, err)
	defer n.Close()
	scenario.Sync = "sequential"
	id, err := n.Submit(t.Context(), scenario)
	check(t, err)
	check(t, n.Wait(t.Context(), id))
	var out bytes.Buffer
	summary, err := n.Results(t.Context(), id, &out)
	if err != nil || summary.State != node.Done || summary.Records == 0 {
		t.Fatalf("the sequential run gave %+v, %v", summary, err)
	}
	return out.Bytes()
}

// run is a run of the paced model, which goes on until it is released.
type run struct {
	spec
	lab         *lab
	id, control string
}

func (l *lab) submit(n *testnet.Node, s spec) *run {
	l.t.Helper()
	r := &run{spec: s, lab: l, control: l.t.TempDir()}
	var err error
	r.id, err = l.client(n).Submit(l.context(), s.scenario(r.control))
	check(l.t, err)
	return r
}

func (r *run) signal(file string) {
	r.lab.t.Helper()
	check(r.lab.t, os.WriteFile(filepath.Join(r.control, file), nil, 0o600))
}

func (r *run) withdraw(file string) {
	r.lab.t.Helper()
	check(r.lab.t, os.Remove(filepath.Join(r.control, file)))
}

func (r *run) await(n *testnet.Node, what string, condition func(node.RunStatus) bool) (found node.RunStatus) {
	r.lab.t.Helper()
	r.lab.await(n, what, func(s node.Status) bool {
		i := slices.IndexFunc(s.Runs, func(s node.RunStatus) bool { return s.Run == r.id })
		if i < 0 {
			return false
		}
		found = s.Runs[i]
		ok := condition(found)
		if !ok && (found.State == node.Failed || found.State == node.Done) {
			r.lab.t.Fatalf("the run ended while the test waited for %s: %+v", what, found)
		}
		return ok
	})
	return found
}

// placed returns the run's status once each federate has a host, other than the given nodes.
func (r *run) placed(n *testnet.Node, except ...*testnet.Node) node.RunStatus {
	r.lab.t.Helper()
	return r.await(n, "every federate to have a fit host", func(s node.RunStatus) bool {
		return !slices.ContainsFunc(s.Federates, func(f node.FederateStatus) bool {
			return f.Node == "" || slices.Contains(except, r.lab.Node(f.Node))
		})
	})
}

// advance waits for a stable line beyond all that was final before.
func (r *run) advance(n *testnet.Node) node.RunStatus {
	r.lab.t.Helper()
	before := number(r.placed(n).GVT)
	return r.await(n, fmt.Sprint("the stable line to pass ", before), func(s node.RunStatus) bool { return number(s.StableTime) > before })
}

// finish releases the run, and expects the sequential results from each of the nodes.
func (r *run) finish(nodes ...*testnet.Node) (summary node.Summary) {
	t := r.lab.t
	t.Helper()
	r.signal(releaseFile)
	want := r.reference(t)
	for _, n := range nodes {
		var got []byte
		got, summary = r.lab.results(n, r.id)
		if summary.State != node.Done {
			t.Fatalf("the run is not done: %+v", summary)
		}
		if !bytes.Equal(got, want) {
			t.Fatalf("%s gives %d bytes of results that differ from the sequential run's %d", n.Name(), len(got), len(want))
		}
	}
	return summary
}

// wantRestarts checks that the federates that were on the victims have restarted, and no others.
func (r *run) wantRestarts(n *testnet.Node, before node.RunStatus, victims ...*testnet.Node) {
	r.lab.t.Helper()
	for i, now := range r.placed(n).Federates {
		was := before.Federates[i]
		if lost := slices.Contains(victims, r.lab.Node(was.Node)); lost != (now.Incarnation > was.Incarnation) {
			r.lab.t.Errorf("a federate went from %+v to %+v", was, now)
		}
	}
}

func number(n json.Number) int64 {
	i, _ := n.Int64() // 0 if it is empty
	return i
}

func failed(s node.RunStatus) bool { return s.State == node.Failed }

func waitsFor(reason string) func(node.RunStatus) bool {
	return func(s node.RunStatus) bool { return s.State == node.Paused && strings.Contains(s.Reason, reason) }
}
