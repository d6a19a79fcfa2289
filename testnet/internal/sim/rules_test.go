package sim

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var breakRules = flag.Bool("break", false, "break each rule in turn, and report the first seed that catches it")

// A rule is broken by compiling the simulator over a changed copy of one file,
// so the product carries no switch for it.
var rules = []struct{ name, file, correct, broken string }{
	{"a checkpoint holds the messages sent to others", "lrc/recovery.go",
		"c.log.since(floor, func(m Message) { b =", "c.log.since(vtime.End, func(m Message) { b ="},
	{"it holds them from the floor on, not from its cut", "lrc/recovery.go",
		"c.log.since(floor, func(m Message) { b =", "c.log.since(l.cut, func(m Message) { b ="},
	{"a new epoch abandons the round in progress", "internal/pool/runs.go",
		"if !run.Awaits(c.Line.Round) ||", "if run == nil || run.End != nil || run.Line != nil && run.Line.Round.Compare(c.Line.Round) >= 0 ||"},
	{"what arrives below the cut is dropped", "lrc/lrc.go",
		"case m.Key.Less(l.cut):", "case false:"},
	{"a node adopts an epoch before it acts on its frames", "internal/core/router.go",
		"if h.Epoch > r.applied {", "if false {"},
	{"an epoch's first bound waits for every link's flush", "lrc/time.go",
		" && l.unflushed == 0", ""},
	{"an old incarnation is ignored", "lrc/lrc.go",
		"if h.Epoch < max(", "if false && h.Epoch < max("},
	{"a round counts the messages in flight", "lbts/rounds.go",
		" || r.received[r.decided%colours] != r.expected", ""},
	{"a link drops what it has had", "internal/link/link.go",
		"number <= received {", "false {"},
	{"a holder's promise is stored", "checkpoint/copies.go",
		"k.cfg.Disk.Put(s.key(), encode(s))", ""},
	{"blocks are synced before they are promised", "checkpoint/keeper.go",
		"if k.sync() {", "if k.now%5 != 0 || k.sync() {"},
	{"the log is synced before it answers", "internal/agreed/log.go",
		"if l.stalled = l.cfg.Disk.Sync(); l.stalled != nil {", "if len(l.unsynced.CommittedEntries) == 0 {\n} else if l.stalled = l.cfg.Disk.Sync(); l.stalled != nil {"},
}

func TestBrokenRulesAreCaught(t *testing.T) {
	for _, rule := range rules {
		t.Run(rule.name, func(t *testing.T) {
			file, err := filepath.Abs(filepath.Join("../../..", rule.file))
			if err != nil {
				t.Fatal(err)
			}
			source, err := os.ReadFile(file)
			if n := strings.Count(string(source), rule.correct); err != nil || n != 1 {
				t.Fatalf("%s has %q %d times (%v); say here where the rule is now", rule.file, rule.correct, n, err)
			}
			if *breakRules {
				t.Log(firstFailure(t, file, strings.Replace(string(source), rule.correct, rule.broken, 1)))
			}
		})
	}
}

func firstFailure(t *testing.T, file, source string) string {
	dir := t.TempDir()
	changed, overlay := filepath.Join(dir, "changed.go"), filepath.Join(dir, "overlay.json")
	replace, err := json.Marshal(map[string]map[string]string{"Replace": {file: changed}})
	if err != nil || os.WriteFile(changed, []byte(source), 0o600) != nil || os.WriteFile(overlay, replace, 0o600) != nil {
		t.Fatal("cannot write the overlay")
	}
	// One worker, so that the seed that is reported is the first.
	out, _ := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-timeout=0", "-cpu=1", "-run=TestSeeds", ".", "-seeds=20000").CombinedOutput()
	caught := regexp.MustCompile(`seed \d+ fails .{1,200}`).Find(out)
	if caught == nil {
		t.Fatalf("no seed catches it:\n%.2000s", out)
	}
	return string(caught)
}
