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
type rule struct{ name, file, correct, broken string }

var rules = []rule{
	{"a checkpoint holds the messages sent to others", "lrc/recovery.go",
		"c.log.since(floor, func(m Message) { b =", "c.log.since(vtime.End, func(m Message) { b ="},
	{"it holds them from the floor on, not from its cut", "lrc/recovery.go",
		"c.log.since(floor, func(m Message) { b =", "c.log.since(l.cut, func(m Message) { b ="},
	{"a new epoch abandons the round in progress", "internal/pool/lifecycle.go",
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
	{"a link drops what it has had", "internal/net/link/link.go",
		"number <= received {", "false {"},
	{"a holder's promise is stored", "checkpoint/copies.go",
		"k.cfg.Disk.Put(s.key(), encode(s))", ""},
	{"blocks are synced before they are promised", "checkpoint/store.go",
		"if k.sync() {", "if k.now%5 != 0 || k.sync() {"},
	{"the log is synced before it answers", "internal/pool/agreed/flush.go",
		"if l.stalled = l.cfg.Disk.Sync(); l.stalled != nil {", "if len(l.unsynced.CommittedEntries) == 0 {\n} else if l.stalled = l.cfg.Disk.Sync(); l.stalled != nil {"},
}

var replicaRules = []rule{
	{"a frame counts only with a quorum", "internal/run/replica/inbound.go",
		"c.voters.size() >= v.cfg.Plan.Quorum(member)", "c.voters.size() >= 1"},
	{"a replica gets a frame only after it has reported in its round", "internal/run/replica/inbound.go",
		"v.Panel == nil || o.round <= v.released", "true"},
	{"replicas start again in a new epoch", "internal/pool/placement.go",
		"		if f.Seat != nil {\n", "		if f.Seat != nil && false {\n"},
	{"a line waits for a replica that has just been placed", "internal/pool/calls.go",
		"if !slices.Equal(c.Hosted, run.Hosted()) {", "if false {"},
	{"a line compares the replicas' records", "internal/pool/calls.go",
		"return outcome{c.Records,", "return outcome{cid.CID{},"},
	{"a restored state is checked against the line", "internal/run/federate/lockstep.go",
		"if f.engine.Digest(rest) !=", "if false && f.engine.Digest(rest) !="},
	{"only a quorum can accuse", "internal/pool/replicas.go",
		"if len(peers) >= need {", "if len(peers) >= min(need, 1) {"},
	{"followers send their leader's values", "internal/run/replica/panel.go",
		"own.text, p.fresh = text, p.fresh+len(text)-len(own.text)", ""},
}

var cloneRules = []rule{
	{"a missing event is a difference", "internal/run/cloning/sieve.go",
		"for i, messages := range b.copies {\n		slices.SortFunc", "for i, messages := range b.copies {\n		if len(messages) == 0 {\ncontinue\n}\n		slices.SortFunc"},
	{"a batch is compared only when it is final", "internal/run/cloning/sieve.go",
		"last.Seq = math.MaxUint64; !last.Less(bound)", "last.Seq = math.MaxUint64; last.Time == vtime.Never"},
	{"a new epoch holds again what was passed on", "internal/run/cloning/sieve.go",
		"return s.compares(role) || lost(", "return lost("},
	{"a shared record has its position in each scenario", "internal/run/cloning/sieve.go",
		"if n >= 0 && messages[n].Key != key {", "if n >= 0 && messages == nil {"},
	{"a clone reports what its sieve holds", "internal/run/federate/clone.go",
		"return vtime.Min(f.engine.Next(), f.sieve.Next())", "return f.engine.Next()"},
	{"a cut falls between batches", "internal/run/engine/loop.go",
		"return e.events[id].key.Batch()", "return e.events[id].key"},
	{"a decision in speculation clones nothing", "internal/run/engine/failure.go",
		"if e.branching && e.cursor.Key.Less(e.bound) {", "if e.branching {"},
	{"a trigger applies only after every cut", "internal/pool/triggers.go",
		"d.From = max(d.From, min(saved.Cut.Time, run.Plan.Until)+1)", "d.From = 0"},
}

var classicRules = []rule{
	{"a receiver drops a replayed message by its mark", "lrc/replay/receiver.go",
		"repeat, differs = !s.Delivered.before(m.Position),", "repeat, differs = false,"},
	{"a replay must pass through the receivers' marks", "hla/replay.go",
		"if d == nil || f.marking.differs != nil {", "if true {"},
	{"a replay gets receive order as it was", "hla/redelivery.go",
		"return f.recovery.resumed && ", "return false && "},
	{"an unconstrained federate gets no speculative message", "hla/postponed.go",
		"if !p.channel.Constrained {", "if false {"},
}

var sharedRules = []rule{
	{"a run fails if a sender is lost with its only copy of an input", "hla/bridge_inputs.go",
		"case c.returning && !c.resupplied:", "case false:"},
	{"a run fails if a lost sender has reached only a part of it", "hla/bridge_inputs.go",
		"most.Time == own.Time && most.Seq > own.Seq", "false"},
}

func TestBrokenRulesAreCaught(t *testing.T) {
	breakEach(t, classicRules, "TestClassicSeeds")
	breakEach(t, sharedRules, "TestSharedSeeds")
	breakEach(t, rules, "TestSeeds")
	breakEach(t, replicaRules, "TestReplicatedSeeds")
	breakEach(t, cloneRules, "TestClonedSeeds")
}

func breakEach(t *testing.T, rules []rule, seeds string) {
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
				t.Log(firstFailure(t, seeds, file, strings.Replace(string(source), rule.correct, rule.broken, 1)))
			}
		})
	}
}

func firstFailure(t *testing.T, seeds, file, source string) string {
	dir := t.TempDir()
	changed, overlay := filepath.Join(dir, "changed.go"), filepath.Join(dir, "overlay.json")
	replace, err := json.Marshal(map[string]map[string]string{"Replace": {file: changed}})
	if err != nil || os.WriteFile(changed, []byte(source), 0o600) != nil || os.WriteFile(overlay, replace, 0o600) != nil {
		t.Fatal("cannot write the overlay")
	}
	// One worker, so that the seed that is reported is the first.
	out, _ := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-timeout=0", "-cpu=1", "-run="+seeds, ".", "-seeds=20000").CombinedOutput()
	caught := regexp.MustCompile(`seed \d+ fails .{1,200}`).Find(out)
	if caught == nil {
		t.Fatalf("no seed catches it:\n%.2000s", out)
	}
	return string(caught)
}
