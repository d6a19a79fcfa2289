package node

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/node/internal/runs"
)

// Tree is the scenarios of a run that clones, as of their stable lines.
type Tree struct {
	Run   string   `json:"run"`
	State RunState `json:"state"`
	// Mode is "entire" or "incremental".
	Mode string `json:"mode"`
	// EventsCommitted counts shared events once, and EventsSeparate once for each scenario.
	EventsCommitted uint64 `json:"events_committed"`
	EventsSeparate  uint64 `json:"events_separate"`
	// Scenarios are in the order of their choices, as in the results.
	Scenarios []Branch `json:"scenarios"`
	// Objective is the field that a search ranks by, and Best the scenario that is done and ranks first.
	Objective string `json:"objective,omitempty"`
	Best      string `json:"best,omitempty"`
}

// Branch is one scenario of a [Tree].
type Branch struct {
	// Scenario is its name, such as "a=1,b=2", or "base" before any decision.
	Scenario string   `json:"scenario"`
	Choices  []Choice `json:"choices"`
	// State is "queued", "running", "done", "failed", "stopped" or "pruned".
	State  string      `json:"state"`
	Reason string      `json:"reason,omitempty"`
	Time   json.Number `json:"time"`
	// Events, Records and Digest are those of a separate run with its choices. One that is pruned has no records.
	Events  uint64 `json:"events"`
	Records uint64 `json:"records"`
	Digest  string `json:"digest,omitempty"`
	// Outcome holds the data of the last record of each entry in the federates list that has one.
	Outcome   map[string]json.RawMessage `json:"outcome"`
	Objective *float64                   `json:"objective,omitempty"`
	Federates []Clone                    `json:"federates"`
}

// Choice is one that a scenario has made.
type Choice struct {
	Decision string      `json:"decision"`
	Choice   string      `json:"choice"`
	Time     json.Number `json:"time"`
}

// Clone is a federate as one scenario has it.
type Clone struct {
	Federate string `json:"federate"`
	// Name is that in the status: the federate's, with "@" and a number once it has been cloned.
	Name string `json:"name"`
	// Scenarios is the number of those that share it, this one included.
	Scenarios int `json:"scenarios"`
	// ClonedAt is the last time that it was, for a Cause: its own "decision",
	// "inputs" that differ, or as a "copy" with its whole scenario.
	ClonedAt json.Number `json:"cloned_at,omitempty"`
	Cause    string      `json:"cause,omitempty"`
}

// Scenarios returns the tree of a run that clones. It reads all the run's records.
func (n *Node) Scenarios(ctx context.Context, run string) (Tree, error) {
	reader, err := openTree(ctx, n.runs, run)
	if err != nil {
		return Tree{}, err
	}
	state, r := reader.State, reader.Run
	t := Tree{Run: r.ID, Mode: string(r.Plan.Cloning.Mode), EventsCommitted: workOf(state, r).Committed, Best: best(state, r)}
	t.State, _ = n.status.stateOf(n.pool.View(), r)
	if search := r.Plan.Cloning.Search; search != nil {
		t.Objective = search.Objective
	}
	for _, point := range r.Tree.Leaves() {
		b, err := readBranch(ctx, reader, point)
		if err != nil {
			return Tree{}, fmt.Errorf("cannot read the results of %s: %w", run, err)
		}
		t.Scenarios, t.EventsSeparate = append(t.Scenarios, b), t.EventsSeparate+b.Events
	}
	return t, nil
}

func openTree(ctx context.Context, finder runs.Finder, run string) (*runs.Reader, error) {
	r, err := finder.Open(ctx, run)
	if err == nil && r.Run.Tree == nil {
		err = invalid.Errorf("the run %s does not clone, so it has one scenario; start it with --clone, or give it a trigger with p2pfed explore", run)
	}
	return r, err
}

func readBranch(ctx context.Context, r *runs.Reader, point int) (Branch, error) {
	state, run := r.State, r.Run
	p, s := run.Plan, run.Tree.Scenarios[point]
	b := Branch{
		Scenario: run.Tree.Name(point), State: string(s.Phase), Reason: s.Failure, Choices: []Choice{}, Outcome: map[string]json.RawMessage{}, Federates: []Clone{},
	}
	for _, c := range run.Tree.Path(point) {
		b.Choices = append(b.Choices, Choice{c.Decision, c.Name, timeIn(p, c.At.Time)})
	}
	if s.Phase == pool.Pruned {
		b.Time, b.Events, b.Objective = timeIn(p, s.Remains.At), s.Remains.Events, &s.Remains.Objective
		return b, nil
	}
	part := state.Federation(s.Branch)
	events, objective := part.Score(point)
	b.Time, b.Events = timeIn(p, part.Floor().Time), events
	if objective != nil {
		b.Objective = &objective.Value
	}
	for _, m := range part.Members(point) {
		c := part.Branch.Clones[m]
		clone := Clone{Federate: p.Federates[c.Of].Name, Name: part.Plan.Federates[m].Name, Scenarios: len(c.Points), Cause: string(c.Cause)}
		if c.Cause != "" {
			clone.ClonedAt = timeIn(p, c.At)
		}
		b.Federates = append(b.Federates, clone)
	}
	totals, err := r.WriteScenario(ctx, io.Discard, point, "")
	b.Records, b.Digest = totals.Records, totals.Digest
	for group, data := range totals.Last {
		if data != nil {
			b.Outcome[p.Groups[group].Name] = slices.Clone(data)
		}
	}
	return b, err
}

// best returns nothing unless the run is a search.
func best(state *pool.State, run *pool.Run) (name string) {
	search := run.Plan.Cloning.Search
	if search == nil {
		return ""
	}
	var first *pool.Objective
	for _, point := range run.Tree.Leaves() {
		if s := run.Tree.Scenarios[point]; s.Phase == pool.Done {
			if _, o := state.Federation(s.Branch).Score(point); o != nil && (first == nil || search.Compare(o.Value, first.Value) < 0) {
				name, first = run.Tree.Name(point), o
			}
		}
	}
	return name
}

// StopScenario stops the scenarios of a run that have made all the choices in a
// name, such as "a=1". They keep their results so far, and the others go on.
func (n *Node) StopScenario(ctx context.Context, run, scenario string) error {
	reader, err := openTree(ctx, n.runs, run)
	if err != nil {
		return err
	}
	r := reader.Run
	named, err := plan.ParseScenario(scenario)
	if err != nil {
		return invalid.Errorf("%.200q names no scenario: %w", scenario, err)
	}
	c := &pool.StopScenario{Target: pool.Target{Federation: r.Federation}, Choices: map[string]string{}}
	for _, d := range named {
		c.Choices[d.Name] = d.Choice
	}
	if !slices.ContainsFunc(r.Tree.Leaves(), func(point int) bool { return r.Tree.Matches(point, c.Choices) }) {
		return invalid.Errorf("no scenario of %s has chosen %.200q; p2pfed scenarios lists them", run, scenario)
	}
	return n.pool.Agree(ctx, pool.Command{StopScenario: c})
}
