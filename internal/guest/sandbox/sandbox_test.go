package sandbox_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/scenario/pack"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/simulations"
)

// The built-in models use all of the model API between them: journals, timers and classes.
func TestAGuestGivesTheResultsOfItsBuiltInForm(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short")
	}
	n, err := node.Start(t.Context(), node.Config{Dir: t.TempDir(), Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", Models: simulations.All()})
	if err != nil {
		t.Fatal(err)
	}
	defer n.Close()
	const code = "code: testdata/all, "
	files, err := pack.Gather(t.Context(), "x.yaml", []byte("federates: [{"+code+"}]"))
	if err != nil {
		t.Fatal(err)
	}
	results := func(s node.Scenario) (records []byte, summary node.Summary) {
		var out bytes.Buffer
		run, err := n.Submit(t.Context(), s)
		if err == nil && n.Wait(t.Context(), run) == nil {
			summary, err = n.Results(t.Context(), run, &out)
		}
		if err != nil || summary.State != node.Done || summary.Records == 0 {
			t.Fatalf("%s: %+v, %v", s.Text, summary, err)
		}
		return out.Bytes(), summary
	}
	var rolledBack uint64
	scenarios := []string{
		"until: 300\nfederates: [{CODE model: mixer, count: 3, params: {entities: 16, min_delay: 0, spread: 7, emit_every: 8}}]",
		"until: 5\nfederates: [{CODE model: phold, params: {entities: 8}}]",
		"until: 2000\nfederates: [{CODE model: mesh, count: 4, params: {memory: 200000, report_every: 50}}]",
		"until: 60000\nfederates: [{CODE model: traffic, count: 2, params: {vehicles: 100}}]",
		"until: 200\ndecisions: {policy: {when: state.Backlog * 1.5 > 2250 && type(state.Expanded) == double}}\nfederates: [{model: supply-agent}, {CODE model: supply-factory}, {model: supply-transport}]",
	}
	for _, text := range scenarios[:testmode.Pick(2, len(scenarios), len(scenarios))] {
		want, _ := results(node.Scenario{File: "x.yaml", Text: []byte(strings.Replace(text, "CODE", "", 1)), Sync: "sequential"})
		guest := node.Scenario{File: "x.yaml", Text: []byte(strings.Replace(text, "CODE", code, 1)), Files: files, Check: strings.Contains(text, "phold")}
		got, s := results(guest)
		if rolledBack += s.EventsRolledBack; !bytes.Equal(got, want) {
			t.Errorf("%s: the results differ", text)
		}
	}
	// A guest shows and compares events as it would built in, and is a replica like any.
	for _, voting := range []string{"tolerance: 1e-9", "compare: model"}[:testmode.Pick(0, 2, 2)] {
		text := "until: 120\nfederates: [{" + code + "model: gauges, replicas: [{}, {}, {model: gauges-running}], voting: {" + voting + "}}]"
		_, s := results(node.Scenario{File: "x.yaml", Text: []byte(text), Files: files, Colocate: true})
		if len(s.FaultyReplicas) != 1 || !strings.HasPrefix(s.FaultyReplicas[0].Value, `sent {"Cue":false,"Mean":3.9`) {
			t.Errorf("with %s, the faulty are %+v", voting, s.FaultyReplicas)
		}
	}
	if rolledBack == 0 {
		t.Error("no guest was rolled back")
	}
	_, err = n.Submit(t.Context(), node.Scenario{File: "x.yaml", Files: files, Text: []byte("until: 1\nfederates: [{" + code + "model: phold, params: {remote: 2}}]")})
	if err == nil || !strings.Contains(err.Error(), `x.yaml:2: parameter remote is "2"; it must be at most 1`) {
		t.Errorf("a bad parameter gives %v", err)
	}
}
