package pool

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// treeUpdate changes the scenarios of a run that clones, within one entry of the log.
// Every change has the same form: some branches end at their lines, their scenarios
// fork or end, and as many of the queued ones start as the run's limit allows.
type treeUpdate struct {
	entry
	runs    *RunTable
	classic *Classic
	// root and tree are copies, which are in runs already.
	root *Run
	tree *Tree
	// failure, once set, ends the whole run.
	failure string
	// touched holds the branches that have ended, or have lost scenarios.
	touched []uint64
}

func newTreeUpdate(root *Run, runs *RunTable, classic *Classic, e entry) *treeUpdate {
	u := &treeUpdate{entry: e, runs: runs, classic: classic, root: runs.editRun(root), tree: new(*root.Tree)}
	u.root.Tree, u.tree.Scenarios = u.tree, slices.Clone(u.tree.Scenarios)
	return u
}

// finish starts what can start, drops what is no longer needed, and ends the run if no scenario is open.
func (u *treeUpdate) finish() {
	if u.failure == "" {
		u.schedule()
	}
	if u.failure != "" { // which schedule may have set
		u.stop(func(int) bool { return true })
	}
	u.dropUnneeded()
	if !slices.ContainsFunc(u.tree.Scenarios, Scenario.Open) {
		u.root.End = &End{At: u.at, Failure: cmp.Or(u.failure, u.failureOfScenarios())}
	}
}

// endBranch ends a branch at its line, queues its scenarios, and returns it.
func (u *treeUpdate) endBranch(run *Run) *Run {
	run = u.runs.editRun(run)
	run.End, run.Files, run.Branch = &End{At: u.at}, nil, new(*run.Branch)
	u.tree.Work = u.tree.Work.Plus(run.Work())
	u.tree.Applied = union(u.tree.Applied, run.Applied())
	u.root.Recoveries, u.root.Moves = u.root.Recoveries+run.Recoveries, u.root.Moves+run.Moves
	for _, point := range run.Branch.Points() {
		u.tree.Scenarios[point].Phase = Queued
	}
	u.suspendClassic(run)
	u.touched = append(u.touched, run.Federation)
	return run
}

func (u *treeUpdate) fail(points []int, reason string) {
	for _, point := range points {
		if s := &u.tree.Scenarios[point]; s.Phase == Queued {
			s.Phase, s.Failure = Broken, reason
		}
	}
}

// stop ends the open scenarios that match. The others of their branches go on from the line.
func (u *treeUpdate) stop(match func(point int) bool) {
	for point := range u.tree.Scenarios {
		s := &u.tree.Scenarios[point]
		if !s.Open() || !match(point) {
			continue
		} else if s.Phase == Live {
			u.endBranch(u.runs.findRun(s.Branch))
		}
		s.Phase, u.touched = Stopped, append(u.touched, s.Branch)
	}
}

// failClone fails the scenarios that a member of a branch serves. The others go on from the line.
func (u *treeUpdate) failClone(run *Run, member int, reason string) {
	u.fail(u.endBranch(run).Branch.Clones[member].Points, reason)
}

// stopsAt reports whether a clone cannot go beyond a line.
func (c Checkpoint) stopsAt(floor vtime.Key) bool {
	return c.Failure != "" || c.Halt != nil && c.Halt.Key == floor
}

// stopsAtLine reports whether a branch ends at its new line: the run's end, the search's horizon, or
// where a clone has halted. Except at the run's end, its classic federates must have checkpoints to be cloned from.
func (r *Run) stopsAtLine(classicSaved func(*Run) bool) bool {
	floor := r.Line.Floor
	halted := slices.ContainsFunc(r.Line.Checkpoints, func(c Checkpoint) bool { return c.stopsAt(floor) })
	return floor == vtime.End || (halted || floor.Time >= r.Branch.Horizon) && classicSaved(r)
}

