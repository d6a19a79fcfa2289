package pool

import (
	"fmt"
	"slices"
)

// maxRules bounds the work of finding a node's labels.
const maxRules = 256

// Rule gives a label to every node for which a condition holds. As a command,
// one without a condition deletes the label's rule.
type Rule struct {
	Label string `json:"label"`
	When  string `json:"when"`
}

// Rules has at most one for each label.
type Rules []Rule

func (l *Rules) set(c Rule) error {
	rules := slices.DeleteFunc(slices.Clone(*l), func(r Rule) bool { return r.Label == c.Label })
	if c.When != "" {
		rules = append(rules, c)
	}
	if len(rules) > maxRules {
		return fmt.Errorf("the pool has %d rules, which is the limit; delete one first", maxRules)
	}
	*l = rules
	return nil
}
