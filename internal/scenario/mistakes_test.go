package scenario

import (
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// expect checks that there is one line of error for each of want, starting so.
func expect(t *testing.T, text string, o Overrides, want ...string) {
	t.Helper()
	p, err := Parse("s", []byte(text), o, catalog(t))
	if p != nil || err == nil {
		t.Errorf("%.200q with %.50v was accepted; want %q", text, o.Set, want)
		return
	}
	lines := strings.Split(err.Error(), "\n")
	ok := len(lines) == len(want)
	for i := 0; ok && i < len(want); i++ {
		ok = strings.HasPrefix(lines[i], want[i])
	}
	if !ok {
		t.Errorf("%.200q\ngot  %v\nwant %s", text, err, strings.Join(want, "\n"))
	}
}

func mixer(params string) string { return entry("model: mixer, params: {" + params + "}") }
func until(text string) string   { return "until: " + text + "\nfederates: [{model: mixer}]" }

func TestMistakes(t *testing.T) {
	valid := entry("model: mixer")
	for _, c := range [][2]string{
		{"", "s:1: the file is empty"},
		{"# nothing\n---\n", "s:1: the file is empty"},
		{"- a", "s:1: expected a scenario, but found a list"},
		{"federates: [{model: mixer}]", "s:1: until is missing"},
		{"until: 1", "s:1: federates is missing"},
		{"until: 1\nfederates: []", "s:2: the federates list is empty"},
		{"until: 1\nfederates:\n  model: mixer", "s:3: federates is a mapping; it must be a list"},
		{"until: 1\nfederates: [mixer]", `s:2: expected a federate, but found "mixer"`},
		{"untl: 1\nfederates: [{model: mixer}]",
			`s:1: unknown key "untl" in a scenario; did you mean "until"? (valid: name, until, sync, checkpoint, federates, federation, resources, native, guests, balance, decisions, cloning)`},
		{valid + "federation: {name: f}", "s:4: no model of the run has classes"},
		{entry("model: traffic") + "federation: f", `s:4: expected federation, but found "f"`},
		{entry("model: traffic") + "federation: {wait_for: [a]}", "s:4: name is missing"},
		{entry("model: traffic") + "federation: {name: f, wait_for: a}", `s:4: wait_for is "a"; it must be a list`},
		{entry("model: traffic") + "federation: {name: f, wait_for: ['']}", `s:4: the name "" has 0 bytes`},
		{valid + "until: 2", `s:4: duplicate key "until", first given at s:1`},
		{`{"until": 1, "federates": [{"model": "mixer"}],` + "\n" + `"until": 2}`, `s:2: duplicate key "until"`},
		{valid + "sync: optimist", `s:4: unknown sync "optimist"; did you mean "optimistic"?`},
		{valid + "name: a/b", `s:4: the name "a/b" has the character '/'`},
		{valid + `name: "a\e[0m"`, `s:4: the name "a\x1b[0m" has the character '\x1b'`},
		{valid + "name: ' a'", `s:4: the name " a" starts or ends with a space`},
		{valid + "name: ''", `s:4: the name "" has 0 characters`},
		{valid + "name: [a]", "s:4: name is a list; it must be text"},
		{valid + "checkpoint: 1s", `s:4: expected checkpoint, but found "1s"`},
		{valid + "checkpoint: {every: 5}", `s:4: every is "5"; it must be a duration of at least 1ms`},
		{valid + "checkpoint: {every: 999us}", `s:4: every is "999us"; it must be`},
		{valid + "checkpoint: {max_age: -1s}", `s:4: max_age is "-1s"; it must be`},
		{valid + "checkpoint: {restarts: -1}", `s:4: restarts is "-1"; it must be a whole number from 0`},

		{until("0"), `s:1: until is "0"; it must be a whole number from 1`},
		{until("1.5"), `s:1: until is "1.5"; it must be a whole number`},
		{until("9223372036854775808"), `s:1: until is "9223372036854775808"; it must be`},
		{until(""), "s:1: until is empty"},
		{"until: .inf\nfederates: [{model: phold}]", `s:1: until is ".inf"; it must be a finite number`},
		{"until: 1e999\nfederates: [{model: phold}]", `s:1: until is "1e999"; it must be above 0 and finite`},
		{"until: -1\nfederates: [{model: phold}]", `s:1: until is "-1"; it must be above 0`},

		{entry("count: 1"), "s:3: model is missing"},
		{entry("model: mixr"), `s:3: unknown model "mixr"; did you mean "mixer"? (valid: gauges, gauges-running, kinds, mesh, mixer, phold, supply-agent, supply-factory, supply-transport, traffic)`},
		{entry("model: ring"), `s:3: unknown model "ring"; choose another (valid: gauges, gauges-running, kinds, mesh, mixer, phold, supply-agent, supply-factory, supply-transport, traffic); for a model of your own add code: ./FOLDER`},
		{valid + "cloning: true", `s:4: unknown mode of cloning "true"; choose another (valid: entire,`},
		{entry("model:mixer"), `s:3: unknown key "model:mixer" in a federate; put a space after the colon`},
		{entry("model: mixer, count: 0"), `s:3: count is "0"; it must be a whole number from 1 to 1024`},
		{entry("model: mixer, sync: sequential"), "s:3: one federate cannot be sequential"},
		{entry("model: mixer, sync: []"), "s:3: the sync list is empty"},
		{entry("model: mixer, memory: 4095"), `s:3: memory is "4095"; it must be a size of at least 4KiB`},
		{entry("model: mixer, memory: 64M"), `s:3: memory is "64M"; it must be a size`},
		{entry("model: mixer, memory: 1e9TiB"), `s:3: memory is "1e9TiB"; it must be a size`},
		{entry("model: mixer, params: 4"), `s:3: params is "4"; write NAME: VALUE pairs`},
		{entry("model: mixer, count: 2, name: " + strings.Repeat("a", 63)), `s:3: the name "aaa`},
		{valid + "  - {model: mixer, count: 2}", `s:4: the federate name "mixer" is already used at s:3`},
		{entry("model: mixer, count: 2") + "  - {model: mixer, name: mixer-1}", `s:4: the federate name "mixer-1" is already used at s:3`},
		{valid + "  - {model: kinds, count: 1024}", "s:4: the run has more than 1024 federates"},
		{valid + "  - {model: phold}", `s:4: model "phold" has float time but "mixer" has integer time`},

		{mixer("entites: 4"), `s:3: unknown parameter "entites" of model "mixer"; did you mean "entities"? (valid: entities, tokens,`},
		{mixer("entities: 0"), `s:3: parameter entities is "0"; it must be at least 1`},
		{mixer("entities: many"), `s:3: parameter entities is "many"; it must be a whole number`},
		{mixer("entities: 1.00000000000000000001"), `s:3: parameter entities is "1.00000000000000000001"; it must be a whole number`},
		{mixer("entities: "), "s:3: parameter entities is empty"},
		{mixer("entities: [1]"), "s:3: parameter entities is a list"},
		{mixer("seed: 18446744073709551616"), `s:3: parameter seed is "18446744073709551616"; it must be a whole number from 0 to`},
		{mixer("entities: 100000001"), `s:3: model "mixer": its 100000001 entities take the run past 100000000`},
		{mixer("min_delay: 0, spread: 1"), `s:3: model "mixer": with min_delay 0 and spread 1`},
		{entry("model: kinds, params: {on: yes}"), `s:3: parameter on is "yes"; it must be true or false`},
		{entry("model: kinds, params: {labels: [a, null]}"), "s:3: parameter labels is a list; it must be a list, each item text"},
	} {
		expect(t, c[0], Overrides{}, c[1])
	}
}

func TestAmbiguous(t *testing.T) {
	for _, c := range [][2]string{
		{until("010"), `s:1: until is "010", and a leading zero may mean octal or decimal`},
		{until("1,5"), `s:1: until is "1,5", and a comma may mark decimals or thousands`},
		{until("1 000"), `s:1: until is "1 000", with its digits in groups`},
		{until("2.000"), `s:1: until is "2.000", and the point may mark decimals or thousands`},
		{until("'20'"), `s:1: until is "20", in quotes`},
		{until("1\u00a0000"), `s:1: "1\u00a0000" has a non-breaking space`},
		{until("1\u200b"), `s:1: "1\u200b" has an invisible character (U+200B)`},
		{mixer("seed: −1"), `s:3: parameter seed is "−1", with a typographic dash`},
		{mixer("seed: 08"), `s:3: parameter seed is "08", and a leading zero`},
		{mixer("entities: 1.000"), `s:3: parameter entities is "1.000", and the point`},
		{mixer("entities: 1,000,000, seed: 1"), `s:3: parameter entities is "1,000,000", and a comma`},
		{entry("model: phold, params: {remote: 0,5}"), `s:3: parameter remote is "0,5", and a comma`},
		{entry("model: mixer, memory: 1,5GiB"), `s:3: memory is "1,5GiB", and a comma`},
		{entry("model: kinds, params: {weights: [0,5, 1,5]}"), `s:3: "1,5" in this list may be one number or two`},
		{entry("model: kinds, params: {sizes: [1,000]}"), `s:3: an item of parameter sizes is "000", and a leading zero`},
		{entry("model: kinds, params: {label: “a”}"), `s:3: "“a”" has a curly quote`},
	} {
		expect(t, c[0], Overrides{}, c[1])
	}
}

func TestUndecodableBytes(t *testing.T) {
	const advice = " has a byte that cannot be decoded; save the file as UTF-8"
	for _, c := range [][2]string{
		{entry("model: mixer, name: Z\xfcrich"), "s:3: \"Z\ufffdrich\"" + advice},
		{entry("model: kinds, params: {label: '\xb5s'}"), "s:3: \"\ufffds\"" + advice},
		{entry("model: kinds, params: {gr\xf6sse: 1}"), "s:3: \"gr\ufffdsse\"" + advice},
		{"until: 1\nname:\xa0a\nsync: optimistic", "s:2: \"name:\ufffda\"" + advice},
		{"{\"until\": 1,\n\"name\": \"caf\xe9\"}", "s:2: \"caf\ufffd\"" + advice},
		{"u\x00n\x00t\x00i\x00l\x00", "s:1: the file holds a NUL byte, so it is UTF-32, UTF-16 without a byte-order mark"},
	} {
		expect(t, c[0], Overrides{}, c[1])
	}
}

func TestSyntax(t *testing.T) {
	const head = "until: 1\nfederates:\n  - model: mixer\n    count: 2\n"
	for _, c := range [][2]string{
		{head + "\tname: a\n", "s:5: the line is indented with a tab"},
		{head + "   name: a\nsync: optimistic\n", "s:5: not valid YAML"},
		{head + "    params: {seed: 1\n    name: a\n", "s:5: not valid YAML"},
		{head + "    name: \"a\nsync: optimistic\n", "s:5: not valid YAML"},
		{head + "    params: *p\nname: a\n", "s:5: not valid YAML: unknown anchor 'p'"},
		{head + "name:\u00a0a\nsync: optimistic\n", "s:5: found a non-breaking space"},
		{head + "# a\x07\n", "s:5: found the control character U+0007"},
		{head + "\x00", "s:5: the file holds a NUL byte"},
		{head + "---\n" + head, "s:5: a second YAML document"},
		{head + "name: !env NAME", `s:5: the tag "!env" is not supported`},
		{head + "    <<: 3", `s:5: << merges mappings, but this is "3"`},
		{head + "[a]: 3", "s:5: a key is a list"},
		{"```yaml\n" + head + "```\n", "s:1: found a Markdown code fence"},
		{"{\n\t\"until\": 1,\n\t\"name\": \"a\"\n\t\"federates\": []\n}", "s:4: not valid JSON"},
		{"{\n\t\"until\": 1,\n\t\"federates\": [\n\t\t{\"model\":\n\"x\"}]}", `s:5: unknown model "x"`},
	} {
		expect(t, c[0], Overrides{}, c[1])
	}
}

func TestMistakesInOverrides(t *testing.T) {
	for set, want := range map[string]string{
		"seed":         "this is not an assignment",
		"seed=":        "parameter seed is empty",
		"seed=[":       "not valid YAML",
		"seed=\xff":    "this is not UTF-8",
		"seed=010":     `parameter seed is "010", and a leading zero`,
		"sed=1":        `unknown parameter "sed"; did you mean "seed"?`,
		"mixer.sed=1":  `unknown parameter "sed" of model "mixer"; did you mean "seed"?`,
		"a.b-0.seed=1": `no entry of the federates list is named "a.b-0"; did you mean "a.b"?`,
		"entities=0":   `parameter entities is "0"; it must be at least 1`,
		"entities=1e9": `model "mixer": its 1000000000 entities`,
		"until=0":      `until is "0"`,
	} {
		expect(t, twoGroups, Overrides{Set: []string{set}}, fmt.Sprintf("--set %q: %s", set, want))
	}
	expect(t, twoGroups, Overrides{Sync: "seq"}, `--sync: unknown sync "seq"; did you mean "sequential"?`)
	expect(t, entry("model: mixr"), Overrides{Set: []string{"seed=1"}}, "s:3: unknown model")
	expect(t, entry("model: mixer"), Overrides{Set: make([]string, maxSets+1)}, "--set: there are more than")
}

func TestMistakesComeTogether(t *testing.T) {
	expect(t, "until: 0\nfederates:\n- &a {model: mixer, params: {sed: 1}}\n- {<<: *a, name: b, count: x}\nsync: x", Overrides{},
		"s:1: until", "s:3: unknown parameter", "s:4: count", "s:5: unknown sync")

	text, want := entry("model: mixer"), []string{}
	for i := range 20 {
		text += fmt.Sprintf("key%d: 1\n", i)
		want = append(want, fmt.Sprintf("s:%d: unknown key", 4+i))
	}
	expect(t, text, Overrides{}, append(want[:10], "there are more mistakes")...)
}

func TestLimits(t *testing.T) {
	doubling := func(first string) string {
		text := "[&a0 " + first
		for i := range 10 {
			text += fmt.Sprintf(", &a%d [%s]", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 9))
		}
		return text + "]"
	}
	for _, c := range [][2]string{
		{strings.Repeat("#", MaxSize+1), "s:1: the file is larger than 1 MiB"},
		{strings.Repeat("[", MaxSize), "s:1: values are nested"},
		{strings.Repeat("[", 40) + strings.Repeat("]", 40), "s:1: values are nested"},
		{"a: &a [*a]", "s:1: values are nested"},
		{"a: &a {<<: *a}", "s:1: values are nested"},
		{"[" + strings.Repeat("a,", MaxSize/3) + "]", "s:1: there are more than 100000 values"},
		{doubling("x"), "s:1: with aliases expanded"},
		{doubling(strings.Repeat("x", 100_000)), "s:1: with aliases expanded"},
		{entry("model: " + strings.Repeat("x", 100_000)), `s:3: unknown model "` + strings.Repeat("x", maxQuoted) + `"...;`},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		expect(t, c[0], Overrides{}, c[1])
		runtime.ReadMemStats(&after)
		if after.TotalAlloc-before.TotalAlloc > 100<<20 {
			t.Errorf("%.40q took %d MiB", c[0], (after.TotalAlloc-before.TotalAlloc)>>20)
		}
	}
	twice := entry("model: kinds") + "  - {name: b, model: kinds}"
	_, err := Parse("s", []byte(twice), Overrides{Set: []string{"label=" + strings.Repeat("x", MaxSize/2)}}, catalog(t))
	if err == nil || !strings.Contains(err.Error(), "the parameters of all federates take more than 1 MiB") {
		t.Errorf("a large value for two entries: %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(twoGroups), "a.b.seed=1")
	f.Add([]byte(entry("<<: &a {model: kinds}, params: {weights: [1e3, .5], labels: [a], seed: 0x1}")), "on=true")
	f.Add([]byte(`{"until": 1.5, "federates": [{"model": "phold", "count": 2}]}`), "until=3")
	models := catalog(f)
	located := regexp.MustCompile(`^(s:[1-9]\d*: |--set|there are more mistakes)[^\x00-\x1f]*$`)
	f.Fuzz(func(t *testing.T, text []byte, set string) {
		p, err := Parse("s", text, Overrides{Set: strings.Fields(set)}, models)
		if err != nil {
			for line := range strings.SplitSeq(err.Error(), "\n") {
				if !located.MatchString(line) {
					t.Fatalf("this message has no place, or has control characters: %q", line)
				}
			}
			return
		}
		next := uint32(0)
		for _, federate := range p.Federates {
			if federate.First != next {
				t.Fatalf("the federates do not tile the entities: %+v", p)
			}
			next = federate.End()
		}
		for _, g := range p.Groups {
			if config, err := models[g.Model].Configure(g.Params); err != nil || config.Entities != int(g.Entities) {
				t.Fatalf("group %+v gives %d entities, %v", g, config.Entities, err)
			}
		}
		stored, err := json.Marshal(p)
		var back plan.Plan
		if err != nil || json.Unmarshal(stored, &back) != nil || !reflect.DeepEqual(p, &back) || p.Until == 0 || next != p.Groups[len(p.Groups)-1].End() {
			t.Fatalf("bad plan %s: %v", stored, err)
		}
	})
}
