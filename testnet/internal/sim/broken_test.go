package sim

import (
	"encoding/json"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// This file tests the simulator: it takes one rule of the design out of the
// product, and expects some seed to fail.
//
// The product carries no switch for that. The test compiles the simulator once,
// over changed copies of the product's files, in which each function that has a
// rule also has a broken twin. An environment variable picks the twin to run.

var (
	breakRules = flag.String("break", "", "break the quick rules, or all, and expect a seed to catch each")
	search     = flag.Int("search", 20_000, "how many seeds to try for a broken rule that its own seed does not catch")
)

const brokenRuleVariable = "P2PFED_BROKEN_RULE"

// area is the rules of one part of the design.
type area struct {
	name string
	// seeds is the test whose seeds should catch them.
	seeds string
	// Quick rules are caught by about one seed in a hundred or more, so that CI
	// can search again after each change. Rare ones are not.
	quick, rare []rule
}

// rule is broken by replacing some text, which must occur once in a package and be inside a function.
type rule struct {
	name, pkg string
	// seed has caught it, and is tried first. Any change to the product may reshuffle the seeds.
	seed            uint64
	correct, broken string
}

// TestBrokenRules without -break only checks that each rule is where its entry says.
func TestBrokenRules(t *testing.T) {
	if !slices.Contains([]string{"", "quick", "all"}, *breakRules) {
		t.Fatalf("-break=%s means nothing; use quick or all", *breakRules)
	}
	var twins []twin
	for _, a := range areas {
		if len(a.quick) == 0 {
			t.Errorf("CI would break no rule of %s; give it a quick one", a.name)
		}
		for _, r := range slices.Concat(a.quick, a.rare) {
			made, err := r.twin()
			if err != nil {
				t.Errorf("the rule %q: %v", r.name, err)
			}
			twins = append(twins, made)
		}
	}
	if *breakRules == "" || t.Failed() {
		return
	}
	simulator := compileWith(t, twins)
	for _, a := range areas {
		rules := a.quick
		if *breakRules == "all" {
			rules = slices.Concat(a.quick, a.rare)
		}
		for _, r := range rules {
			t.Run(a.name+": "+r.name, func(t *testing.T) {
				t.Parallel()
				r.expectCaught(t, simulator, a.seeds)
			})
		}
	}
}

var failedSeed = regexp.MustCompile(`seed (\d+) (fails|of \w+ does not end).{0,200}`)

func (r rule) expectCaught(t *testing.T, simulator, seeds string) {
	// One worker, so that the seed that is reported is the first.
	try := func(broken string, first any, count int) ([]byte, error) {
		cmd := exec.CommandContext(t.Context(), simulator, "-test.cpu=1", "-test.run=^"+seeds+"$", fmt.Sprint("-seed=", first), fmt.Sprint("-seeds=", count))
		cmd.Env = append(os.Environ(), brokenRuleVariable+"="+broken)
		return cmd.CombinedOutput()
	}
	out, _ := try(r.name, r.seed, 1)
	if !failedSeed.Match(out) {
		t.Logf("seed %d no longer catches it; searching from 1", r.seed)
		out, _ = try(r.name, 1, *search)
	}
	caught := failedSeed.FindStringSubmatch(string(out))
	if caught == nil {
		t.Fatalf("no seed catches it, so a check or a fault is missing:\n%.2000s", out)
	}
	t.Log(caught[0])
	if out, err := try("", caught[1], 1); err != nil {
		t.Errorf("that seed also fails with no rule broken:\n%.2000s", out)
	}
}

// twin is a statement for the start of a function. If its rule is chosen, it runs the broken body instead.
type twin struct {
	file, pkgName string
	offset        int
	statement     string
}

func (r rule) twin() (twin, error) {
	file, source, err := r.find()
	if err != nil {
		return twin{}, err
	}
	files := token.NewFileSet()
	parsed, err := parser.ParseFile(files, file, source, parser.SkipObjectResolution)
	if err != nil {
		return twin{}, err
	}
	offset := func(pos token.Pos) int { return files.Position(pos).Offset }
	text := func(n ast.Node) string { return source[offset(n.Pos()):offset(n.End())] }
	for _, declaration := range parsed.Decls {
		f, ok := declaration.(*ast.FuncDecl)
		if !ok || f.Body == nil || !strings.Contains(text(f.Body), r.correct) {
			continue
		}
		body := strings.Replace(text(f.Body), r.correct, r.broken, 1)
		call := fmt.Sprintf("func() %s(); return", body)
		if f.Type.Results != nil {
			call = fmt.Sprintf("return func() %s %s()", text(f.Type.Results), body)
		}
		return twin{file, parsed.Name.Name, offset(f.Body.Lbrace) + 1, fmt.Sprintf("\nif brokenRule == %q { %s }\n", r.name, call)}, nil
	}
	return twin{}, fmt.Errorf("%s has %q outside the body of a function", file, r.correct)
}

// find returns the file that has the rule, with its text.
func (r rule) find() (file, source string, err error) {
	dir, err := filepath.Abs(filepath.Join("../../..", r.pkg))
	if err != nil {
		return "", "", err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "", "", err
	}
	times := 0
	for _, e := range entries {
		if !strings.HasSuffix(e.Name(), ".go") || strings.HasSuffix(e.Name(), "_test.go") {
			continue
		}
		path := filepath.Join(dir, e.Name())
		data, err := os.ReadFile(path)
		if err != nil {
			return "", "", err
		}
		if n := strings.Count(string(data), r.correct); n > 0 {
			file, source, times = path, string(data), times+n
		}
	}
	if times != 1 {
		return "", "", fmt.Errorf("%s has %q %d times; say in its entry where the rule is now", r.pkg, r.correct, times)
	}
	return file, source, nil
}

// compileWith returns this package's test program, built with the twins in the product.
func compileWith(t *testing.T, twins []twin) string {
	sources := map[string]string{}
	// From the end of each file, so that the offsets still hold.
	slices.SortStableFunc(twins, func(a, b twin) int { return b.offset - a.offset })
	for _, w := range twins {
		if sources[w.file] == "" {
			data, err := os.ReadFile(w.file)
			if err != nil {
				t.Fatal(err)
			}
			sources[w.file] = string(data)
		}
		source := sources[w.file]
		sources[w.file] = source[:w.offset] + w.statement + source[w.offset:]
		sources[filepath.Join(filepath.Dir(w.file), "broken_rule.go")] = fmt.Sprintf("package %s\nimport \"os\"\nvar brokenRule = os.Getenv(%q)\n", w.pkgName, brokenRuleVariable)
	}

	dir, replace := t.TempDir(), map[string]string{}
	write := func(name string, data []byte) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	for file, source := range sources {
		replace[file] = write(fmt.Sprint(len(replace), "_", filepath.Base(file)), []byte(source))
	}
	overlay, err := json.Marshal(map[string]any{"Replace": replace})
	if err != nil {
		t.Fatal(err)
	}
	program := filepath.Join(dir, "simulator.exe")
	build := exec.CommandContext(t.Context(), "go", "test", "-c", "-vet=off", "-overlay", write("overlay.json", overlay), "-o", program, ".")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("the broken rules do not compile (%v):\n%s", err, out)
	}
	return program
}
