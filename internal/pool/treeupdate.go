package pool

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// grower changes a tree within one entry of the log. Every change has the same
// form: some branches come to rest at their lines, their scenarios fork or end,
// and as many of the queued ones start as the cap allows.
type grower struct {
	s    *State
	root *Run
	tree *Tree
	at   time.Time
	// failure, once set, ends the whole run.
	failure string
	// touched holds the branches that have come to rest, or have lost scenarios.
	touched []uint64
}

func (s *State) tend(root *Run, at time.Time, change func(*grower)) {
	g := &grower{s: s, root: s.edit(root), tree: new(*root.Tree), at: at}
	g.root.Tree, g.tree.Scenarios = g.tree, slices.Clone(g.tree.Scenarios)
	if change(g); g.failure == "" {
		g.schedule()
	}
	if g.failure != "" {
		g.stop(func(int) bool { return true })
	}
	g.sweep()
	if !slices.ContainsFunc(g.tree.Scenarios, Scenario.Open) {
		g.root.End = &End{At: at, Failure: cmp.Or(g.failure, g.verdict())}
	}
}

// plant makes a run the root of a tree, and moves all that it had to a first branch.
func (s *State) plant(run *Run, at time.Time) {
	first := *run
	first.Federation, first.Size, first.Recoveries, first.Moves = s.newNumber(), 0, 0, 0
	first.Branch = &Branch{Root: run.Federation}
	for i := range run.Federates {
		first.Branch.Clones = append(first.Branch.Clones, plan.Clone{Of: i, Points: []int{0}})
	}
	root := s.edit(run)
	root.Federates, root.Line, root.Epoch = nil, nil, s.Index
	root.Tree = &Tree{Scenarios: []Scenario{{Phase: Live, Branch: first.Federation}}, Horizon: run.Plan.HorizonAfter(0)}
	s.Runs = append(slices.Clip(s.Runs), &first)
	s.tend(root, at, func(g *grower) { g.rest(&first) })
}

// rest ends a branch at its line, queues its scenarios, and returns it.
func (g *grower) rest(run *Run) *Run {
	run = g.s.edit(run)
	run.End, run.Files, run.Branch = &End{At: g.at}, nil, new(*run.Branch)
	g.tree.Work = g.tree.Work.Plus(run.Work())
	g.tree.Applied = union(g.tree.Applied, run.Applied())
	g.root.Recoveries, g.root.Moves = g.root.Recoveries+run.Recoveries, g.root.Moves+run.Moves
	for _, point := range run.Branch.Points() {
		g.tree.Scenarios[point].Phase = Queued
	}
	g.restClassics(run)
	g.touched = append(g.touched, run.Federation)
	return run
}

func (g *grower) fail(points []int, reason string) {
	for _, point := range points {
		if s := &g.tree.Scenarios[point]; s.Phase == Queued {
			s.Phase, s.Failure = Broken, reason
		}
	}
}

// stop ends the open scenarios that match. The others of their branches go on from the line.
func (g *grower) stop(match func(point int) bool) {
	for point := range g.tree.Scenarios {
		s := &g.tree.Scenarios[point]
		if !s.Open() || !match(point) {
			continue
		} else if s.Phase == Live {
			g.rest(g.s.Federation(s.Branch))
		}
		s.Phase, g.touched = Stopped, append(g.touched, s.Branch)
	}
}

