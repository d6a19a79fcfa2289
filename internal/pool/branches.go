package pool

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/p2pfed/p2pfed/internal/pool/execution"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Branch makes a Run the part of a tree whose scenarios are tied together by
// shared federates. It has its own LBTS, lines and epochs, so it waits for no
// other branch. Its clones never change: it ends at a line, and new branches start from
// there. It is kept for as long as a scenario needs that line.
type Branch struct {
	Root    uint64       `json:"root"`
	Clones  []plan.Clone `json:"clones"`
	Horizon vtime.Time   `json:"horizon"`
	// Inherited is the work in the checkpoints that it started from.
	Inherited Work `json:"inherited"`
	// Execution is the classic federation that it shares, once that is a copy or is suspended.
	Execution uint64 `json:"execution,omitempty"`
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
		p.Federates = append(p.Federates, f)
		if c.Of == 0 && branch.End == nil {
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

// child is a clone of a new branch, with the member of the old branch that it comes from.
// The first child of a parent prefers the parent's host.
type child struct {
	plan.Clone
	parent int
	first  bool
}

// start makes live branches of some scenarios that are queued at the line of an old one.
func (u *treeUpdate) start(from *Run, points []int) {
	var children []child
	for m, c := range from.Branch.Clones {
		wanted := slices.DeleteFunc(slices.Clone(c.Points), func(p int) bool { return !u.continuesFrom(from, p) })
		mine := slices.DeleteFunc(slices.Clone(wanted), func(p int) bool { return !slices.Contains(points, p) })
		for _, part := range u.partition(haltOf(from, m), mine) {
			h := child{c, m, part[0] == wanted[0]}
			h.Points = part
			if len(part) < len(wanted) {
				h.Cause, h.At = u.cause(from, m, part, wanted)
			}
			children = append(children, h)
		}
	}
	for _, group := range connected(children) {
		u.addBranch(from, group)
	}
}

// continuesFrom reports whether a scenario of an old branch has gone on from it, or may.
func (u *treeUpdate) continuesFrom(from *Run, point int) bool {
	s := u.tree.Scenarios[point]
	return s.Open() || s.Branch != from.Federation && (s.Phase != Pruned || s.Remains.At > from.Floor().Time)
}

func haltOf(run *Run, member int) *Halt {
	if c, _ := run.Checkpoint(member); c != nil {
		return c.Halt
	}
	return nil
}

// partition groups a clone's scenarios by what they have it do at its halt.
func (u *treeUpdate) partition(h *Halt, points []int) (parts [][]int) {
	index := map[string]int{}
	for _, point := range points {
		kind := ""
		if h != nil && h.Decision != "" {
			kind = u.tree.Chosen(point)[h.Decision]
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

// cause says why and when a clone is split, so that one part of its scenarios gets a clone of its own.
func (u *treeUpdate) cause(from *Run, member int, part, all []int) (plan.Cause, vtime.Time) {
	h := haltOf(from, member)
	other := all[slices.IndexFunc(all, func(p int) bool { return !slices.Contains(part, p) })]
	switch {
	case len(u.partition(h, []int{part[0], other})) == 1:
		return plan.Copied, from.Floor().Time
	case h.Decision != "":
		return plan.Decided, h.Key.Time
	}
	return plan.Diverged, h.Key.Time
}

// connected groups the clones that share scenarios, directly or through others.
func connected(children []child) (all [][]child) {
	leader := map[int]int{}
	find := func(point int) int {
		for next, ok := leader[point]; ok; next, ok = leader[point] {
			point = next
		}
		return point
	}
	for _, h := range children {
		for _, point := range h.Points {
			if a, b := find(h.Points[0]), find(point); a != b {
				leader[max(a, b)] = min(a, b)
			}
		}
	}
	byLeader := map[int][]child{}
	for _, h := range children {
		byLeader[find(h.Points[0])] = append(byLeader[find(h.Points[0])], h)
	}
	for _, first := range slices.Sorted(maps.Keys(byLeader)) {
		all = append(all, byLeader[first])
	}
	return all
}

// addBranch adds a branch that waits for its hosts.
func (u *treeUpdate) addBranch(from *Run, group []child) {
	b := &Branch{Root: u.root.Federation, Horizon: u.tree.Horizon}
	run := &Run{ID: u.root.ID, Federation: u.runs.newNumber(), Epoch: u.index, Started: u.at, Submitter: u.root.Submitter, Branch: b}
	if from.Line != nil {
		run.Line = &Line{Round: from.Line.Round, Floor: from.Line.Floor}
	}
	for _, h := range group {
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
		u.tree.Scenarios[point].Phase, u.tree.Scenarios[point].Branch = Live, run.Federation
	}
	if from.Branch.Execution != 0 {
		if err := u.copyClassic(from, run); err != nil {
			u.failure = fmt.Sprintf("the federation %q cannot be cloned: %v", u.root.Plan.Federation.Name, err)
		}
	}
	run.Plan = u.root.planOf(run)
	u.runs.addBranch(run)
}

// suspendClassic keeps the classic federation of a branch that has ended, so that each
// later branch can get its own copy. At the run's end there is no later one.
func (u *treeUpdate) suspendClassic(run *Run) {
	if run.Plan.Federation == nil {
		return
	}
	run.Branch.Execution = 0
	if run.Floor() == vtime.End {
		u.classic.resignBridges(run.Federation, "", u.entry)
		return
	}
	u.classic.updateRegistry(u.entry, func(r *execution.Registry, _ execution.Context) { run.Branch.Execution = r.Suspend(run.Federation) })
}

func (u *treeUpdate) copyClassic(from, run *Run) (err error) {
	run.Branch.Execution = u.runs.newNumber()
	u.classic.updateRegistry(u.entry, func(r *execution.Registry, ctx execution.Context) {
		err = r.Copy(ctx, execution.Copy{
			Of: from.Branch.Execution, ID: run.Branch.Execution, Run: run.Federation,
			Name: copyName(u.root.Plan.Federation.Name, run.Branch.Execution), Scenario: u.tree.Name(run.Branch.Points()[0]),
		})
	})
	return err
}

func copyName(federation string, id uint64) string {
	return fmt.Sprintf("%s@%d", federation, id-firstBranch)
}
