package scenario

import (
	"bytes"
	"encoding/json"
	"flag"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/tools/manual"
	"github.com/p2pfed/p2pfed/simulations"
)

var update = flag.Bool("update", false, "write docs/scenario.schema.json anew")

// validator reads a scenario as an editor does.
func validator(t *testing.T) func(text string) error {
	t.Helper()
	schema, err := jsonschema.UnmarshalJSON(bytes.NewReader(Schema(catalog(t))))
	if err != nil {
		t.Fatal(err)
	}
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("scenario.schema.json", schema); err != nil {
		t.Fatal(err)
	}
	compiled, err := compiler.Compile("scenario.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	return func(text string) error {
		var document any
		if err := yaml.Unmarshal([]byte(text), &document); err != nil {
			t.Fatalf("%q: %v", text, err)
		}
		return compiled.Validate(document)
	}
}

func TestTheCommittedSchemaIsCurrent(t *testing.T) {
	const path = "../../docs/scenario.schema.json"
	models, err := modelabi.NewCatalog(simulations.All()...)
	if err != nil {
		t.Fatal(err)
	}
	if *update {
		if err := os.WriteFile(path, Schema(models), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	if text, err := os.ReadFile(path); err != nil || !bytes.Equal(bytes.ReplaceAll(text, []byte("\r"), nil), Schema(models)) {
		t.Errorf("%s is not current (%v); run go test ./internal/scenario -update", path, err)
	}
}

func TestOurScenariosFitTheSchema(t *testing.T) {
	texts := map[string]string{}
	files, _ := filepath.Glob("../../simulations/*/*.yaml") // the pattern is sound
	for _, file := range files {
		data, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		texts[file] = string(data)
	}
	pages, err := manual.Read("../..")
	named, models := regexp.MustCompile(`model: ([\w-]+)`), catalog(t)
	for _, page := range pages {
		for _, b := range page.Blocks {
			m := named.FindStringSubmatch(b.Text)
			ownProgram := m != nil && models[m[1]] == nil && !strings.Contains(b.Text, "code:")
			if b.Language == manual.Scenario && !b.Skipped && !ownProgram {
				texts[b.At] = b.Given + b.Text
			}
		}
	}
	if err != nil || len(files) == 0 || len(texts) == len(files) {
		t.Fatalf("found %d scenarios, %d of them in files: %v", len(texts), len(files), err)
	}
	validate := validator(t)
	for at, text := range texts {
		if err := validate(text); err != nil {
			t.Errorf("%s: %v", at, err)
		}
	}
}

// keySets returns the keys of each mapping that takes no others.
func keySets(node any) (sets []string) {
	switch node := node.(type) {
	case []any:
		for _, item := range node {
			sets = append(sets, keySets(item)...)
		}
	case map[string]any:
		if keys, _ := node["properties"].(map[string]any); node["additionalProperties"] == false {
			sets = append(sets, strings.Join(slices.Sorted(maps.Keys(keys)), ", "))
		}
		for name, part := range node {
			if !strings.HasPrefix(name, "params of ") {
				sets = append(sets, keySets(part)...)
			}
		}
	}
	return sets
}

func TestSchemaAndParserKnowTheSameKeys(t *testing.T) {
	// The parser lists a mapping's keys when it meets one that it does not know.
	const everywhere = `
odd: 1
checkpoint: {odd: 1}
guests: {odd: 1}
federation: {odd: 1}
decisions: {a: {odd: 1}}
cloning: {odd: 1, search: {odd: 1}}
federates: [{model: traffic, odd: 1, replicas: [{odd: 1}, {}], voting: {odd: 1}}]`
	var parsed []string
	p := newParser(catalog(t), Attached{})
	root := p.readFile("s.yaml", []byte(everywhere))
	for _, f := range root.fields { // one at a time, since only the first mistakes are reported
		p := newParser(catalog(t), Attached{})
		p.scenario(&value{kind: mapping, fields: []field{f}}, Overrides{})
		for _, match := range regexp.MustCompile(`unknown key "odd".*\(valid: (.*)\)`).FindAllStringSubmatch(p.err().Error(), -1) {
			parsed = append(parsed, strings.Join(slices.Sorted(strings.SplitSeq(match[1], ", ")), ", "))
		}
	}
	var schema any
	if err := json.Unmarshal(Schema(catalog(t)), &schema); err != nil {
		t.Fatal(err)
	}
	described := keySets(schema)
	slices.Sort(parsed)
	slices.Sort(described)
	if len(parsed) == 0 || !slices.Equal(parsed, described) {
		t.Errorf("the parser knows\n%s\nand the schema\n%s", strings.Join(parsed, "\n"), strings.Join(described, "\n"))
	}
}

func TestSchemaAndParserAgree(t *testing.T) {
	top := func(keys string) string { return entry("model: mixer") + keys }
	mixer := func(keys string) string { return entry("model: mixer, " + keys) }
	right := []string{
		top("name: Größe 1.0_a-b"), top("name: 2024"), top("sync: sequential"), top("balance: false"), top("native: false"), top("resources:"),
		top("checkpoint:"), top("checkpoint: {every: auto, max_age: 1h 30m, restarts: 0}"), top("checkpoint: {every: 1.5 s}"),
		top("guests: {memory: 0.5GiB, event_time: 2m}"), top("cloning:"), top("cloning: none"),
		top("cloning: {mode: entire, live: 4, search: {maximize: count, keep: 2, every: 5}}"),
		top("decisions: {a: 1, b: [x, 2], c: {}, d: {when: time > 1, choose: x}, e: {explore: [x]}}"),
		entry("model: traffic") + "federation: {name: roads, wait_for: [observer]}",
		"until: 1e6\nfederates: [{model: phold, params: {remote: 1, lookahead: 1e-3}}]",
		`{"until": 10, "federates": [{"model": "mixer"}]}`,
		mixer("count: 0x10, sync: [conservative, optimistic], memory: 64 MiB"), mixer("memory: 8192"), mixer("memory: 4kib"), mixer("params: "),
		mixer("params: {seed: 18446744073709551615, tokens: 1_000}"), mixer("requires: cores > 1, prefers: [cores > 2]"),
		mixer("replicas: 3, voting: {quorum: 2, tolerance: 1e-9, restarts: 0, patience: 2s}"), mixer("replicas: [{}, ~, {params: {work: 1}}], voting: {compare: bits}"),
		entry("model: gauges, replicas: [{}, {model: gauges-running, params: {mended: true}}]"),
		entry("model: kinds, params: {seed: -1, on: true, label: 010, labels: [a, 1], sizes: [], weights: [1, 0.5]}"),
	}
	wrong := []string{
		"federates: [{model: mixer}]", "until: 10", "until: 10\nfederates: []", "until: 10\nfederates: {model: mixer}",
		"until: 0\nfederates: [{model: mixer}]", "until: '10'\nfederates: [{model: mixer}]", "until: 10s\nfederates: [{model: mixer}]",
		top("snyc: optimistic"), top("sync: hopeful"), top("name: a/b"), top("name: ''"), top("balance: maybe"), top("checkpoint: 1s"),
		top("checkpoint: {every: 5}"), top("checkpoint: {every: 1d}"), top("checkpoint: {restarts: -1}"), top("guests: {memory: 1G}"),
		top("cloning: all"), top("cloning: {live: 0}"), top("cloning: {search: {keep: 1}}"), top("cloning: {search: {minimize: a}}"),
		top("cloning: {search: {minimize: a, maximize: b, keep: 1}}"), top("decisions: [a]"), top("decisions: {a: }"), top("decisions: {a: []}"),
		top("decisions: {a: x=1}"), top("decisions: {a: {choose: x, explore: [y]}}"), entry("model: traffic") + "federation: {wait_for: [a]}",
		entry("count: 2"), entry("model: mixxer"), mixer("cuont: 2"), mixer("count: 0"), mixer("count: 1.5"), mixer("count: 1025"),
		mixer("sync: sequential"), mixer("sync: []"), mixer("memory: 64M"), mixer("memory: 64"), mixer("params: [1]"),
		mixer("params: {sede: 1}"), mixer("params: {seed: -1}"), mixer("params: {seed: one}"), mixer("params: {tokens: 1000001}"), mixer("params: {entities: 0}"),
		mixer("replicas: 16"), mixer("replicas: [{}]"), mixer("replicas: [{}, {work: 1}]"), mixer("replicas: [{}, {params: {effort: 1}}]"),
		mixer("replicas: [{}, {model: mixxer}]"), mixer("voting: {quorum: 1}"), mixer("replicas: 3, voting: {tolerance: 1}"),
		entry("model: kinds, params: {on: 1}"), entry("model: kinds, params: {sizes: 1}"), entry("model: kinds, params: {sizes: [0.5]}"),
	}
	validate, models := validator(t), catalog(t)
	for _, text := range slices.Concat(right, wrong) {
		_, parsed := Parse("s.yaml", []byte(text), Overrides{}, models)
		if validated, want := validate(text), slices.Contains(right, text); (parsed == nil) != want || (validated == nil) != want {
			t.Errorf("%q should be valid: %v\nparser: %v\nschema: %v", text, want, parsed, validated)
		}
	}
	// Code may have any model, even under the name of one of ours.
	for _, keys := range []string{"code: ./ring", "code: ./ring, model: ring", "code: a.wasm, model: mixer, params: {own: 1}, replicas: [{}, {model: other}]"} {
		if err := validate(entry(keys)); err != nil {
			t.Errorf("%s: %v", keys, err)
		}
	}
}
