package match

import (
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestConditions(t *testing.T) {
	m := &pool.Member{Name: "lab-1"}
	m.Offer = pool.Offer{OS: "linux", Cores: 8, Memory: 16 << 30, Labels: map[string]string{"ubuntu": "", "site": "north"}}
	m.Models = map[string]string{"phold": "x"}
	// The first builds on the second, and the third on itself.
	rules := []pool.Rule{{Label: "good", When: "'big' in labels && 'unix' in labels"}, {Label: "big", When: "cores >= 8"}, {Label: "loop", When: "'loop' in labels"}}
	fresh, expired := Of(m, rules, &Usage{FreeMemory: 3 << 30, Load: 0.5}), Of(m, rules, nil)
	for condition, want := range map[string][2]bool{
		"'linux' in labels && 'debian' in labels":     {true, true},
		"'good' in labels":                            {true, true},
		"'loop' in labels":                            {false, false},
		"labels.site == 'north' && memory > 8*GiB":    {true, true},
		"labels.rack == 'a'":                          {false, false},
		"load < 1 && free_memory >= 2 * GiB":          {true, false},
		"'phold' in models && name.startsWith('lab')": {true, true},
	} {
		if err := Check(condition); err != nil || fresh.Meet(condition) != want[0] || expired.Meet(condition) != want[1] {
			t.Errorf("%s: %v, %v, %v", condition, err, fresh.Meet(condition), expired.Meet(condition))
		}
	}
	const ten = "[0,1,2,3,4,5,6,7,8,9]"
	if costly := strings.Repeat(ten+".all(x, ", 12) + "true" + strings.Repeat(")", 12); Check(costly) != nil || fresh.Meet(costly) {
		t.Error("a condition of 10^12 steps was not cut short")
	}
}

func TestMistakesInConditions(t *testing.T) {
	for condition, want := range map[string]string{
		"core > 4": "undeclared reference to 'core'", "cores": "neither true nor false", "cores = 4": "write CEL", "": "write CEL",
		strings.Repeat(" ", MaxLength) + "true": "longer than",
	} {
		if err := Check(condition); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q gives %v", condition, err)
		}
	}
}
