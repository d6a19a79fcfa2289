package pool

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// maxRunBytes is the limit on the descriptions of all runs. It keeps a snapshot well within one message.
const maxRunBytes = 32 << 20

// firstBranch keeps the numbers of branches apart from the indices of the log and from checkpoint sets.
const firstBranch = 3 << 62

// RunTable holds the runs that are not archived, and their branches.
type RunTable struct {
	// Runs holds the submitted runs, oldest first, and then the branches that are going.
	Runs []*Run `json:"runs"`
	// EndedBranches are kept apart, so that nothing has to pass over them. They are stored among Runs.
	EndedBranches []*Run `json:"-"`
	// Branches counts the numbers that branches have taken.
	Branches uint64 `json:"branches,omitempty"`
}

// Run returns the run with an ID, or nil. One that has ended may be in the Archive instead.
func (t *RunTable) Run(id string) *Run {
	return find(t.Submitted(), func(r *Run) bool { return r.ID == id })
}

// findRun returns the run or the branch with a number, or nil.
func (t *RunTable) findRun(federation uint64) *Run {
	return cmp.Or(search(t.Runs, federation), search(t.EndedBranches, federation))
}

// Submitted lists the runs without the branches.
func (t *RunTable) Submitted() []*Run {
	return t.Runs[:sort.Search(len(t.Runs), func(i int) bool { return t.Runs[i].Branch != nil })]
}

// Root returns the run that a branch belongs to. Any other run is its own root.
func (t *RunTable) Root(run *Run) *Run {
	if run.Branch == nil {
		return run
	}
	return t.findRun(run.Branch.Root)
}

// Parts lists what holds a run's federates and checkpoints: its branches, or itself.
func (t *RunTable) Parts(run *Run) []*Run {
	parts := t.Going(run)
	for i := 0; run.Tree != nil && i < len(t.EndedBranches); i++ {
		if part := t.EndedBranches[i]; part.Branch.Root == run.Federation {
			parts = append(parts, part)
		}
	}
	slices.SortFunc(parts, byFederation)
	return parts
}

// Going is Parts without the branches that have ended.
func (t *RunTable) Going(run *Run) (parts []*Run) {
	if run.Tree == nil {
		return []*Run{run}
	}
	for _, part := range t.Runs[len(t.Submitted()):] {
		if part.Branch.Root == run.Federation {
			parts = append(parts, part)
		}
	}
	return parts
}

// setAsideEndedBranches moves them from Runs to EndedBranches.
func (t *RunTable) setAsideEndedBranches() {
	var going []*Run
	shared := true
	for _, run := range t.Runs {
		if run.Branch == nil || run.End == nil {
			going = append(going, run)
			continue
		} else if shared {
			t.EndedBranches, shared = slices.Clone(t.EndedBranches), false
		}
		at, _ := slices.BinarySearchFunc(t.EndedBranches, run, byFederation)
		t.EndedBranches = slices.Insert(t.EndedBranches, at, run)
	}
	t.Runs = going
}

// dropRuns takes runs that have ended out of the state, with their branches.
func (t *RunTable) dropRuns(match func(federation uint64) bool) {
	t.Runs = slices.DeleteFunc(slices.Clone(t.Runs), func(r *Run) bool { return match(r.Federation) })
	if orphan := func(r *Run) bool { return match(r.Branch.Root) }; slices.ContainsFunc(t.EndedBranches, orphan) {
		t.EndedBranches = slices.Clone(slices.DeleteFunc(slices.Clone(t.EndedBranches), orphan))
	}
}

func (t *RunTable) addRun(run *Run) {
	t.Runs = slices.Insert(slices.Clone(t.Runs), len(t.Submitted()), run)
}

// addBranch takes one with the latest newNumber.
func (t *RunTable) addBranch(branch *Run) { t.Runs = append(slices.Clip(t.Runs), branch) }

// dropEndedBranches takes them sorted by federation.
func (t *RunTable) dropEndedBranches(branches []*Run) {
	if len(branches) > 0 {
		t.EndedBranches = slices.DeleteFunc(slices.Clone(t.EndedBranches), func(run *Run) bool { return search(branches, run.Federation) != nil })
	}
}

// newNumber returns a number for a branch, or for its copy of a classic federation.
func (t *RunTable) newNumber() uint64 {
	t.Branches++
	return firstBranch + t.Branches
}

// editRun puts a copy of a run or a branch in its place, and returns that to be changed.
func (t *RunTable) editRun(run *Run) *Run {
	if run.Branch != nil && run.End != nil && !slices.Contains(t.Runs, run) {
		return replace(&t.EndedBranches, run)
	}
	return replace(&t.Runs, run)
}

// splitOffFirstBranch makes a run the root of a tree, and moves its federates and its line to a first branch.
func (t *RunTable) splitOffFirstBranch(run *Run, e entry) (root, first *Run) {
	first = new(*run)
	first.Federation, first.Size, first.Recoveries, first.Moves = t.newNumber(), 0, 0, 0
	first.Branch = &Branch{Root: run.Federation}
	for i := range run.Federates {
		first.Branch.Clones = append(first.Branch.Clones, plan.Clone{Of: i, Points: []int{0}})
	}
	root = t.editRun(run)
	root.Federates, root.Line, root.Epoch = nil, nil, e.index
	root.Tree = &Tree{Scenarios: []Scenario{{Phase: Live, Branch: first.Federation}}, Horizon: run.Plan.HorizonAfter(0)}
	t.addBranch(first)
	return root, first
}

// roomFor returns an error if the descriptions of the runs cannot grow by some bytes.
func (t *RunTable) roomFor(size int) error {
	for _, run := range t.Submitted() {
		size += run.Size
	}
	if size > maxRunBytes {
		return fmt.Errorf("the pool has %d runs that are going or not yet archived, whose descriptions fill its limit of %d MiB; "+
			"wait for some to end, or stop and remove them", len(t.Submitted()), maxRunBytes>>20)
	}
	return nil
}

// perPart is the bytes of JSON for a group, or a federate with its checkpoint.
const perPart = 768

// sizeOfRun estimates the bytes of JSON that a run can come to.
func sizeOfRun(p *plan.Plan) int {
	size := perPart * (1 + len(p.Federates) + len(p.Groups))
	if p.Replicated() { // each may get a verdict
		size += len(p.Federates) * (perPart + 3*maxFinding)
	}
	for _, model := range p.Implementations() {
		for name, value := range model.Params {
			size += len(name) + len(value)
		}
	}
	for _, g := range p.Groups {
		size += len(strings.Join(slices.Concat(g.Requires, g.Prefers), `","`))
	}
	for _, f := range p.Files {
		size += len(f.Name) + perPart/6
	}
	if f := p.Federation; f != nil {
		size += len(f.Name) + len(strings.Join(f.WaitFor, `","`))
	}
	for _, d := range p.Decisions {
		size += sizeOfDecision(d)
	}
	return size
}

func sizeOfDecision(d plan.Decision) int {
	return perPart/6 + len(d.Name) + len(d.When) + len(d.Choice) + len(strings.Join(d.Explore, `","`))
}
