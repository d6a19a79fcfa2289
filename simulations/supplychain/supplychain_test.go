package supplychain_test

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/simulations"
	"github.com/p2pfed/p2pfed/simulations/supplychain"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type lab struct {
	*node.Node
	t   *testing.T
	ctx context.Context
}

func start(t *testing.T) *lab {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	n := must(node.Start(ctx, node.Config{Dir: t.TempDir(), Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", Models: simulations.All()}))
	t.Cleanup(func() { _ = n.Close() })
	return &lab{n, t, ctx}
}

func (l *lab) chain(more string, set ...string) node.Scenario {
	s := must(node.ReadScenario(l.ctx, "supplychain.yaml"))
	s.Text, s.Set = append(s.Text, more...), set
	return s
}

func (l *lab) run(s node.Scenario) (node.Summary, []byte) {
	var out bytes.Buffer
	id := must(l.Submit(l.ctx, s))
	err := l.Wait(l.ctx, id)
	summary := must(l.Results(l.ctx, id, &out))
	if err != nil || summary.State != node.Done {
		l.t.Fatalf("the run gave %+v, %v", summary, err)
	}
	return summary, out.Bytes()
}

func (l *lab) tree(s node.Scenario) node.Tree {
	summary, _ := l.run(s)
	return must(l.Scenarios(l.ctx, summary.Run))
}

func (l *lab) alone(s node.Scenario, scenario string) (node.Summary, []byte) {
	s.Sync, s.Clone, s.Choose = "sequential", "none", []string{scenario}
	return l.run(s)
}

func TestEachPolicyHasTheResultsOfItsSeparateRun(t *testing.T) {
	l := start(t)
	for _, mode := range []string{"entire", "incremental"} {
		for _, sync := range []string{"conservative", "optimistic"} {
			s := l.chain("")
			s.Clone, s.Sync = mode, sync
			tree, digests := l.tree(s), map[string]bool{}
			for _, b := range tree.Scenarios {
				want, _ := l.alone(s, b.Scenario)
				if digests[b.Digest] = true; b.Digest != want.Digest || b.Events != want.EventsCommitted {
					t.Errorf("%s, %s: %+v, and alone %+v", mode, sync, b, want)
				}
			}
			if len(digests) != 4 {
				t.Errorf("%s, %s: there are %d different results", mode, sync, len(digests))
			}
		}
	}
}

func TestOnlyWhatDiffersIsCloned(t *testing.T) {
	l := start(t)
	s := l.chain("cloning: incremental\n")
	tree := l.tree(s)
	var loads [][]string // the transport's inputs in each separate run
	for _, b := range tree.Scenarios {
		_, lines := l.alone(s, b.Scenario)
		loads = append(loads, slices.DeleteFunc(strings.Split(string(lines), "\n"), func(line string) bool { return !strings.Contains(line, "carried") }))
	}
	timeOf := func(line string) (record struct{ Time float64 }) {
		_ = json.Unmarshal([]byte(line), &record) // a bad line fails the comparison
		return record
	}
	for i, b := range tree.Scenarios {
		var own float64 // from when no other scenario has had the same inputs
		for _, other := range slices.Delete(slices.Clone(loads), i, i+1) {
			n := 0
			for other[n] == loads[i][n] {
				n++
			}
			own = max(own, min(timeOf(other[n]).Time, timeOf(loads[i][n]).Time))
		}
		want := []node.Clone{
			{Federate: "agent", Name: "agent", Scenarios: 4},
			{Federate: "factory", Name: fmt.Sprint("factory@", i+1), Scenarios: 1, ClonedAt: "80", Cause: "decision"},
			{Federate: "transport", Name: fmt.Sprint("transport@", i+1), Scenarios: 1, ClonedAt: json.Number(fmt.Sprint(own)), Cause: "inputs"},
		}
		if !slices.Equal(b.Federates, want) || own <= 81 {
			t.Errorf("%s has %+v, want %+v", b.Scenario, b.Federates, want)
		}
	}
}

// With one horizon, what a search keeps follows from exploring everything up to there.
func TestASearchKeepsTheBest(t *testing.T) {
	l := start(t)
	const every, keep = 50, 3
	set := []string{"large_from=0", "period=40"}
	cost := func(b node.Branch) int {
		var last struct {
			Cost int `json:"total_cost"`
		}
		_ = json.Unmarshal(b.Outcome["factory"], &last) // a bad record fails the comparison
		return last.Cost
	}
	byCost := func(a, b node.Branch) int { return cost(a) - cost(b) }
	early := l.tree(l.chain("cloning: entire\n", append(set, fmt.Sprint("until=", every))...)).Scenarios
	slices.SortStableFunc(early, byCost)
	set = append(set, fmt.Sprint("until=", 2*every))
	all := l.tree(l.chain("cloning: entire\n", set...)).Scenarios
	kept := slices.DeleteFunc(slices.Clone(all), func(b node.Branch) bool {
		return !slices.ContainsFunc(early[:keep], func(e node.Branch) bool { return strings.HasPrefix(b.Scenario, e.Scenario) })
	})
	for _, cloning := range []string{"mode: entire, live: 2", "mode: incremental"} {
		tree := l.tree(l.chain(fmt.Sprintf("cloning: {%s, search: {minimize: total_cost, keep: %d, every: %d}}\n", cloning, keep, every), set...))
		done := slices.DeleteFunc(slices.Clone(tree.Scenarios), func(b node.Branch) bool { return b.State == "pruned" })
		same := slices.EqualFunc(done, kept, func(a, b node.Branch) bool { return a.Scenario == b.Scenario && a.Digest == b.Digest })
		if !same || len(done) == len(all) || len(tree.Scenarios)-len(done) != len(early)-keep || tree.Best != slices.MinFunc(kept, byCost).Scenario {
			t.Errorf("with %s, %d of %d scenarios are done and the best is %s; want %d", cloning, len(done), len(tree.Scenarios), tree.Best, len(kept))
		}
	}
}

const audited = "federation: {name: trade, wait_for: [auditor]}\ncloning: {live: 2}\n"

func auditorConfig() hla.Config {
	return hla.Config{Federation: "trade", Name: "auditor", Create: true, Modules: []*fom.Module{must(fom.Parse("supplychain.xml", []byte(supplychain.FOM)))}}
}

// audit adds up the products, and notes each handle under which it sees them.
func audit(ctx context.Context, rti *hla.RTI) (sum int64, err error) {
	var state struct {
		Sum     int64
		Objects []hla.ObjectHandle
	}
	cfg := auditorConfig()
	cfg.GetState = func() ([]byte, error) { return json.Marshal(state) }
	cfg.SetState = func(data []byte) error { return json.Unmarshal(data, &state) }
	fed, err := rti.Join(ctx, cfg)
	if err != nil {
		return 0, err
	}
	type products struct{ Amount int64 }
	err = must(hla.ObjectsOf[products](fed, "Products")).Subscribe(ctx, func(p products, r hla.Reflected) error {
		state.Sum, state.Objects = state.Sum+p.Amount, slices.Compact(append(state.Objects, r.Object))
		return nil
	})
	if !fed.Resumed() {
		err = errors.Join(err, fed.AwaitRun(ctx), fed.EnableTime(ctx, hla.Float(1)))
	}
	for err == nil && fed.Time().Float() < 119.9 {
		_, err = fed.Advance(ctx, hla.Float(min(fed.Time().Float()+10, 119.9)))
	}
	if err == nil && len(state.Objects) != 1 {
		err = fmt.Errorf("the one object has had the handles %v", state.Objects)
	}
	return state.Sum, cmp.Or(err, fed.Resign(ctx, hla.NoAction))
}

func TestAClassicFederateIsCloned(t *testing.T) {
	l := start(t)
	var mu sync.Mutex
	got, want, ended := map[string]string{}, map[string]string{}, make(chan error)
	go func() {
		ended <- l.RTI().Clones(l.ctx, "trade", "auditor", func(ctx context.Context, rti *hla.RTI, scenario string) error {
			sum, err := audit(ctx, rti)
			if mu.Lock(); err == nil {
				got[scenario] = fmt.Sprintf(`{"carried":%d}`, sum)
			}
			mu.Unlock()
			return err
		})
	}()
	for _, b := range l.tree(l.chain(audited, "until=120")).Scenarios {
		want[b.Scenario] = string(b.Outcome["transport"])
	}
	if err := <-ended; err != nil || len(want) != 4 || !maps.Equal(got, want) {
		t.Errorf("the auditor has %v, and the transport %v: %v", got, want, err)
	}
	if left := must(l.RTI().Federations(l.ctx)); len(left) > 0 {
		t.Errorf("the federations %v are left", left)
	}
}

func TestAFederateThatCannotBeClonedIsRefusedByName(t *testing.T) {
	l := start(t)
	const refusal = `the federate "auditor" of the federation "trade" cannot be cloned`
	fed := must(l.RTI().Join(l.ctx, auditorConfig()))
	if _, err := l.Submit(l.ctx, l.chain(audited)); !strings.Contains(fmt.Sprint(err), refusal) {
		t.Errorf("the run gives %v", err)
	}
	if err := fed.Resign(l.ctx, hla.NoAction); err != nil {
		t.Fatal(err)
	}
	id := must(l.Submit(l.ctx, l.chain(audited)))
	_, err := audit(l.ctx, l.RTI())
	if s := must(l.Results(l.ctx, id, new(bytes.Buffer))); !strings.Contains(fmt.Sprint(err), refusal) || !strings.Contains(s.Reason, refusal) || s.EventsCommitted > 0 {
		t.Errorf("one that joins later gets %v, and the run %+v", err, s)
	}
}
