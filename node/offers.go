package node

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/match"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/migrate"
)

// Offer is what a node that is up gives to its pool, as conditions see it.
type Offer struct {
	Name  string `json:"name"`
	OS    string `json:"os"`
	Arch  string `json:"arch"`
	Cores int    `json:"cores"`
	// Memory and FreeMemory are in bytes.
	Memory int64 `json:"memory"`
	// FreeMemory and Load, the number of busy cores, are nil once its advert has expired.
	FreeMemory *int64   `json:"free_memory"`
	Load       *float64 `json:"load"`
	Models     []string `json:"models"`
	// Labels has those that follow from rules too.
	Labels map[string]string `json:"labels"`
	// Federates counts those of runs that it hosts.
	Federates int `json:"federates"`
	// Closed says why it takes no work.
	Closed string `json:"closed,omitempty"`
	// Problems lists the rules that cannot be evaluated on it.
	Problems []string `json:"problems,omitempty"`
}

// Rule gives a label to every node for which a condition holds.
type Rule struct {
	Label string `json:"label"`
	When  string `json:"when"`
}

func (n *Node) survey(s *pool.State) *migrate.Survey {
	return &migrate.Survey{State: s, Reading: n.reading}
}

func checkCondition(condition string) error {
	if err := match.Check(condition); err != nil {
		return invalid{fmt.Errorf("the condition %.200q cannot be used: %w", condition, err)}
	}
	return nil
}

// tryCondition also refuses a condition that cannot be evaluated on some node, where it would count as false.
func (n *Node) tryCondition(state *pool.State, condition string) error {
	if err := checkCondition(condition); err != nil {
		return err
	}
	survey := n.survey(state)
	for _, m := range state.Members {
		if _, err := survey.Facts(m).Test(condition); err != nil && m.Presence == pool.Up {
			return invalid{fmt.Errorf("the condition %w; change it, or the node's labels", err)}
		}
	}
	return nil
}

// tryPreferences refuses a preference that would count for nothing because it cannot be evaluated.
func (n *Node) tryPreferences(p *plan.Plan) error {
	state := n.view().State
	survey := n.survey(state)
	for _, g := range p.Groups {
		for _, condition := range g.Prefers {
			if !slices.ContainsFunc(state.Members, func(m *pool.Member) bool { return survey.Facts(m).Meet(condition) }) {
				if err := n.tryCondition(state, condition); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// Offers lists the nodes that are up and meet a condition in CEL, or all of them if it is empty.
func (n *Node) Offers(ctx context.Context, where string) ([]Offer, error) {
	v, err := n.current(ctx)
	if err == nil && where != "" {
		err = n.tryCondition(v.State, where)
	}
	if err != nil {
		return nil, err
	}
	offers, survey := []Offer{}, n.survey(v.State)
	for _, m := range v.State.Members {
		f := survey.Facts(m)
		if m.Presence != pool.Up || where != "" && !f.Meet(where) {
			continue
		}
		o := Offer{
			Name: f.Name, OS: f.OS, Arch: f.Arch, Cores: f.Cores, Memory: f.Memory, Models: f.Models, Labels: f.Labels,
			Federates: survey.Load()[m.ID], Closed: cmp.Or(m.Refusal(), m.Full),
		}
		for _, r := range v.State.Rules {
			if _, err := f.Test(r.When); err != nil {
				o.Problems = append(o.Problems, fmt.Sprintf("the rule for %s does not apply: %v", r.Label, err))
			}
		}
		if f.Weather != nil {
			o.FreeMemory, o.Load = new(f.Weather.FreeMemory), new(f.Weather.Load)
		}
		offers = append(offers, o)
	}
	return offers, nil
}

// Rules lists the pool's rules.
func (n *Node) Rules(ctx context.Context) ([]Rule, error) {
	v, err := n.current(ctx)
	if err != nil {
		return nil, err
	}
	rules := []Rule{}
	for _, r := range v.State.Rules {
		rules = append(rules, Rule(r))
	}
	return rules, nil
}

// SetRule adds or replaces the rule for a label, or with no condition deletes it.
// It needs an administrator's node.
func (n *Node) SetRule(ctx context.Context, r Rule) error {
	if err := match.CheckLabel(r.Label); err != nil {
		return invalid{err}
	} else if err := n.tryCondition(n.view().State, r.When); err != nil && r.When != "" {
		return err
	}
	return n.agree(ctx, pool.Command{Rule: new(pool.Rule(r))})
}
