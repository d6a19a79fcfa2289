package manual

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/simulations"
)

const root = "../../.."

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// sample parses a page of a test's own, where ' stands for a backquote.
func sample(source string) *Page {
	return must(Parse("docs/sample.md", []byte(strings.ReplaceAll(source, "'", "`"))))
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

// holds runs a check on every page, and on samples that must fail it with these errors.
func holds(t *testing.T, check func(*Page) error, samples map[string]string) {
	t.Helper()
	for _, page := range must(Read(root)) {
		if err := check(page); err != nil {
			t.Error(err)
		}
	}
	for source, want := range samples {
		wantError(t, check(sample(source)), want)
	}
}

func TestMistakesInMarkersAreRefused(t *testing.T) {
	for source, want := range map[string]string{
		"<!-- test: skpi why -->\n```sh\n```":         "x.md:1: unknown marker",
		"<!-- test: skip -->\n```sh\n```":             "needs its reason",
		"<!-- test: skip `go` -->\n```sh\n```":        "needs its reason",
		"<!-- test: varies ( -->\n```sh\n```":         "missing closing )",
		"<!-- test: skip why -->\n\nText\n```sh\n```": "x.md:3: a marker before this has no block",
		"<!-- test: skip why -->":                     "has no block",
		"Text\n\n    p2pfed demo":                     "fence it",
	} {
		_, err := Parse("x.md", []byte(source))
		wantError(t, err, want)
	}
}

func TestNoBlockSlipsBy(t *testing.T) {
	holds(t, func(p *Page) (err error) {
		hasOutput := false
		for i, b := range p.Blocks {
			namesIt := func(later Block) bool {
				return later.Language != Output && !later.Skipped && strings.Contains(later.Text, path.Base(b.File))
			}
			problem := ""
			switch {
			case b.Language == Shell && b.File == "":
				hasOutput = !b.Skipped
			case b.Skipped || b.Language == Go:
			case b.File != "" && !slices.ContainsFunc(p.Blocks[i+1:], namesIt):
				problem = "nothing uses " + b.File
			case b.File != "" || b.Language == Scenario:
			case b.Language != Output:
				problem = "no test knows the language " + b.Language
			case !hasOutput:
				problem = "no command that is run prints this"
			}
			if problem != "" {
				err = errors.Join(err, fmt.Errorf("%s: %s; see go doc ./internal/tools/manual", b.At, problem))
			}
		}
		return err
	}, map[string]string{
		"'''java\nint i;\n'''": "sample.md:2: no test knows the language java",
		"'''\ndone\n'''":       "no command that is run prints this",
		"<!-- test: skip why -->\n'''sh\nls\n'''\n'''\ndone\n'''": "no command that is run prints this",
		"Save this as 'a.yaml':\n'''yaml\nuntil: 1\n'''":          "nothing uses a.yaml",
	})
}

func TestLinks(t *testing.T) {
	anchors := map[string]map[string]bool{}
	for _, page := range must(Read(root)) {
		anchors[page.Name] = page.Anchors
	}
	holds(t, func(p *Page) (err error) {
		for _, link := range p.Links {
			to, problem := url.Parse(link.Text)
			if problem == nil && !to.IsAbs() {
				file, known := p.Name, p.Anchors
				if to.Path != "" {
					file = path.Join(path.Dir(p.Name), to.Path)
					known = anchors[file]
					_, problem = os.Stat(filepath.Join(root, file))
				}
				if problem == nil && to.Fragment != "" && !known[to.Fragment] {
					problem = fmt.Errorf("%s has no such heading", file)
				}
			}
			if problem != nil {
				err = errors.Join(err, fmt.Errorf("%s: the link to %s: %w", link.At, link.Text, problem))
			}
		}
		return err
	}, map[string]string{
		"![a](gone.png)":                        "the link to gone.png",
		"| a |\n|---|\n| [b](../README.md#c) |": "README.md has no such heading",
		"# A 'b', c\n[d](#a-b-c) [e](#a-b-c-1)": "the link to #a-b-c-1",
	})
}

func TestScenarios(t *testing.T) {
	models := must(modelabi.NewCatalog(simulations.All()...))
	holds(t, func(p *Page) (err error) {
		for _, b := range p.Blocks {
			if b.Language != Scenario || b.Skipped || b.File != "" {
				continue
			}
			if _, problem := scenario.Parse("block.yaml", []byte(b.Given+b.Text), scenario.Overrides{}, models); problem != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", b.At, problem))
			}
		}
		return err
	}, map[string]string{
		"<!-- test: given until: 1 -->\n'''yaml\nfederates: [{model: mixer, cuont: 2}]\n'''": `unknown key "cuont"`,
	})
}

// The soaks and benchmarks that pages name are too long to run, but they must exist.
func TestNamedTestsExist(t *testing.T) {
	holds(t, func(p *Page) error {
		commands, err := p.Commands("go")
		for _, c := range commands {
			if len(c.Args) < 2 || c.Args[0] != "test" || !strings.HasPrefix(c.Args[1], "./") ||
				strings.HasSuffix(c.Args[1], "...") || IsPlaceholder(c.Args[1][2:]) {
				continue
			}
			if problem := selectsTests(c.Args[1], c.Args[2:]); problem != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", c.At, problem))
			}
		}
		return err
	}, map[string]string{
		"'go test ./gone'": "./gone has no tests",
		"'''sh\ngo test ./internal/tools/manual -run \"TestLinks|TestGone\"\n'''": "no test that matches TestGone",
	})
}

var testFunction = regexp.MustCompile(`(?m)^func ((?:Test|Benchmark|Fuzz|Example)\w*)`)

func selectsTests(folder string, flags []string) error {
	var names []string
	for _, file := range must(filepath.Glob(filepath.Join(root, folder, "*_test.go"))) {
		for _, match := range testFunction.FindAllSubmatch(must(os.ReadFile(file)), -1) {
			names = append(names, string(match[1]))
		}
	}
	if len(names) == 0 {
		return fmt.Errorf("%s has no tests", folder)
	}
	// Beside -bench or -fuzz, -run is there to match nothing.
	for _, flag := range []string{"-bench", "-fuzz", "-run"} {
		if i := slices.Index(flags, flag); i >= 0 && i+1 < len(flags) {
			top, _, _ := strings.Cut(flags[i+1], "/")
			for pattern := range strings.SplitSeq(top, "|") {
				if !slices.ContainsFunc(names, regexp.MustCompile(pattern).MatchString) {
					return fmt.Errorf("%s has no test that matches %s", folder, pattern)
				}
			}
			break
		}
	}
	return nil
}
