package manual

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
)

var guides = flag.Bool("guides", false, "follow each page with real processes; it needs Linux, unshare and ip")

// Whatever a page starts can reach only loopback, and ends with the page.
var unshare = []string{"--map-root-user", "--net", "--pid", "--mount-proc", "--kill-child", "sh", "-ec"}

// enter puts a copy in the repository's place, so that a page may write there. That
// and the home have the same paths each time, on which Go's build cache depends.
// The shell stays, to reap orphans.
const enter = `
ip link set lo up
mount --bind "$1" "$TMPDIR"
mkdir "$HOME" "$TMPDIR/clone"
tar -cf - -C "$CLONE" --exclude=./.ci/bin . | tar -xof - -C "$TMPDIR/clone"
mount --bind "$TMPDIR/clone" "$CLONE"
shift
"$@"
exit`

const insideEnv = "P2PFED_MANUAL_INSIDE"

func TestGuides(t *testing.T) {
	inside := os.Getenv(insideEnv) != ""
	var env []string
	if !inside {
		env = prepareGuides(t)
	}
	for _, page := range must(Read(root)) {
		if !slices.ContainsFunc(page.Blocks, func(b Block) bool { return !b.Skipped && (b.Language == Shell || b.File != "") }) {
			continue
		}
		name := strings.TrimSuffix(path.Base(page.Name), ".md")
		t.Run(name, func(t *testing.T) {
			if inside {
				if err := follow(t, page, os.Getenv("HOME")); err != nil {
					showLogs(t)
					t.Fatal(err)
				}
				return
			}
			t.Parallel()
			self := []string{enter, "sh", t.TempDir(), must(os.Executable()), "-test.run=^TestGuides$/^" + regexp.QuoteMeta(name) + "$", "-test.v"}
			cmd := exec.CommandContext(t.Context(), "unshare", slices.Concat(unshare, self)...)
			cmd.Env = env
			cmd.Stdout, cmd.Stderr = t.Output(), t.Output()
			if err := cmd.Run(); err != nil {
				t.Error(err)
			}
		})
	}
}

// showLogs prints the logs of a page's testnets, which go with its folder.
func showLogs(t *testing.T) {
	for _, pattern := range []string{"$HOME/*/*.log", "$HOME/*/*/*.log", "$CLONE/*/*.log"} {
		for _, file := range must(filepath.Glob(os.ExpandEnv(pattern))) {
			t.Logf("%s:\n%s", file, must(os.ReadFile(file)))
		}
	}
}

// prepareGuides builds the program, and returns the environment of a new user who has it.
func prepareGuides(t *testing.T) []string {
	if !*guides {
		t.Skip("it needs -guides")
	}
	if out, err := exec.CommandContext(t.Context(), "unshare", append(unshare, "ip link set lo up")...).CombinedOutput(); err != nil {
		testmode.Unavailable(t, "this user cannot make namespaces: %v: %s", err, out)
	}
	clone, bin := must(filepath.Abs(root)), t.TempDir()
	if err := FillModuleCache(t.Context(), clone); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-ldflags=-s -w", "-o", bin, module+"/cmd/p2pfed").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	// It stays empty here, and may be another test's too.
	mountPoint := filepath.Join(os.TempDir(), "p2pfed-manual")
	if err := os.MkdirAll(mountPoint, 0o755); err != nil {
		t.Fatal(err)
	}
	home := filepath.Join(mountPoint, "home")
	env := []string{
		insideEnv + "=1", "CLONE=" + clone, "TMPDIR=" + mountPoint, "HOME=" + home,
		"PATH=" + home + "/go/bin:" + bin + ":" + os.Getenv("PATH"), "GOPROXY=off", "GOSUMDB=off",
	}
	for _, name := range []string{"GOCACHE", "GOMODCACHE", "GOFLAGS", "GOTOOLCHAIN"} {
		value := must(exec.CommandContext(t.Context(), "go", "env", name).Output())
		env = append(env, name+"="+strings.TrimSpace(string(value)))
	}
	return env
}

// follow does what a page says, and stops at the first stumble.
func follow(t *testing.T, page *Page, dir string) error {
	s := newShell(t, dir)
	printed, packages := "", map[string]string{}
	for _, b := range page.Blocks {
		var err error
		switch {
		case b.Skipped:
		case slices.ContainsFunc(b.Needs, missing):
			t.Logf("%s is left out: it needs %v", b.At, b.Needs)
		case b.File != "":
			file := s.path(b.File)
			if err = os.MkdirAll(filepath.Dir(file), 0o700); err == nil {
				err = os.WriteFile(file, []byte(b.Text), 0o600)
			}
			if b.Language == Go {
				packages[filepath.Dir(file)] = b.At
			}
		case b.Language == Shell:
			printed, err = s.run(b)
		case b.Language == Output:
			err = shows(printed, b)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", b.At, err)
		}
	}
	for folder, at := range packages {
		compile := exec.CommandContext(t.Context(), "go", "list", "-export", "-test")
		compile.Dir = folder
		if out, err := compile.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w: %s", at, err, out)
		}
	}
	return nil
}

func missing(program string) bool {
	_, err := exec.LookPath(program)
	return err != nil
}

// shows checks that the lines of a block come in what was printed, in order.
func shows(printed string, b Block) error {
	lines := slices.Collect(strings.Lines(printed))
	for shown := range strings.Lines(b.Text) {
		want := squeeze(shown)
		if b.Varies != nil {
			want = b.Varies.ReplaceAllString(want, "...")
		}
		if want == "" || want == "..." {
			continue
		}
		pattern := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(want), `\.\.\.`, ".*") + "$")
		i := slices.IndexFunc(lines, func(line string) bool { return pattern.MatchString(squeeze(line)) })
		if i < 0 {
			return fmt.Errorf("the line %q is not where the page has it, in:\n%s", want, printed)
		}
		lines = lines[i+1:]
	}
	return nil
}

func squeeze(line string) string { return strings.Join(strings.Fields(line), " ") }

// These pages use only the shell's own commands, and so need no namespace.
func TestStumblesAreFound(t *testing.T) {
	const sound = "Save this as 'a/b':\n'''\nseven\n'''\n<!-- test: run read NAME <a/b -->\n" +
		"<!-- test: skip 'false' it fails -->\n<!-- test: varies \\d+ -->\n" +
		"'''console\n$ false\n$ echo NAME; echo and; \\\n  echo took 12 s\nseven\n...\ntook   3 s\n'''"
	if err := follow(t, sample(sound), t.TempDir()); err != nil {
		t.Error(err)
	}
	for source, want := range map[string]string{
		"'''sh\nfalse && true\ntrue\n'''":                   "sample.md:2: false && true: exit status 1",
		"'''sh\nfalse | true\n'''":                          "exit status 1",
		"'''sh\n(false; true)\n'''":                         "exit status 1",
		"'''console\n$ echo a; echo b\nb\na\n'''":           `the line "a" is not`,
		"'''sh\necho a\n'''\n'''sh\ntrue\n'''\n'''\na\n'''": `the line "a" is not`,
		"'''console\n$ echo 1 and 2\n1 and\n'''":            `the line "1 and" is not`,
	} {
		wantError(t, follow(t, sample(source), t.TempDir()), want)
	}
}
