package pool

import (
	"cmp"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Tree is the scenarios of a run that clones.
type Tree struct {
	// Scenarios are indexed by their points; see plan.Clone. The first is the run before any decision.
	Scenarios []Scenario `json:"scenarios"`
	// Work is that of the branches that have ended.
	Work Work `json:"work"`
	// Horizon is the time at which a search next compares the scenarios.
	Horizon vtime.Time `json:"horizon"`
	// Applied lists the plan's Decisions that have applied in the branches that have ended.
	Applied []int `json:"applied,omitempty"`
}

// Work counts events.
type Work struct {
	Committed  uint64 `json:"committed"`
	RolledBack uint64 `json:"rolled_back"`
}

// Plus adds work.
func (w Work) Plus(o Work) Work { return Work{w.Committed + o.Committed, w.RolledBack + o.RolledBack} }

// Phase is the state of a scenario.
type Phase string

// A scenario that has forked lives on in its children.
const (
	Queued  Phase = "queued"
	Live    Phase = "running"
	Forked  Phase = "forked"
	Done    Phase = "done"
	Broken  Phase = "failed"
	Stopped Phase = "stopped"
	Pruned  Phase = "pruned"
)

// Scenario is its parent with one more choice.
type Scenario struct {
	Parent int    `json:"parent"`
	Choice Choice `json:"choice,omitzero"`
	Phase  Phase  `json:"phase"`
	// Branch is the run that has its checkpoints. It is 0 if it has forked or is pruned.
	Branch  uint64   `json:"branch,omitempty"`
	Failure string   `json:"failure,omitempty"`
	Remains *Remains `json:"remains,omitempty"`
}

// Open reports whether the scenario has more to do.
func (s Scenario) Open() bool { return s.Phase == Queued || s.Phase == Live }

// Remains is what is kept of a scenario that was pruned.
type Remains struct {
	At        vtime.Time `json:"at"`
	Events    uint64     `json:"events"`
	Objective float64    `json:"objective"`
}

// Choice is a scenario's answer at one decision point.
type Choice struct {
	At       vtime.Key `json:"at"`
	Decision string    `json:"decision"`
	Name     string    `json:"name"`
	// Rank is its place among those that were explored.
	Rank int `json:"rank,omitempty"`
}

// Halt is where a clone can go no further, and why.
type Halt struct {
	Key      vtime.Key `json:"key"`
	Decision string    `json:"decision,omitempty"`
	Choices  []string  `json:"choices,omitempty"`
	Failure  string    `json:"failure,omitempty"`
	// Parts groups its scenarios by the inputs that they give it there.
	Parts [][]int `json:"parts,omitempty"`
}

// Objective is the latest value that a federate has reported to a search.
type Objective struct {
	Key   vtime.Key `json:"key"`
	Value float64   `json:"value"`
}

// Lineage lists a scenario and those that it comes from, the first one last.
func (t *Tree) Lineage(point int) []int {
	lineage := []int{point}
	for point > 0 {
		point = t.Scenarios[point].Parent
		lineage = append(lineage, point)
	}
	return lineage
}

// Path lists a scenario's choices, in an order that does not depend on where its federates ran.
func (t *Tree) Path(point int) (path []Choice) {
	for ; point > 0; point = t.Scenarios[point].Parent {
		path = append(path, t.Scenarios[point].Choice)
	}
	slices.SortFunc(path, compareChoices)
	return path
}

func compareChoices(a, b Choice) int {
	return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.Decision, b.Decision), a.Rank-b.Rank)
}

// Name returns a scenario's name, such as "a=1,b=2".
func (t *Tree) Name(point int) string {
	var parts []string
	for _, c := range t.Path(point) {
		parts = append(parts, c.Decision+"="+c.Name)
	}
	return cmp.Or(strings.Join(parts, ","), plan.BaseName)
}

// Chosen returns a scenario's choices by their decisions.
func (t *Tree) Chosen(point int) map[string]string {
	chosen := map[string]string{}
	for ; point > 0; point = t.Scenarios[point].Parent {
		chosen[t.Scenarios[point].Choice.Decision] = t.Scenarios[point].Choice.Name
	}
	return chosen
}

// Matches reports whether a scenario has made all of some choices.
func (t *Tree) Matches(point int, choices map[string]string) bool {
	chosen := t.Chosen(point)
	for decision, choice := range choices {
		if chosen[decision] != choice {
			return false
		}
	}
	return true
}

// Leaves lists the scenarios that have not forked, in the order of their paths.
func (t *Tree) Leaves() []int {
	return t.sorted(func(s Scenario) bool { return s.Phase != Forked })
}

func (t *Tree) sorted(keep func(Scenario) bool) (points []int) {
	paths := map[int][]Choice{}
	for point, s := range t.Scenarios {
		if keep(s) {
			points, paths[point] = append(points, point), t.Path(point)
		}
	}
	slices.SortFunc(points, func(a, b int) int { return slices.CompareFunc(paths[a], paths[b], compareChoices) })
	return points
}

// Members lists the clones of a branch that serve a scenario, in the order of their federates.
func (r *Run) Members(point int) (members []int) {
	for m, c := range r.Branch.Clones {
		if c.Serves(point) {
			members = append(members, m)
		}
	}
	return members
}

// Floor returns the floor of the stable line, or the very beginning.
func (r *Run) Floor() vtime.Key {
	if r.Line == nil {
		return vtime.Key{}
	}
	return r.Line.Floor
}

// Score returns a scenario's events and latest objective, as of a branch's line.
func (r *Run) Score(point int) (events uint64, latest *Objective) {
	for _, m := range r.Members(point) {
		if c, _ := r.Checkpoint(m); c != nil {
			events += c.Committed
			if c.Objective != nil && (latest == nil || latest.Key.Less(c.Objective.Key)) {
				latest = c.Objective
			}
		}
	}
	return events, latest
}

// Work returns what a run has done up to its line. For a branch, that leaves out what its clones began with.
func (r *Run) Work() (w Work) {
	if r.Tree != nil {
		return r.Tree.Work
	}
	for i := range r.Plan.Originals() {
		if c, _ := r.Checkpoint(i); c != nil {
			w = w.Plus(Work{c.Committed, c.RolledBack})
		}
	}
	if r.Branch != nil {
		w.Committed, w.RolledBack = w.Committed-r.Branch.Inherited.Committed, w.RolledBack-r.Branch.Inherited.RolledBack
	}
	return w
}

// Applied lists the plan's Decisions that have applied, up to a run's line.
func (r *Run) Applied() (list []int) {
	if r.Tree != nil {
		return r.Tree.Applied
	}
	for i := range r.Federates {
		if c, _ := r.Checkpoint(i); c != nil {
			list = union(list, c.Applied)
		}
	}
	return list
}

func union[T cmp.Ordered](a, b []T) []T {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}