// followBranch acts on a branch's new line.
func (s *State) followBranch(run *Run, at time.Time) {
	line := run.Line
	stops := func(c Checkpoint) bool { return c.Failure != "" || c.Halt != nil && c.Halt.Key == line.Floor }
	if line.Floor != vtime.End && (line.Floor.Time < run.Branch.Horizon && !slices.ContainsFunc(line.Checkpoints, stops) || !s.classicsSaved(run)) {
		s.completeMoves(run)
		return
	}
	s.tend(s.Root(run), at, func(g *grower) {
		run := g.rest(run)
		run.Branch.Clones, run.Line = slices.Clone(run.Branch.Clones), new(*line)
		run.Line.Checkpoints = slices.Clone(line.Checkpoints)
		if line.Floor == vtime.End {
			g.finish(run)
			return
		}
		for m, c := range line.Checkpoints {
			if stops(c) && (c.Failure != "" || c.Halt.Failure != "") {
				g.fail(run.Branch.Clones[m].Points, cmp.Or(c.Failure, cmp.Or(c.Halt, &Halt{}).Failure))
			}
		}
		for m, c := range line.Checkpoints {
			if c.Halt != nil && c.Halt.Key == line.Floor && len(c.Halt.Choices) > 0 {
				g.fork(run, m, c.Halt)
			}
		}
		for m, c := range run.Line.Checkpoints {
			if c.Halt != nil { // the rest is in the tree now, or is met again
				run.Line.Checkpoints[m].Halt = &Halt{Key: c.Halt.Key, Decision: c.Halt.Decision, Parts: c.Halt.Parts}
			}
		}
	})
}

func (g *grower) finish(run *Run) {
	for _, point := range run.Branch.Points() {
		var balance uint64
		for _, m := range run.Members(point) {
			balance += run.Line.Checkpoints[m].Balance
		}
		if balance != 0 {
			g.fail([]int{point}, unbalanced)
		} else {
			g.tree.Scenarios[point].Phase = Done
		}
	}
}

