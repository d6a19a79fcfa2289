package scaffold_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	_ "github.com/p2pfed/p2pfed"
	"github.com/p2pfed/p2pfed/internal/tools/scaffold"
)

// Package release builds and tests a whole project, which takes a minute.
func TestAProjectNeedsNothingMore(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "my labs", "sim")
	p, err := scaffold.In(dir)
	if err != nil {
		t.Fatal(err)
	}
	if err := p.Write([]byte("{}")); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(filepath.Join(dir, p.Name)); err == nil {
		t.Errorf("%s stands where go build puts the program", p.Name)
	}
	for _, args := range [][]string{{"list", "-deps", "-test", "./..."}, {"build", "./" + p.Package()}} {
		cmd := exec.CommandContext(t.Context(), "go", args...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOWORK=off", "GOFLAGS=-mod=readonly")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("%v: %v\n%s", cmd, err, out)
		}
	}
}

func TestNames(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"ring", "my-ring", "func", "2fast", "Ring_2", "main", "internal", "p2pfed", strings.Repeat("a", 58)} {
		if p, err := scaffold.In(filepath.Join(dir, name)); err != nil || p.Name != name {
			t.Errorf("%s: got %q, %v", name, p.Name, err)
		}
	}
	for _, name := range []string{"-x", "_x", "a b", "main.go", "größe", `a"b`, "v2", "vendor", "Third_Party", "con", strings.Repeat("a", 59)} {
		if _, err := scaffold.In(filepath.Join(dir, name)); err == nil || !strings.Contains(err.Error(), "; ") {
			t.Errorf("%s: got %v, want a cause and a next step", name, err)
		}
	}
}

func TestAFailureLeavesOnlyWhatWasThere(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "ring")
	p, err := scaffold.In(dir)
	if err != nil {
		t.Fatal(err)
	}
	// This appears after the check, and is in the way of a late file.
	mine := filepath.Join(dir, "scenario.schema.json")
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(mine, []byte("mine"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := p.Write(nil); err == nil {
		t.Error("the project was written over a file")
	}
	entries, _ := os.ReadDir(dir)
	if text, _ := os.ReadFile(mine); len(entries) != 1 || string(text) != "mine" {
		t.Errorf("the folder has %v, and the file %q", entries, text)
	}
}
