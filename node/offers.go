package node

import (
	"cmp"
	"context"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/match"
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

// Offers lists the nodes that are up and meet a condition in CEL, or all of them if it is empty.
func (n *Node) Offers(ctx context.Context, where string) ([]Offer, error) {
	v, err := n.pool.Current(ctx)
	if err == nil && where != "" {
		err = n.adverts.Survey(v.State).CheckCondition(where)
	}
	if err != nil {
		return nil, err
	}
	offers, survey := []Offer{}, n.adverts.Survey(v.State)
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
		if f.Usage != nil {
			o.FreeMemory, o.Load = new(f.Usage.FreeMemory), new(f.Usage.Load)
		}
		offers = append(offers, o)
	}
	return offers, nil
}

// Rules lists the pool's rules.
func (n *Node) Rules(ctx context.Context) ([]Rule, error) {
	v, err := n.pool.Current(ctx)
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
		return invalid.Mark(err)
	}
	if r.When != "" {
		if err := n.adverts.Survey(n.pool.State()).CheckCondition(r.When); err != nil {
			return err
		}
	}
	return n.pool.Agree(ctx, pool.Command{Rule: new(pool.Rule(r))})
}