// followLine ends a branch that stops at its new line. Its scenarios are done, fail, fork or are queued.
func (u *treeUpdate) followLine(run *Run) {
	run = u.endBranch(run)
	line := run.Line
	run.Branch.Clones, run.Line = slices.Clone(run.Branch.Clones), new(*line)
	run.Line.Checkpoints = slices.Clone(line.Checkpoints)
	if line.Floor == vtime.End {
		u.finishScenarios(run)
		return
	}
	for m, c := range line.Checkpoints {
		if c.stopsAt(line.Floor) && (c.Failure != "" || c.Halt.Failure != "") {
			u.fail(run.Branch.Clones[m].Points, cmp.Or(c.Failure, cmp.Or(c.Halt, &Halt{}).Failure))
		}
	}
	for m, c := range line.Checkpoints {
		if c.Halt != nil && c.Halt.Key == line.Floor && len(c.Halt.Choices) > 0 {
			u.fork(run, m, c.Halt)
		}
	}
	for m, c := range run.Line.Checkpoints {
		if c.Halt != nil { // its other fields are in the tree now, or will be found again
			run.Line.Checkpoints[m].Halt = &Halt{Key: c.Halt.Key, Decision: c.Halt.Decision, Parts: c.Halt.Parts}
		}
	}
}

func (u *treeUpdate) finishScenarios(run *Run) {
	for _, point := range run.Branch.Points() {
		var balance uint64
		for _, m := range run.Members(point) {
			balance += run.Line.Checkpoints[m].Balance
		}
		if balance != 0 {
			u.fail([]int{point}, unbalanced)
		} else {
			u.tree.Scenarios[point].Phase = Done
		}
	}
}

// fork replaces each of a member's scenarios that has not made its decision by one for each choice.
func (u *treeUpdate) fork(run *Run, member int, h *Halt) {
	children := map[int][]int{}
	for _, point := range run.Branch.Clones[member].Points {
		if u.tree.Scenarios[point].Phase != Queued || u.tree.Chosen(point)[h.Decision] != "" || !u.takeRoom(len(h.Choices)) {
			continue
		}
		u.tree.Scenarios[point].Phase, u.tree.Scenarios[point].Branch = Forked, 0
		for rank, name := range h.Choices {
			children[point] = append(children[point], len(u.tree.Scenarios))
			u.tree.Scenarios = append(u.tree.Scenarios, Scenario{Parent: point, Choice: Choice{h.Key, h.Decision, name, rank}, Phase: Queued, Branch: run.Federation})
		}
	}
	replace := func(points []int) (all []int) {
		for _, point := range points {
			if children[point] == nil {
				all = append(all, point)
			}
			all = append(all, children[point]...)
		}
		slices.Sort(all)
		return all
	}
	for m := range run.Branch.Clones {
		c, saved := &run.Branch.Clones[m], &run.Line.Checkpoints[m]
		c.Points = replace(c.Points)
		if saved.Halt != nil {
			halt := *saved.Halt
			halt.Parts = nil
			for _, part := range saved.Halt.Parts {
				halt.Parts = append(halt.Parts, replace(part))
			}
			saved.Halt = &halt
		}
	}
}

// perScenario is the bytes of JSON for a scenario without its checkpoints.
const perScenario = perPart/3 + 2*plan.MaxChoiceName

func (u *treeUpdate) resultsSize() int { return perPart * (2 + len(u.root.Plan.Federates)) / 2 }

// takeRoom takes the room for a scenario's children, or fails the run.
func (u *treeUpdate) takeRoom(children int) bool {
	const advice = "; explore fewer choices, or keep the best with cloning.search"
	kept := children - 1
	for _, s := range u.tree.Scenarios {
		if s.Branch != 0 {
			kept++
		}
	}
	size := children*perScenario + (children-1)*u.resultsSize()
	if kept > plan.MaxScenarios {
		u.failure = fmt.Sprintf("the tree would have more than %d scenarios, which is the limit%s", plan.MaxScenarios, advice)
	} else if err := u.runs.roomFor(size); err != nil {
		u.failure = fmt.Sprintf("the tree cannot grow beyond %d scenarios: %v%s", kept-children+1, err, advice)
	}
	if u.failure == "" {
		u.root.Size += size
	}
	return u.failure == ""
}

