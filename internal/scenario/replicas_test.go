package scenario

import (
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

func TestReplicas(t *testing.T) {
	const text = `until: 10
federates:
  - {name: plain, model: mixer}
  - name: mix
    model: mixer
    count: 2
    params: {min_delay: 3, seed: 5}
    replicas: [{}, null, {params: {work: 1, min_delay: 2}}]
  - {model: gauges, params: {gauges: 4}, replicas: [{}, {model: gauges-running}], voting: {tolerance: 1e-6}}
`
	p := mustParse(t, text, Overrides{Set: []string{"work=7", "mended=true"}})
	var names []string
	for _, f := range p.Federates {
		names = append(names, f.Name)
	}
	want := []string{"plain", "mix-0/0", "mix-1/0", "gauges/0", "mix-0/1", "mix-0/2", "mix-1/1", "mix-1/2", "gauges/1"}
	if !slices.Equal(names, want) || p.Distinct != 4 || !slices.Equal(p.Replicas(7), []int{2, 6, 7}) || p.Quorum(7) != 2 || p.Quorum(0) != 1 {
		t.Fatalf("the members are %q", names)
	}
	if f := p.Federates[7]; f.Sync != plan.Conservative || f.Lookahead != 2 || f.Range != p.Federates[2].Range || p.FederateOf(f.First) != 2 {
		t.Errorf("a replica is %+v", f)
	}
	for _, c := range []struct {
		member      int
		param, want string
	}{{6, "work", "7"}, {7, "work", "1"}, {7, "seed", "5"}, {8, "gauges", "4"}, {8, "mended", "true"}} {
		if got := p.SeenBy(c.member).GroupsOf(p.Original(c.member))[0].Params[c.param]; string(got) != c.want {
			t.Errorf("%s has %s = %s; want %s", names[c.member], c.param, got, c.want)
		}
	}
	for _, o := range []Overrides{{Sync: "sequential"}, {Check: true}} {
		if p := mustParse(t, text, o); p.Replicated() || len(p.Implementations()) != 3 {
			t.Errorf("%+v keeps the replicas", o)
		}
	}
	if mustParse(t, entry("model: mixer, replicas: 1"), Overrides{}).Replicated() {
		t.Error("one replica votes")
	}
	if got := Needs("s", []byte(entry("code: a, replicas: [{}, {code: b}]"))).Code; len(got) != 2 || got[1].Name != "b" {
		t.Errorf("the code is %v", got)
	}
}

func TestMistakesInReplicas(t *testing.T) {
	for keys, want := range map[string]string{
		"replicas: 0":                                          `replicas is "0"; it must be a whole number from 1 to 15`,
		"replicas: 16, voting: {quorum: 9}":                    `replicas is "16"; it must be`,
		"replicas: [{}]":                                       "the replicas list has 1 entries",
		"replicas: {count: 3}":                                 "replicas is a mapping",
		"replicas: [{}, 3]":                                    `expected a replica, but found "3"`,
		"replicas: [{}, {work: 1}]":                            "work is a parameter; write {params: {work: VALUE}}",
		"replicas: [{}, {params: {wrk: 1}}]":                   `unknown parameter "wrk" of model "mixer"; did you mean "work"?`,
		"replicas: [{}, {params: {spread: 0}}]":                `parameter spread is "0"; it must be at least 1`,
		"replicas: [{}, {params: {entities: 3}}]":              "replica 1 has 3 entities and its federate 256",
		"replicas: [{}, {model: mixr}]":                        `unknown model "mixr"`,
		"replicas: [{}, {model: phold}]":                       `model "phold" has float time`,
		"replicas: [{}, {model: gauges}]":                      `model "gauges" takes events of type`,
		"count: 400, replicas: 3":                              "the run has more than 1024 federates, replicas included",
		"voting: {quorum: 2}":                                  "voting needs replicas",
		"replicas: 3, voting: {quorum: 4}":                     `quorum is "4"; it must be a whole number from 1 to 3`,
		"replicas: 3, voting: {tolerance: -1}":                 `tolerance is "-1"; it is relative`,
		"replicas: 3, voting: {patience: 5}":                   `patience is "5"; it must be a duration`,
		"replicas: 3, voting: {compare: models}":               `unknown compare "models"; did you mean "model"?`,
		"replicas: 3, voting: {compare: model}":                `model "mixer" has no comparison of its own`,
		"replicas: 3, voting: {compare: bits, tolerance: 0.1}": "compare and tolerance each say",
		"replicas: 3, voting: {quorum: 1, tolerance: 0.1}":     "a quorum of 1 in 3 is no majority",
	} {
		expect(t, entry("model: mixer, "+keys), Overrides{}, "s:3: "+want)
	}
	expect(t, entry("model: traffic, replicas: 3")+"federation: {name: f}", Overrides{}, "s:3: replicas cannot share their classes")
}
