package cli

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// tutorialFile matches a file's name in the tutorial, and the block that follows it.
var tutorialFile = regexp.MustCompile("(?s)Save \\w+ as `([^`]+)`[^\n]*\n\n```\\w+\n(.*?)```")

// TestTutorial builds the tutorial's two programs in a module of their own:
// one calls Main, and one node.Start.
func TestTutorial(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds programs")
	}
	t.Parallel()
	clone, err := filepath.Abs("..")
	if err != nil {
		t.Fatal(err)
	}
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(clone, name))
		if err != nil {
			t.Fatal(err)
		}
		return strings.ReplaceAll(string(text), "\r\n", "\n")
	}
	// Our own requirements stand in for -mod=mod, which may need the network.
	files := map[string]string{"go.mod": read("go.mod"), "go.sum": read("go.sum")}
	for _, match := range tutorialFile.FindAllStringSubmatch(read("docs/tutorial.md"), -1) {
		files[match[1]] = match[2]
	}
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	run := func(program string, args ...string) string {
		t.Helper()
		var complaints strings.Builder
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir, cmd.Stderr = dir, &complaints
		cmd.Env = append(os.Environ(), "GOPROXY=off", "GOWORK=off", "P2PFED_DATA="+filepath.Join(dir, "none"))
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("%v: %v\n%s", cmd, err, &complaints)
		}
		return string(out)
	}
	const module = "github.com/p2pfed/p2pfed"
	run("go", "mod", "edit", "-module", "example.com/lab", "-require", module+"@v0.0.0", "-replace", module+"="+clone)
	run("go", "build", "-ldflags=-s -w", "-o", "bin/", ".", "./embed")

	lab := filepath.Join(dir, "bin", "lab")
	want := run(lab, "run", "ring.yaml", "--check", "--out", "-")
	if !strings.Contains(want, `"mean_stay":`) {
		t.Fatalf("the records are %.200q", want)
	}
	if run(lab, "run", "ring.yaml", "--testnet", "2", "--out", "-") != want {
		t.Error("a testnet gives other records")
	}
	if run(filepath.Join(dir, "bin", "embed")) != want {
		t.Error("an embedded node gives other records")
	}
}
