package pool

import (
	"errors"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// These tests use each part without a State.

func rosterOf(ids ...wire.NodeID) *Roster {
	r := &Roster{}
	for _, id := range ids {
		r.Members = append(r.Members, &Member{ID: id, Presence: Up, Role: Administrator})
	}
	return r
}

// runOn returns a run that was submitted and placed at index 5, with a federate on each host.
func runOn(hosts ...wire.NodeID) *Run {
	const federation = 5
	run := &Run{ID: "r", Federation: federation, Epoch: federation, Plan: &plan.Plan{Until: 99, Federates: make([]plan.Federate, len(hosts))}}
	for _, host := range hosts {
		run.Federates = append(run.Federates, Placement{Host: host, Since: federation})
	}
	return run
}

func TestRevokingAMemberWithdrawsItsInvitations(t *testing.T) {
	r := rosterOf(1, 2)
	for _, by := range []wire.NodeID{1, 2} {
		if err := r.invite(Invitation{Key: []byte{byte(by)}}, entry{by: by}); err != nil {
			t.Fatal(err)
		}
	}
	before := *r
	if err := r.revokeRights(r.Member(2), entry{index: 9}); err != nil {
		t.Fatal(err)
	}
	if !r.Member(2).Revoked || r.Invitations[0].Withdrawn || !r.Invitations[1].Withdrawn || r.Version != 9 {
		t.Errorf("the roster is %+v", r)
	}
	if before.Member(2).Revoked || before.Invitations[1].Withdrawn {
		t.Error("the roster before has changed")
	}
}

func TestTheLossOfAHostAbandonsTheRoundAndCountsARecovery(t *testing.T) {
	roster, run := rosterOf(1, 2), runOn(1, 2)
	round := Stable{Line: Line{Round: Round{Epoch: 5, Number: 1}, Checkpoints: make([]Checkpoint, 2)}}
	if !newRunUpdate(run, roster, entry{index: 6}).acceptLine(round) {
		t.Fatal("an undisturbed round is refused")
	}
	lost := newRunUpdate(run, roster, entry{index: 6})
	lost.evict(roster.Member(2), true)
	if run.Line != nil || run.Federates[1].Host != 2 {
		t.Fatal("the run before has changed")
	}
	u := newRunUpdate(lost.run, roster, entry{index: 7})
	if u.acceptLine(round) || u.run != lost.run {
		t.Fatal("a round of the old epoch is accepted")
	}
	u.place(&Place{Epoch: 6, Hosts: []wire.NodeID{0, 1}})
	if r := u.run; r.Recoveries != 1 || r.Epoch != 7 || r.Federates[0].Since != 5 || r.Federates[1].Host != 1 {
		t.Errorf("the run is %+v", r)
	}
}

func TestAMoveCompletesAtTheFirstLineThatItsTargetHolds(t *testing.T) {
	roster, run := rosterOf(1, 2), runOn(1)
	u := newRunUpdate(run, roster, entry{index: 6})
	u.move(Move{To: 2})
	u.ready(Move{To: 2})
	for i, holder := range []wire.NodeID{1, 2} {
		u = newRunUpdate(u.run, roster, entry{index: 7 + uint64(i)})
		u.acceptLine(Stable{Line: Line{Round: Round{5, uint64(i)}, Checkpoints: []Checkpoint{{Holders: []wire.NodeID{holder}}}}})
		u.followLine()
		if u.run.Federates[0].Host != holder || u.run.Moves != i || u.ended {
			t.Fatalf("with a line on node %d the run is %+v", holder, u.run)
		}
	}
}

func TestADecisionForksAScenarioAndOnlySoManyStart(t *testing.T) {
	run := runOn(1)
	run.Plan.Cloning = &plan.Cloning{Mode: plan.Entire, Live: 2}
	runs, e := &RunTable{}, entry{index: 6}
	runs.addRun(run)
	root, first := runs.splitOffFirstBranch(run, e)
	first.Line = &Line{Checkpoints: []Checkpoint{{Summary: Summary{Halt: &Halt{Decision: "d", Choices: []string{"a", "b", "c"}}}}}}
	u := newTreeUpdate(root, runs, &Classic{}, e)
	u.followLine(first)
	u.finish()

	root = runs.Run("r")
	var phases []Phase
	for _, s := range root.Tree.Scenarios {
		phases = append(phases, s.Phase)
	}
	if !slices.Equal(phases, []Phase{Forked, Live, Live, Queued}) || len(runs.Going(root)) != 2 || len(runs.Parts(root)) != 3 {
		t.Errorf("the scenarios are %v, in %d branches", phases, len(runs.Parts(root)))
	}
}

func TestACheckpointSetLastsAsLongAsItsFederate(t *testing.T) {
	c := &Classic{}
	for i, command := range []execution.Command{
		{Create: &execution.Create{Name: "x"}},
		{Join: &execution.Join{Execution: 1, Token: 1, Host: 7, Name: "recoverable", Patience: 1}},
	} {
		c.updateRegistry(entry{index: uint64(i + 1)}, func(r *execution.Registry, ctx execution.Context) {
			if err := r.Apply(ctx, &command); err != nil {
				t.Fatal(err)
			}
		})
	}
	if len(c.CheckpointSets) != 1 || c.CheckpointSets[0].Federates[0].Host != 7 {
		t.Fatalf("the sets are %+v", c.CheckpointSets)
	}
	saved := *c
	saved.CheckpointSets = []*Run{new(*c.CheckpointSets[0])}
	saved.CheckpointSets[0].Line = &Line{}
	c.evictClassic(7, entry{index: 3})
	saved.evictClassic(7, entry{index: 3})
	if len(c.CheckpointSets) != 0 || len(saved.CheckpointSets) != 1 {
		t.Errorf("a lost federate keeps %d sets without a checkpoint, and %d with one", len(c.CheckpointSets), len(saved.CheckpointSets))
	}
}

func TestSealingADraftMovesItsRunsFromTheTableToTheArchive(t *testing.T) {
	a, runs, roster := &Archive{}, &RunTable{}, rosterOf(1)
	run := runOn()
	run.End = &End{}
	runs.addRun(run)
	a.addDraft(&AddVolume{Items: []Item{{ID: "r", Federation: 5}}}, runs, entry{index: 6, by: 1})
	a.sealDraft(roster, runs)
	if runs.Run("r") == nil {
		t.Fatal("a draft without a holder is sealed")
	}
	a.Draft().Files.Holders = []wire.NodeID{1}
	a.sealDraft(roster, runs)
	if volume, _ := a.Find("r"); volume == nil || runs.Run("r") != nil {
		t.Errorf("the archive is %+v", a)
	}
}

func TestOnlyTheNextTermReplacesAJournal(t *testing.T) {
	var l Journals
	for _, c := range []struct {
		term   uint64
		copies []JournalCopy
		want   error
	}{{1, []JournalCopy{{Node: 1}}, nil}, {1, []JournalCopy{{Node: 2}}, ErrSuperseded}, {3, nil, ErrSuperseded}, {2, nil, nil}} {
		if err := l.set(Journal{Key: 9, Term: c.term, Copies: c.copies}); !errors.Is(err, c.want) {
			t.Fatalf("%+v gives %v", c, err)
		}
	}
	if l.Find(9).Term != 0 {
		t.Errorf("a journal without copies stays: %+v", l)
	}
}

func TestALabelHasOneRule(t *testing.T) {
	var l Rules
	for _, r := range []Rule{{"a", "old"}, {"b", "true"}, {"a", "new"}, {"b", ""}} {
		if err := l.set(r); err != nil {
			t.Fatal(err)
		}
	}
	if !slices.Equal(l, Rules{{"a", "new"}}) {
		t.Errorf("the rules are %v", l)
	}
}
