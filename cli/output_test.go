package cli

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/spf13/cobra"
	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/node"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEveryCommandHasAnExample(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, cmd.Name()) && cmd.HasParent() && !cmd.Hidden {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
	}
	root := new(app).rootCommand()
	prepare(root, new(bool))
	visit(root)
}

func TestPlainWriterKeepsJSONAndDropsControls(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.StringOf(rapid.RuneFrom([]rune("a\\é😀\x1b\r\x7f\u009b\u202e"))).Draw(t, "text")
		encoded, _ := json.Marshal(want)
		var out strings.Builder
		w := &plainWriter{w: &out}
		cut := rapid.IntRange(0, len(encoded)).Draw(t, "cut")
		for _, piece := range [][]byte{encoded[:cut], encoded[cut:]} {
			if n, err := w.Write(piece); n != len(piece) || err != nil {
				t.Fatal(n, err)
			}
		}
		var got string
		unprintable := func(r rune) bool { return !unicode.IsPrint(r) }
		if json.Unmarshal([]byte(out.String()), &got) != nil || got != want || strings.ContainsFunc(out.String(), unprintable) {
			t.Fatalf("wrote %q", out.String())
		}
	})
}

func TestStatusText(t *testing.T) {
	got := statusText(node.Status{
		Node: "a", Paused: "no majority", PausedSeconds: 61.2,
		Nodes: []node.NodeStatus{{Name: "a", State: node.Up, Voter: true, Leader: true, Cores: 8, Role: node.Worker}, {Name: "b\n\tc", State: node.Full, Reason: "no space"}},
		Runs: []node.RunStatus{
			{Run: "r1", Name: "x", State: node.Failed, Reason: "stopped", GVT: "3", StableTime: "0", Until: "9", Federates: []node.FederateStatus{{}}},
			{
				Run: "r2", Name: "y", State: node.Running, GVT: "1.23456789", StableTime: "1", Until: "9", EventsCommitted: 1234567, Recoveries: 1, Reason: `"f" is slow`,
				Federates: []node.FederateStatus{{Name: "f", Time: "2", Incarnation: 2, Lookahead: "0.5", Busy: 0.25}},
			},
		},
	})
	const want = `The pool is paused: no majority. It has been for 1m1s.
In r2, "f" is slow.

NODE            STATE  VOTE    CORES  ROLE
a               up     leader  8      worker  (this node)
b\u000a\u0009c  full   -       -              no space

RUN  NAME  STATE    GVT       STABLE  UNTIL  EVENTS     RECOVERIES
r1   x     failed   3         0       9      0          0
r2   y     running  1.234568  1       9      1,234,567  1
r1 failed: stopped

RUN  FEDERATE  NODE  TIME  INCARNATION  LOOKAHEAD  BUSY
r2   f         -     2     2            0.5        25%
`
	if got != want {
		t.Errorf("got:\n%s", got)
	}
}

func TestProgressIsSparseWithoutATerminal(t *testing.T) {
	var out strings.Builder
	p := progress{w: &out, width: func() int { return 0 }, gap: firstLineGap}
	s := node.RunStatus{Run: "r", State: node.Running, GVT: "25", Until: "100"}
	for elapsed := time.Duration(0); elapsed < time.Hour; elapsed += progressPoll {
		p.show(s, elapsed)
	}
	if got := out.String(); !strings.HasPrefix(got, " 25%  time 25 of 100  0 events  2s\n") || strings.Count(got, "\n") > 15 {
		t.Errorf("an hour gave:\n%s", got)
	}
}

