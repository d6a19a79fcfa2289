package scenario

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/simulations"
)

// kinds has a parameter of each type that the built-in models lack.
type kinds struct {
	Seed    int64
	Until   int
	On      bool
	Label   string
	Labels  []string
	Sizes   []int
	Weights []float64
}

func catalog(t testing.TB) modelabi.Catalog {
	t.Helper()
	c, err := modelabi.NewCatalog(append(simulations.All(), model.New(model.Spec[kinds, int, int, int64]{
		Name:     "kinds",
		Entities: func(kinds) int { return 1 },
		Handle:   func(*model.Entity[kinds, int, int, int64], int) {},
	}))...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func mustParse(t *testing.T, text string, o Overrides) *plan.Plan {
	t.Helper()
	p, err := Parse("dir/s.yaml", []byte(text), o, catalog(t))
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return p
}

// entry is a scenario whose one federate, on line 3, has the given keys.
func entry(keys string) string { return "until: 10\nfederates:\n  - {" + keys + "}\n" }

func layout(p *plan.Plan) string {
	var parts []string
	for _, f := range p.Federates {
		parts = append(parts, fmt.Sprintf("%s %d+%d %.3s L%d", f.Name, f.First, f.Entities, f.Sync, f.Lookahead))
	}
	return strings.Join(parts, ", ")
}

const twoGroups = `# Größe
name: two
until: 1e6
sync: conservative
checkpoint: {every: 250ms, max_age: 1m 30s, restarts: 0}
federates:
  - name: a.b
    model: mixer
    count: 3
    sync: [optimistic, conservative]
    memory: 1.5 MiB
    params: {entities: 10, min_delay: 5, seed: 18446744073709551615}
  - model: mixer
    params:
      entities: 2
      min_delay: 3
`

func TestPlan(t *testing.T) {
	params := func(entities, delay, seed string) modelabi.Values {
		return modelabi.Values{
			"entities": []byte(entities), "min_delay": []byte(delay), "seed": []byte(seed),
			"tokens": []byte("4"), "spread": []byte("8"), "emit_every": []byte("4096"), "work": []byte("0"), "choices": []byte("1"), "decide_at": []byte("0"),
		}
	}
	build := catalog(t)["mixer"].Build
	want := &plan.Plan{
		Name: "two", Time: vtime.Integer, Until: 1_000_000,
		Checkpoint: plan.Checkpoint{Every: 250 * time.Millisecond, MaxAge: 90 * time.Second},
		Groups: []plan.Group{
			{Range: plan.Range{Entities: 10}, Name: "a.b", Implementation: plan.Implementation{Model: "mixer", Build: build, Params: params("10", "5", "18446744073709551615")}},
			{Range: plan.Range{First: 10, Entities: 2}, Name: "mixer", Implementation: plan.Implementation{Model: "mixer", Build: build, Params: params("2", "3", "1")}},
		},
		Federates: []plan.Federate{
			{Range: plan.Range{First: 0, Entities: 3}, Name: "a.b-0", Sync: plan.Optimistic, Lookahead: 5, Memory: 3 << 19},
			{Range: plan.Range{First: 3, Entities: 3}, Name: "a.b-1", Sync: plan.Conservative, Lookahead: 5, Memory: 3 << 19},
			{Range: plan.Range{First: 6, Entities: 4}, Name: "a.b-2", Sync: plan.Optimistic, Lookahead: 5, Memory: 3 << 19},
			{Range: plan.Range{First: 10, Entities: 2}, Name: "mixer", Sync: plan.Conservative, Lookahead: 3, Memory: plan.DefaultMemory},
		},
	}
	if got := mustParse(t, twoGroups, Overrides{}); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestDefaults(t *testing.T) {
	want := plan.Checkpoint{MaxAge: plan.DefaultMaxAge, Restarts: plan.DefaultRestarts}
	for _, extra := range []string{"", "checkpoint:", "checkpoint: {every: auto}"} {
		p := mustParse(t, entry("model: mixer, params: ")+extra, Overrides{})
		if p.Name != "s" || p.Checkpoint != want || p.Check || layout(p) != "mixer 0+256 opt L1" {
			t.Errorf("with %q: %+v", extra, p)
		}
	}
}

func TestLayout(t *testing.T) {
	for _, c := range []struct {
		text string
		o    Overrides
		want string
	}{
		{entry("model: mixer, count: 1"), Overrides{}, "mixer-0 0+256 opt L1"},
		{entry("name: m, model: mixer, count: 3, params: {entities: 2}"), Overrides{}, "m-0 0+0 opt L1, m-1 0+1 opt L1, m-2 1+1 opt L1"},
		{entry("name: m, model: mixer, count: 4, sync: optimistic") + "sync: sequential", Overrides{}, "m 0+256 seq L1"},
		{entry("model: mixer") + "sync: sequential", Overrides{Sync: "conservative"}, "mixer 0+256 con L1"},
		{entry("name: Zu\u0308rich नदी, model: mixer"), Overrides{}, "Zürich नदी 0+256 opt L1"},
		{twoGroups, Overrides{Sync: "optimistic"}, "a.b-0 0+3 opt L5, a.b-1 3+3 opt L5, a.b-2 6+4 opt L5, mixer 10+2 opt L3"},
		{twoGroups, Overrides{Sync: "sequential"}, "all 0+12 seq L3"},
		{twoGroups, Overrides{Sync: "optimistic", Check: true}, "all 0+12 seq L3"},
		{twoGroups, Overrides{Set: []string{"entities=6", "a.b.entities = 3", "mixer.min_delay=9", "min_delay=7"}},
			"a.b-0 0+1 opt L7, a.b-1 1+1 con L7, a.b-2 2+1 opt L7, mixer 3+6 con L7"},
		{`until: 1
federates:
  - &a {name: a, model: mixer, params: &p {entities: 2, min_delay: 4}}
  - {<<: *a, name: b}
  - {name: c, <<: [{sync: conservative}, {sync: optimistic}, *a], params: {entities: 5, <<: *p}}`,
			Overrides{}, "a 0+2 opt L4, b 2+2 opt L4, c 4+5 con L4"},
	} {
		if p := mustParse(t, c.text, c.o); layout(p) != c.want || p.Check != c.o.Check {
			t.Errorf("%s\n%+v gives %s, check %v; want %s", c.text, c.o, layout(p), p.Check, c.want)
		}
	}
}

func TestUntil(t *testing.T) {
	for _, c := range []struct {
		text string
		set  []string
		want vtime.Time
	}{
		{"until: 9223372036854775807\nfederates: [{model: mixer}]", nil, math.MaxInt64},
		{"until: 9.007199254740993e15\nfederates: [{model: mixer}]", nil, 1<<53 + 1},
		{"until: 0.125\nfederates: [{model: phold}]", nil, vtime.FromFloat(0.125)},
		{"federates: [{model: phold}]", []string{"until=7"}, vtime.FromFloat(7)},
		{entry("model: mixer"), []string{"until=2_000"}, 2000},
		{entry("model: kinds"), []string{"until=7"}, 10}, // the model's parameter comes first
	} {
		if got := mustParse(t, c.text, Overrides{Set: c.set}).Until; got != c.want {
			t.Errorf("%q with %q: until = %d, want %d", c.text, c.set, got, c.want)
		}
	}
}

func TestParameterValues(t *testing.T) {
	for _, c := range []struct{ param, yaml, want string }{
		{"seed", "-9223372036854775808", "-9223372036854775808"},
		{"seed", "9007199254740993.0", "9007199254740993"},
		{"seed", "+1.5e3", "1500"},
		{"seed", "!!int 3", "3"},
		{"sizes", "[0xff, 0o17, 0b11, 1_000, -0]", "[255,15,3,1000,0]"},
		{"sizes", "[1,2,3]", "[1,2,3]"},
		{"sizes", "[]", "[]"},
		{"weights", "[.5, 1.250, 2.000, 1e-3, 2.5E-9, 1e30]", "[0.5,1.25,2,0.001,25e-10,1e30]"},
		{"on", "True", "true"},
		{"label", "010", `"010"`},
		{"label", "a=b", `"a=b"`},
		{"label", "it’s", `"it’s"`},
		{"label", "'a\u00a0b'", "\"a\u00a0b\""},
		{"labels", "[no, 1.50, 'null', '']", `["no","1.50","null",""]`},
	} {
		inFile := mustParse(t, entry(fmt.Sprintf("model: kinds, params: {%s: %s}", c.param, c.yaml)), Overrides{})
		byFlag := mustParse(t, entry("model: kinds"), Overrides{Set: []string{c.param + "=" + c.yaml}})
		if a, b := string(inFile.Groups[0].Params[c.param]), string(byFlag.Groups[0].Params[c.param]); a != c.want || b != c.want {
			t.Errorf("%s: %s gives %s in the file and %s by flag; want %s", c.param, c.yaml, a, b, c.want)
		}
	}
}

func TestMemory(t *testing.T) {
	for text, want := range map[string]int64{"4096": 4096, "4KiB": 4096, "5kB": 5000, "64mib": 64 << 20, "'2 GB'": 2e9} {
		if got := mustParse(t, entry("model: mixer, memory: "+text), Overrides{}).Federates[0].Memory; got != want {
			t.Errorf("memory: %s gives %d, want %d", text, got, want)
		}
	}
}

func TestNameOfFile(t *testing.T) {
	for file, want := range map[string]string{
		"a/b.c.yaml": "b.c", "run (1).json": "run _1_", ".yaml": "scenario", "": "scenario", "a\xff\n": "a__",
		strings.Repeat("é", 70): strings.Repeat("é", 64),
	} {
		if got := nameOfFile(file); got != want {
			t.Errorf("nameOfFile(%q) = %q, want %q", file, got, want)
		}
	}
}

func TestSavedInOtherWays(t *testing.T) {
	forms := map[string]string{
		"CRLF":                   strings.ReplaceAll(twoGroups, "\n", "\r\n"),
		"CR":                     strings.ReplaceAll(twoGroups, "\n", "\r"),
		"Shift JIS in a comment": "# \x82\xc2\x82\xcc\n" + twoGroups,
		"markers":                "%YAML 1.2\n---\n" + twoGroups + "...\n---\n",
		"JSON": strings.ReplaceAll(`~{"name": "t\u0077o", "until": 1E+6, "sync"
			: "conservative", "checkpoint": {"every": "250ms", "max_age": "90s", "restarts": 0},
			"federates": [
				{"name": "a.b", "model": "mixer", "count": 3, "sync": ["optimistic", "conservative"], "memory": 1572864,
					"params": {"entities": 10, "min_delay": 5, "seed": 18446744073709551615}},
				{"model":"mixer","params":{"entities":2,"min_delay":3.0}}]}~`, "~", "\t"),
	}
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8 with mark":           unicode.UTF8BOM,
		"UTF-16 with mark":          unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"Windows-1252 in a comment": charmap.Windows1252,
	} {
		var err error
		if forms[name], err = enc.NewEncoder().String(twoGroups); err != nil {
			t.Fatal(err)
		}
	}
	want := mustParse(t, twoGroups, Overrides{})
	for name, text := range forms {
		if got := mustParse(t, text, Overrides{}); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v\nwant %+v", name, got, want)
		}
	}
}

// Once the YAML library reads all of these, jsonTree can go.
func TestJSONThatYAMLRefuses(t *testing.T) {
	scenario := func(params string) string {
		return `{"until": 1, "federates": [{"model": "kinds", "params": {` + params + `}}]}`
	}
	for _, c := range [][2]string{
		{scenario(`"label": "\ud83d\ude80"`), `"🚀"`},
		{scenario(`"label": "\/"`), `"/"`},
		{scenario("\"label\"\n: \"a\""), `"a"`},
		{scenario("\"label\": \"\x7f\""), "\"\x7f\""},
		{"\t" + scenario(`"label": "a"`), `"a"`},
	} {
		if got := string(mustParse(t, c[0], Overrides{}).Groups[0].Params["label"]); got != c[1] {
			t.Errorf("%q: label = %s, want %s", c[0], got, c[1])
		}
		if _, _, err := documents(c[0]); err == nil {
			t.Errorf("the YAML library now reads %q; see whether jsonTree is still needed", c[0])
		}
	}
}

func TestShippedScenarios(t *testing.T) {
	files, err := filepath.Glob("../../simulations/*/*.yaml")
	if err != nil || len(files) == 0 {
		t.Fatalf("found %q: %v", files, err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err == nil {
			_, err = Parse(file, text, Overrides{}, catalog(t))
		}
		if err != nil {
			t.Error(err)
		}
	}
}
