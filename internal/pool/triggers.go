package pool

import (
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Trigger has a run explore a decision from now on.
type Trigger struct {
	Target
	Decision plan.Decision `json:"decision"`
	// Known is the number of the plan's Decisions that the sender saw.
	Known int `json:"known"`
	// Mode is for a run that does not clone yet.
	Mode plan.Mode `json:"mode"`
}

// StopScenario stops the scenarios that have made some choices.
type StopScenario struct {
	Target
	Choices map[string]string `json:"choices"`
}

// Explores reports whether a run explores a decision already.
func (r *Run) Explores(name string) bool {
	for _, d := range slices.Backward(r.Plan.Decisions) {
		if d.Name == name {
			return d.Choice == ""
		}
	}
	return r.Plan.Cloning != nil && r.Plan.Cloning.All
}

// RefuseTrigger says why a run cannot begin to explore a decision.
func (r *Run) RefuseTrigger(name string) error {
	switch p := r.Plan; {
	case r.End != nil:
		return errors.New("the run has ended; run the scenario again with --clone")
	case r.Explores(name):
		return fmt.Errorf("the run explores the decision %q already", name)
	case p.Replicated() || p.Check:
		return errors.New("a run with replicas or --check cannot be cloned; run it without them")
	case p.Federation != nil:
		return errors.New("the run shares a federation, whose classic federates may have seen what it would take back; put the trigger in the scenario file")
	case len(p.Decisions) >= plan.MaxDecisions:
		return fmt.Errorf("the run has %d decisions and triggers, which is the limit", plan.MaxDecisions)
	}
	return nil
}

// trigger starts every scenario again from its line. A federate that was
// restarted later would otherwise replay the time between under another rule.
func (s *State) trigger(c *Trigger, e entry) error {
	run, d := s.Federation(c.Federation), c.Decision
	if run == nil || run.Branch != nil || s.isCheckpointSet(run.Federation) || d.Choice != "" || c.Known < 0 || c.Known > len(run.Plan.Decisions) {
		return errors.New("there is no such run")
	} else if slices.ContainsFunc(run.Plan.Decisions[c.Known:], func(o plan.Decision) bool { return o.Name == d.Name && o.When == d.When }) {
		return nil // it has come twice
	} else if err := errors.Join(run.RefuseTrigger(d.Name), s.roomFor(sizeOfDecision(d))); err != nil {
		return err
	}
	// It applies from one time in all scenarios, after every cut, so that a separate run can repeat any of them.
	for _, part := range s.Parts(run) {
		for m := range part.Federates {
			if saved, _ := part.Checkpoint(m); saved != nil && part.Floor() != vtime.End {
				d.From = max(d.From, min(saved.Cut.Time, run.Plan.Until)+1)
			}
		}
	}
	run = s.edit(run)
	run.Plan, run.Size = new(*run.Plan), run.Size+sizeOfDecision(d)
	run.Plan.Decisions = append(slices.Clip(run.Plan.Decisions), d)
	if run.Tree == nil {
		run.Plan.Cloning = &plan.Cloning{Mode: c.Mode, Live: plan.DefaultLive}
		s.startTree(run, e)
		return nil
	}
	s.updateTree(run, e, func(u *treeUpdate) {
		for _, part := range s.Parts(run) {
			if part.End == nil {
				u.endBranch(part)
			}
		}
	})
	return nil
}

func (s *State) stopScenario(c *StopScenario, e entry) {
	if run := s.Federation(c.Federation); run != nil && run.Tree != nil && run.End == nil {
		s.updateTree(run, e, func(u *treeUpdate) { u.stop(func(point int) bool { return u.tree.Matches(point, c.Choices) }) })
	}
}