// fork replaces each of a member's scenarios that has not made its decision by one for each choice.
func (g *grower) fork(run *Run, member int, h *Halt) {
	children := map[int][]int{}
	for _, point := range run.Branch.Clones[member].Points {
		if g.tree.Scenarios[point].Phase != Queued || g.tree.Chosen(point)[h.Decision] != "" || !g.hasRoom(len(h.Choices)) {
			continue
		}
		g.tree.Scenarios[point].Phase, g.tree.Scenarios[point].Branch = Forked, 0
		for rank, name := range h.Choices {
			children[point] = append(children[point], len(g.tree.Scenarios))
			g.tree.Scenarios = append(g.tree.Scenarios, Scenario{Parent: point, Choice: Choice{h.Key, h.Decision, name, rank}, Phase: Queued, Branch: run.Federation})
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
		if c.Points = replace(c.Points); saved.Halt != nil {
			halt := *saved.Halt
			halt.Parts = nil
			for _, part := range saved.Halt.Parts {
				halt.Parts = append(halt.Parts, replace(part))
			}
			saved.Halt = &halt
		}
	}
}

// perScenario is the bytes of JSON for one without its checkpoints.
const perScenario = perPart/3 + 2*plan.MaxChoiceName

func (g *grower) resultsSize() int { return perPart * (2 + len(g.root.Plan.Federates)) / 2 }

// hasRoom takes the room for a scenario's children, or fails the run.
func (g *grower) hasRoom(children int) bool {
	const advice = "; explore fewer choices, or keep the best with cloning.search"
	kept := children - 1
	for _, s := range g.tree.Scenarios {
		if s.Branch != 0 {
			kept++
		}
	}
	size := children*perScenario + (children-1)*g.resultsSize()
	if kept > plan.MaxScenarios {
		g.failure = fmt.Sprintf("the tree would have more than %d scenarios, which is the limit%s", plan.MaxScenarios, advice)
	} else if err := g.s.roomFor(size); err != nil {
		g.failure = fmt.Sprintf("the tree cannot grow beyond %d scenarios: %v%s", kept-children+1, err, advice)
	}
	if g.failure == "" {
		g.root.Size += size
	}
	return g.failure == ""
}

// schedule starts queued scenarios, the latest first, which keeps the queue short.
func (g *grower) schedule() {
	cloning := g.root.Plan.Cloning
	free, queues, compared := cloning.Live, map[uint64][]int{}, 0
	for point, s := range g.tree.Scenarios {
		switch {
		case s.Phase == Live:
			free--
		case s.Phase != Queued:
		case g.s.Federation(s.Branch).Floor().Time >= g.tree.Horizon:
			compared++
		default:
			queues[s.Branch] = append(queues[s.Branch], point)
		}
	}
	if compared > 0 && free == cloning.Live && len(queues) == 0 {
		g.prune()
		g.schedule()
		return
	}
	most := 1
	if cloning.Mode == plan.Incremental {
		most = min(cloning.Live, plan.MaxFederates/len(g.root.Plan.Federates))
	}
	for _, number := range slices.Backward(slices.Sorted(maps.Keys(queues))) {
		// Scenarios that start apart share nothing more, so a few free places are not worth it.
		for queue := queues[number]; len(queue) > 0; {
			if free < min(len(queue), (most+1)/2) {
				return
			}
			n := min(len(queue), most, free)
			g.start(g.s.Federation(number), queue[:n])
			queue, free, g.touched = queue[n:], free-n, append(g.touched, number)
		}
	}
}

// prune keeps the best scenarios at the horizon, and those that have reported nothing yet.
func (g *grower) prune() {
	p := g.root.Plan
	waiting, earliest := g.tree.sorted(Scenario.Open), vtime.Never
	remains := map[int]*Remains{}
	ranked := slices.DeleteFunc(slices.Clone(waiting), func(point int) bool {
		events, objective := g.s.Federation(g.tree.Scenarios[point].Branch).Score(point)
		if objective != nil {
			remains[point] = &Remains{At: g.tree.Horizon, Events: events, Objective: objective.Value}
		}
		return objective == nil
	})
	slices.SortStableFunc(ranked, func(a, b int) int { return p.Cloning.Search.Compare(remains[a].Objective, remains[b].Objective) })
	for _, point := range ranked[min(len(ranked), p.Cloning.Search.Keep):] {
		s := &g.tree.Scenarios[point]
		g.touched = append(g.touched, s.Branch)
		s.Phase, s.Branch, s.Remains = Pruned, 0, remains[point]
		g.root.Size -= g.resultsSize()
	}
	for _, point := range waiting {
		if s := g.tree.Scenarios[point]; s.Open() {
			earliest = min(earliest, g.s.Federation(s.Branch).Floor().Time)
		}
	}
	g.tree.Horizon = p.HorizonAfter(earliest)
}

// sweep drops the branches whose lines no scenario needs, and the federations that none will copy.
func (g *grower) sweep() {
	var spent []*Run
	for _, number := range union(g.touched, nil) {
		run, needed, queued := g.s.Federation(number), false, false
		for _, point := range run.Branch.Points() {
			if s := g.tree.Scenarios[point]; s.Branch == number {
				needed, queued = true, queued || s.Phase == Queued
			}
		}
		if !needed {
			spent = append(spent, run)
		}
		if !queued && run.Branch.Execution != 0 {
			g.s.classic(func(execution.Context) { g.s.Registry.DropResting(run.Branch.Execution) })
		}
	}
	g.s.setAsideEndedBranches()
	if len(spent) > 0 {
		g.s.EndedBranches = slices.DeleteFunc(slices.Clone(g.s.EndedBranches), func(run *Run) bool {
			_, found := slices.BinarySearchFunc(spent, run, byFederation)
			return found
		})
	}
}

// verdict says why a run whose scenarios have all ended has failed, if it has.
func (g *grower) verdict() string {
	failed := g.tree.sorted(func(s Scenario) bool { return s.Phase == Broken })
	switch {
	case len(failed) == 1:
		return fmt.Sprintf("in the scenario %s, %s", g.tree.Name(failed[0]), g.tree.Scenarios[failed[0]].Failure)
	case len(failed) > 1:
		return fmt.Sprintf("%d scenarios have failed; in %s, %s", len(failed), g.tree.Name(failed[0]), g.tree.Scenarios[failed[0]].Failure)
	case !slices.ContainsFunc(g.tree.Scenarios, func(s Scenario) bool { return s.Phase == Done }):
		return "every scenario was stopped"
	}
	return ""
}
