package node

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/match"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/node/internal/runs"
)

// Trigger has a run explore a decision.
type Trigger struct {
	Decision string `json:"decision"`
	// When is a condition on time, federate, entity and state, as in a scenario file.
	When string `json:"when,omitempty"`
	// Choices are those to explore. The default is all.
	Choices []string `json:"choices,omitempty"`
	// Clone is "entire" or, by default, "incremental". It counts only for a run that does not clone yet.
	Clone string `json:"clone,omitempty"`
}

// Explore adds a trigger to a run, and returns the time from which it applies.
// That is just after the stable line, from which the run goes on.
func (n *Node) Explore(ctx context.Context, run string, t Trigger) (from json.Number, err error) {
	found, err := n.runs.Open(ctx, run)
	if err != nil {
		return "", err
	}
	r := found.Run
	if err := errors.Join(t.check(), checkFields(n.models, r.Plan, t.When), r.RefuseTrigger(t.Decision)); err != nil {
		return "", invalid.Errorf("cannot explore %.120q: %w", t.Decision, err)
	}
	c := &pool.Trigger{
		Target: pool.Target{Federation: r.Federation}, Known: len(r.Plan.Decisions), Mode: cmp.Or(plan.Mode(t.Clone), plan.Incremental),
		Decision: plan.Decision{Name: t.Decision, When: strings.TrimSpace(t.When), Explore: t.Choices},
	}
	if err := n.pool.Agree(ctx, pool.Command{Trigger: c}); err != nil {
		return "", err
	}
	r = n.pool.State().Run(run)
	if r == nil {
		return "", runs.NotFound(run)
	}
	added := r.Plan.Decisions[c.Known:]
	return timeIn(r.Plan, added[slices.IndexFunc(added, func(d plan.Decision) bool { return d.Name == t.Decision })].From), nil
}

// checkFields keeps a misspelt field from failing a run that is under way. It knows only the states of this node's own models.
func checkFields(models modelabi.Catalog, p *plan.Plan, condition string) error {
	var known []string
	for _, i := range p.Implementations() {
		def := models[i.Model]
		if i.Code != "" || def == nil || def.Fields == nil || !p.Takes(i, def.Build) {
			return nil
		}
		known = append(known, def.Fields...)
	}
	for _, field := range match.FieldsOf(condition) {
		if !slices.Contains(known, field) {
			return fmt.Errorf("no state of its models has the field %.80q; they have %.400s", field, strings.Join(slices.Compact(slices.Sorted(slices.Values(known))), ", "))
		}
	}
	return nil
}

func (t Trigger) check() error {
	for _, name := range append([]string{t.Decision}, t.Choices...) {
		if err := plan.CheckChoiceName(name); err != nil {
			return fmt.Errorf("the name %.120q %w", name, err)
		}
	}
	if mode := plan.Mode(t.Clone); mode != "" && mode != plan.Entire && mode != plan.Incremental {
		return fmt.Errorf("there is no mode of cloning %.40q; use entire or incremental", t.Clone)
	} else if len(strings.Join(t.Choices, "")) > plan.MaxChoices {
		return fmt.Errorf("the names of its choices have more than %d KiB; give fewer", plan.MaxChoices>>10)
	} else if t.When == "" {
		return nil
	} else if err := match.CheckTrigger(t.When); err != nil {
		return fmt.Errorf("the condition cannot be used: %w", err)
	}
	return nil
}
