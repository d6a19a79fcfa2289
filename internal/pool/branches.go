package pool

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Branch makes a Run the part of a tree whose scenarios are tied together by
// shared federates. It has its own time bound, lines and epochs, so it waits for no
// other. Its clones never change: it ends at a line, and new branches start from
// there. It is kept for as long as a scenario needs that line.
type Branch struct {
	Root    uint64       `json:"root"`
	Clones  []plan.Clone `json:"clones"`
	Horizon vtime.Time   `json:"horizon"`
	// Inherited is the work in the checkpoints that it started from.
	Inherited Work `json:"inherited"`
	// Execution is the classic federation that it shares, once that is a copy or at rest.
	Execution uint64 `json:"execution,omitempty"`
}

// firstBranch keeps the numbers of branches apart from the indices of the log and from checkpoint sets.
const firstBranch = 3 << 62

func (s *State) newNumber() uint64 {
	s.Branches++
	return firstBranch + s.Branches
}

// Gone reports whether a run or a branch has been removed, and is not one that is still to come.
func (s *State) Gone(number uint64) bool {
	return (number <= s.Index || number-firstBranch <= s.Branches) && s.Federation(number) == nil
}

// planOf derives the plan of one of the run's branches.
func (r *Run) planOf(branch *Run) *plan.Plan {
	p, b := *r.Plan, branch.Branch
	p.Federates = nil
	p.Branch = &plan.Branch{Originals: r.Plan.Federates, Clones: b.Clones, Choices: map[int]map[string]string{}, Horizon: b.Horizon}
	for _, c := range b.Clones {
		f := r.Plan.Federates[c.Of]
		if c.Cause != "" {
			f.Name += "@" + strconv.Itoa(c.Points[0])
		}
		if p.Federates = append(p.Federates, f); c.Of == 0 && branch.End == nil {
			for _, point := range c.Points {
				p.Branch.Choices[point] = r.Tree.Chosen(point)
			}
		}
	}
	if p.Federation != nil && b.Execution != 0 {
		p.Federation = &plan.Federation{Name: copyName(p.Federation.Name, b.Execution)}
	}
	return &p
}

// Points lists a branch's scenarios. Each has one clone of the first federate.
func (b *Branch) Points() (points []int) {
	for _, c := range b.Clones {
		if c.Of == 0 {
			points = append(points, c.Points...)
		}
	}
	slices.Sort(points)
	return points
}

// heir is a clone of a new branch, with the member of the old one that it comes from.
type heir struct {
	plan.Clone
	parent int
	first  bool
}

// start makes live branches of some scenarios that are queued at the line of an old one.
func (g *grower) start(from *Run, points []int) {
	var heirs []heir
	for m, c := range from.Branch.Clones {
		wanted := slices.DeleteFunc(slices.Clone(c.Points), func(p int) bool { return !g.lives(from, p) })
		mine := slices.DeleteFunc(slices.Clone(wanted), func(p int) bool { return !slices.Contains(points, p) })
		for _, part := range g.partition(haltOf(from, m), mine) {
			h := heir{c, m, part[0] == wanted[0]}
			if h.Points = part; len(part) < len(wanted) {
				h.Cause, h.At = g.cause(from, m, part, wanted)
			}
			heirs = append(heirs, h)
		}
	}
	for _, family := range families(heirs) {
		g.found(from, family)
	}
}

// lives reports whether a scenario of an old branch has gone on from it, or may.
func (g *grower) lives(from *Run, point int) bool {
	s := g.tree.Scenarios[point]
	return s.Open() || s.Branch != from.Federation && (s.Phase != Pruned || s.Remains.At > from.Floor().Time)
}

func haltOf(run *Run, member int) *Halt {
	if c, _ := run.Checkpoint(member); c != nil {
		return c.Halt
	}
	return nil
}

// partition groups a clone's scenarios by what they have it do at its halt.
func (g *grower) partition(h *Halt, points []int) (parts [][]int) {
	index := map[string]int{}
	for _, point := range points {
		kind := ""
		if h != nil && h.Decision != "" {
			kind = g.tree.Chosen(point)[h.Decision]
		} else if h != nil {
			kind = strconv.Itoa(slices.IndexFunc(h.Parts, func(part []int) bool { return slices.Contains(part, point) }))
		}
		if _, known := index[kind]; !known {
			index[kind], parts = len(parts), append(parts, nil)
		}
		parts[index[kind]] = append(parts[index[kind]], point)
	}
	return parts
}

func (g *grower) cause(from *Run, member int, part, all []int) (plan.Cause, vtime.Time) {
	h := haltOf(from, member)
	other := all[slices.IndexFunc(all, func(p int) bool { return !slices.Contains(part, p) })]
	switch {
	case len(g.partition(h, []int{part[0], other})) == 1:
		return plan.Copied, from.Floor().Time
	case h.Decision != "":
		return plan.Decided, h.Key.Time
	}
	return plan.Diverged, h.Key.Time
}

// families groups clones that are connected through their scenarios.
func families(heirs []heir) (all [][]heir) {
	leader := map[int]int{}
	find := func(point int) int {
		for next, ok := leader[point]; ok; next, ok = leader[point] {
			point = next
		}
		return point
	}
	for _, h := range heirs {
		for _, point := range h.Points {
			if a, b := find(h.Points[0]), find(point); a != b {
				leader[max(a, b)] = min(a, b)
			}
		}
	}
	byLeader := map[int][]heir{}
	for _, h := range heirs {
		byLeader[find(h.Points[0])] = append(byLeader[find(h.Points[0])], h)
	}
	for _, first := range slices.Sorted(maps.Keys(byLeader)) {
		all = append(all, byLeader[first])
	}
	return all
}

// found adds a branch that waits for its hosts.
func (g *grower) found(from *Run, family []heir) {
	b := &Branch{Root: g.root.Federation, Horizon: g.tree.Horizon}
	run := &Run{ID: g.root.ID, Federation: g.s.newNumber(), Epoch: g.s.Index, Started: g.at, Submitter: g.root.Submitter, Branch: b}
	if from.Line != nil {
		run.Line = &Line{Round: from.Line.Round, Floor: from.Line.Floor}
	}
	for _, h := range family {
		var p Placement
		if old := from.Federates[h.parent]; h.first && old.Move != nil {
			p.Home, p.Pinned = old.Move.To, old.Move.Pin
		} else if h.first {
			p.Home, p.Pinned, p.Fault = old.Host, old.Pinned, old.Fault
		}
		b.Clones, run.Federates = append(b.Clones, h.Clone), append(run.Federates, p)
		if c, _ := from.Checkpoint(h.parent); c != nil {
			run.Line.Checkpoints = append(run.Line.Checkpoints, *c)
			run.Line.Checkpoints[len(b.Clones)-1].Halt = nil
			b.Inherited = b.Inherited.Plus(Work{c.Committed, c.RolledBack})
		}
	}
	for _, point := range b.Points() {
		g.tree.Scenarios[point].Phase, g.tree.Scenarios[point].Branch = Live, run.Federation
	}
	if from.Branch.Execution != 0 {
		if err := g.copyClassics(from, run); err != nil {
			g.failure = fmt.Sprintf("the federation %q cannot be cloned: %v", g.root.Plan.Federation.Name, err)
		}
	}
	run.Plan = g.root.planOf(run)
	g.s.Runs = append(slices.Clip(g.s.Runs), run)
}
