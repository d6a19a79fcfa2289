package node

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/node/internal/folder"
)

func scenarioOf(text string) Scenario {
	return Scenario{File: "test.yaml", Text: []byte(text)}
}

// wordyRun has several blocks of records in each federate.
var wordyRun = scenarioOf("until: 1500\nfederates: [{model: mixer, count: 2, params: {entities: 64, tokens: 2, emit_every: 1}}]")

func finishRun(t *testing.T, n *Node, s Scenario) string {
	t.Helper()
	run, err := n.Submit(patient(t), s)
	noError(t, err)
	noError(t, n.Wait(patient(t), run))
	return run
}

// pushToArchive ends more runs until some earlier ones are archived.
func pushToArchive(t *testing.T, n *Node, runs ...string) {
	t.Helper()
	archived := func(v *core.View) bool {
		return !slices.ContainsFunc(runs, func(run string) bool { return v.State.Run(run) != nil })
	}
	for range pool.DefaultArchiveAfter {
		// It waits for a node that never comes, so it costs next to nothing.
		s := scenarioOf("until: 1\nfederates: [{model: mixer, requires: [\"os == 'none'\"]}]")
		plan, err := n.submitter.Parse(t.Context(), s.request())
		noError(t, err)
		c := &pool.Submit{Run: folder.RandomID(), Plan: plan}
		noError(t, n.pool.Agree(patient(t), pool.Command{Submit: c}))
		noError(t, n.pool.Agree(patient(t), pool.Command{Stop: &pool.Target{Federation: n.pool.State().Run(c.Run).Federation}}))
	}
	_, err := n.pool.Await(patient(t), archived)
	noError(t, err)
}

// interrupted does something before it takes its first bytes.
type interrupted struct {
	bytes.Buffer
	first func()
}

func (w *interrupted) Write(p []byte) (int, error) {
	if first := w.first; first != nil {
		w.first = nil
		first()
	}
	return w.Buffer.Write(p)
}

// seen is all that a node says of a run.
type seen struct {
	Status  RunStatus
	Summary Summary
	Records string
	Tree    Tree
}

func see(t *testing.T, n *Node, run string) (s seen) {
	t.Helper()
	var records bytes.Buffer
	var err error
	s.Summary, err = n.Results(patient(t), run, &records)
	noError(t, err)
	s.Status, err = n.Run(patient(t), run)
	noError(t, err)
	s.Records = records.String()
	if s.Status.Scenarios != nil {
		s.Tree, err = n.Scenarios(patient(t), run)
		noError(t, err)
	}
	return s
}

func TestArchivedRunsReadAsBeforeOnAnyNode(t *testing.T) {
	nodes := startPool(t, 3, loopbackTCP)
	n := nodes[0]
	_, err := n.pool.Await(patient(t), func(v *core.View) bool { return len(v.Voters) == 3 })
	noError(t, err)
	cloned := scenarioOf("until: 20\nfederates: [{model: mixer, count: 2, params: {entities: 8, emit_every: 1, choices: 3, decide_at: 1}}]")
	cloned.Clone = "incremental"
	replicated := scenarioOf("until: 20\nfederates: [{model: mixer, replicas: 3, params: {entities: 8, emit_every: 1}}]")
	var runs []string
	before := map[string]seen{}
	for _, s := range []Scenario{shortRun, wordyRun, cloned, replicated} {
		run := finishRun(t, n, s)
		runs, before[run] = append(runs, run), see(t, n, run)
	}

	during := &interrupted{first: func() { pushToArchive(t, n, runs...) }}
	if summary, err := n.Results(patient(t), runs[2], during); err != nil || summary.Digest != before[runs[2]].Summary.Digest {
		t.Errorf("a run that is archived while it is read gives %+v, %v", summary, err)
	}
	late := mustStart(t, Config{Join: invitationTo(t, n)})
	for _, run := range runs {
		if after := see(t, late, run); !reflect.DeepEqual(after, before[run]) || after.Records == "" {
			t.Errorf("got %.2000v\nwant %.2000v", fmt.Sprintf("%+v", after), fmt.Sprintf("%+v", before[run]))
		}
		noError(t, late.Wait(patient(t), run))
		noError(t, late.Stop(patient(t), run))
	}
	status, err := late.Status(t.Context())
	noError(t, err)
	all, err := late.Runs(patient(t), "")
	noError(t, err)
	total := len(runs) + pool.DefaultArchiveAfter
	if len(status.Runs) < pool.RecentRuns || len(status.Runs)+status.OlderRuns != total || len(all.Runs) != total || !reflect.DeepEqual(all.Runs[1], before[runs[1]].Status) {
		t.Errorf("of %d runs, the status has %d and counts %d more, and the list has %d", total, len(status.Runs), status.OlderRuns, len(all.Runs))
	}

	page := &dashboardAPI{node: late, lister: late.lister, timeline: &late.events.timeline}
	for range 2 {
		shown, err := page.state(httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/ui/data?run="+runs[0], nil))
		if err != nil || !reflect.DeepEqual(shown.Status.Runs[0], before[runs[0]].Status) {
			t.Errorf("the dashboard shows %+v, %v", shown.Status.Runs[0], err)
		}
	}

	noError(t, late.Remove(patient(t), runs[0]))
	_, err = late.Results(patient(t), runs[0], io.Discard)
	wantError(t, err, "has no run")
	_, err = late.Results(patient(t), runs[1], &interrupted{first: func() { removeEverywhere(t, append(nodes, late), runs[1]) }})
	wantError(t, err, "was removed")
}

func TestALargeRunIsArchivedAtOnceAndStaysInTheStatus(t *testing.T) {
	n := mustStart(t, Config{})
	s := scenarioOf("until: 3\nfederates: [{model: mixer, count: 8, params: {entities: 8, tokens: 1, choices: 250, decide_at: 1}}]")
	s.Clone = "entire"
	small, large := finishRun(t, n, shortRun), finishRun(t, n, s)
	v, err := n.pool.Await(patient(t), func(v *core.View) bool { return v.State.Run(large) == nil })
	noError(t, err)
	if size := len(v.State.Encode()); size > 10_000 {
		t.Errorf("the pool's state still has %d bytes", size)
	}
	status, err := n.Status(t.Context())
	noError(t, err)
	if want := []RunStatus{see(t, n, small).Status, see(t, n, large).Status}; !reflect.DeepEqual(status.Runs, want) || status.OlderRuns != 0 {
		t.Errorf("got %+v\nwant %+v", status.Runs, want)
	}
}