// schedule starts queued scenarios, the latest first, which keeps the queue short.
func (u *treeUpdate) schedule() {
	cloning := u.root.Plan.Cloning
	free, queues, compared := cloning.Live, map[uint64][]int{}, 0
	for point, s := range u.tree.Scenarios {
		switch {
		case s.Phase == Live:
			free--
		case s.Phase != Queued:
		case u.runs.findRun(s.Branch).Floor().Time >= u.tree.Horizon:
			compared++
		default:
			queues[s.Branch] = append(queues[s.Branch], point)
		}
	}
	if compared > 0 && free == cloning.Live && len(queues) == 0 {
		u.prune()
		u.schedule()
		return
	}
	most := 1
	if cloning.Mode == plan.Incremental {
		most = min(cloning.Live, plan.MaxFederates/len(u.root.Plan.Federates))
	}
	for _, number := range slices.Backward(slices.Sorted(maps.Keys(queues))) {
		// Scenarios that start apart share nothing more, so a few free places are not worth it.
		for queue := queues[number]; len(queue) > 0; {
			if free < min(len(queue), (most+1)/2) {
				return
			}
			n := min(len(queue), most, free)
			u.start(u.runs.findRun(number), queue[:n])
			queue, free, u.touched = queue[n:], free-n, append(u.touched, number)
		}
	}
}

// prune keeps the best scenarios at the horizon, and those that have reported nothing yet.
func (u *treeUpdate) prune() {
	p := u.root.Plan
	waiting, earliest := u.tree.sorted(Scenario.Open), vtime.Never
	remains := map[int]*Remains{}
	ranked := slices.DeleteFunc(slices.Clone(waiting), func(point int) bool {
		events, objective := u.runs.findRun(u.tree.Scenarios[point].Branch).Score(point)
		if objective != nil {
			remains[point] = &Remains{At: u.tree.Horizon, Events: events, Objective: objective.Value}
		}
		return objective == nil
	})
	slices.SortStableFunc(ranked, func(a, b int) int { return p.Cloning.Search.Compare(remains[a].Objective, remains[b].Objective) })
	for _, point := range ranked[min(len(ranked), p.Cloning.Search.Keep):] {
		s := &u.tree.Scenarios[point]
		u.touched = append(u.touched, s.Branch)
		s.Phase, s.Branch, s.Remains = Pruned, 0, remains[point]
		u.root.Size -= u.resultsSize()
	}
	for _, point := range waiting {
		if s := u.tree.Scenarios[point]; s.Open() {
			earliest = min(earliest, u.runs.findRun(s.Branch).Floor().Time)
		}
	}
	u.tree.Horizon = p.HorizonAfter(earliest)
}

// dropUnneeded drops the branches whose lines no scenario needs, and the federations that none will copy.
func (u *treeUpdate) dropUnneeded() {
	var spent []*Run
	for _, number := range union(u.touched, nil) {
		run, needed, queued := u.runs.findRun(number), false, false
		for _, point := range run.Branch.Points() {
			if s := u.tree.Scenarios[point]; s.Branch == number {
				needed, queued = true, queued || s.Phase == Queued
			}
		}
		if !needed {
			spent = append(spent, run)
		}
		if !queued && run.Branch.Execution != 0 {
			u.classic.updateRegistry(u.entry, func(r *execution.Registry, _ execution.Context) { r.DropSuspended(run.Branch.Execution) })
		}
	}
	u.runs.setAsideEndedBranches()
	u.runs.dropEndedBranches(spent)
}

// failureOfScenarios says why a run whose scenarios have all ended has failed, if it has.
func (u *treeUpdate) failureOfScenarios() string {
	failed := u.tree.sorted(func(s Scenario) bool { return s.Phase == Broken })
	switch {
	case len(failed) == 1:
		return fmt.Sprintf("in the scenario %s, %s", u.tree.Name(failed[0]), u.tree.Scenarios[failed[0]].Failure)
	case len(failed) > 1:
		return fmt.Sprintf("%d scenarios have failed; in %s, %s", len(failed), u.tree.Name(failed[0]), u.tree.Scenarios[failed[0]].Failure)
	case !slices.ContainsFunc(u.tree.Scenarios, func(s Scenario) bool { return s.Phase == Done }):
		return "every scenario was stopped"
	}
	return ""
}