func TestProgressOnATerminal(t *testing.T) {
	var out strings.Builder
	p := progress{w: &out, width: func() int { return 5 }}
	s := node.RunStatus{Run: "r", State: node.Running, GVT: "25", Until: "100"}
	p.show(s, 0)
	s.State, s.Reason = node.Paused, "no\rhost"
	p.show(s, 0)
	p.show(s, 0)
	p.erase()
	if got, want := out.String(), "\r 25%\r    \rpaused: no\\u000dhost\n\r 25%\r 25%\r    \r"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestOutFileIsWholeOrUntouched(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("it needs symbolic links and file modes")
	}
	dir := t.TempDir()
	file, link := filepath.Join(dir, "results.jsonl"), filepath.Join(dir, "link")
	if err := errors.Join(os.WriteFile(file, []byte("old"), 0o600), os.Symlink(file, link)); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		err  error
		want string
	}{{io.ErrUnexpectedEOF, "old"}, {nil, "new"}} {
		var s scratch
		out, err := openOut(link, &s)
		if err == nil {
			err = out.write(t.Context(), func(w io.Writer) error { _, _ = io.WriteString(w, "new"); return c.err })
		}
		if !errors.Is(err, c.err) || s.remove() != nil {
			t.Fatal(err)
		}
		text, _ := os.ReadFile(file)
		info, _ := os.Stat(file)
		if entries, _ := os.ReadDir(dir); string(text) != c.want || info.Mode() != 0o600 || len(entries) != 2 {
			t.Errorf("after %v the file holds %q with mode %v, beside %v", c.err, text, info.Mode(), entries)
		}
	}
}

// doneRun is done, although one of its scenarios was stopped.
type doneRun struct{ runner }

func (doneRun) Results(_ context.Context, run string, w io.Writer) (node.Summary, error) {
	_, err := io.WriteString(w, "part")
	return node.Summary{Run: run, State: node.Done, StoppedScenarios: 1}, err
}

func TestARunWithAStoppedScenarioReplacesNoFile(t *testing.T) {
	dir := t.TempDir()
	r := report{outName: filepath.Join(dir, "results")}
	must(t, os.WriteFile(r.outName, []byte("whole"), 0o600))
	must(t, r.open(new(cobra.Command), new(scratch)))
	must(t, r.deliver(t.Context(), doneRun{}, "r1"))
	for name, want := range map[string]string{"results": "whole", "results.r1.partial": "part"} {
		if text, err := os.ReadFile(filepath.Join(dir, name)); string(text) != want {
			t.Errorf("%s holds %q: %v", name, text, err)
		}
	}
}

func TestTheOnlyCopyOfResultsOutlivesAFailedWrite(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	var s scratch
	dir := t.TempDir()
	r := report{outName: filepath.Join(dir, "results.jsonl"), temporaryPool: true}
	must(t, r.open(new(cobra.Command), &s))
	must(t, os.Remove(dir))
	err := r.deliver(t.Context(), doneRun{}, "r1")
	if err == nil || s.remove() != nil {
		t.Fatal(err)
	}
	_, kept, _ := strings.Cut(err.Error(), "kept in ")
	if text, _ := os.ReadFile(kept); string(text) != "part" {
		t.Errorf("%v, which holds %q", err, text)
	}
}

func TestRecordsThatFitNoTableAreKept(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	var s scratch
	line := `{"data":{"` + strings.Repeat("k", 2000) + `":1}}`
	out, err := openOut(filepath.Join(t.TempDir(), "results.csv"), &s)
	if err == nil {
		err = out.write(t.Context(), func(w io.Writer) error { _, err := io.WriteString(w, line); return err })
	}
	if err == nil || s.remove() != nil {
		t.Fatal(err)
	}
	_, kept, _ := strings.Cut(err.Error(), "kept in ")
	if text, _ := os.ReadFile(kept); string(text) != line {
		t.Errorf("%v, which holds %.20q", err, text)
	}
}

func TestFederationTable(t *testing.T) {
	got := statusText(node.Status{Federations: []node.FederationStatus{
		{Name: "ro\nads", Reason: "\"b\x1b\" holds time back", Federates: []node.ClassicStatus{
			{Name: "a\tb", Node: "alpha", Regulating: true, Constrained: true, Time: "0.33333333333", Lookahead: "1", Advancing: true},
			{Name: "b\x1b", Lost: true, Regulating: true},
		}},
		{Name: "empty"},
	}})
	want := `In "ro\nads", "b\u001b" holds time back.

NODE  STATE  VOTE  CORES  ROLE

There are no runs.

FEDERATION   FEDERATE  NODE   STATE      REGULATING  CONSTRAINED  TIME       LOOKAHEAD
ro\u000aads  a\u0009b  alpha  advancing  yes         yes          0.3333333  1
ro\u000aads  b\u001b   -      lost       yes         no           -          -
empty        -
`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
