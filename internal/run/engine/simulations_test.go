package engine

import (
	"fmt"
	"strings"
	"testing"
)

// The values come from an implementation of mixer that shares no code with ours.
func TestMixerGivesTheReferenceValues(t *testing.T) {
	for _, c := range []struct {
		params         string
		until          int
		counts         []int
		events         uint64
		records        int
		time, id, hops int
		hash           string
	}{
		{"entities: 4, tokens: 1, seed: 7, min_delay: 1, spread: 3, emit_every: 1", 4, []int{1, 2, 3, 4, 7, 20}, 6, 6, 3, 0, 2, "1ddd32c4e0b7d4ae"},
		{"entities: 64, tokens: 2, seed: 1, min_delay: 0, spread: 4", 500, []int{1, 2, 5}, 42_886, 12, 462, 58, 630, "4509d5730ffe6000"},
		{"entities: 256, tokens: 4, seed: 2, min_delay: 1, spread: 8, work: 3", 1000, []int{3}, 227_766, 60, 979, 248, 850, "63d831f22b41c000"},
	} {
		want := newFederation(t, oneGroup("mixer", "sequential", 1, c.until, c.params)).run(0)
		last := fmt.Sprintf(`{"time":%d,"entity":%d,"data":{"count":%d,"hash":%q}}`+"\n", c.time, c.id, c.hops, c.hash)
		if want.events != c.events || strings.Count(want.lines, "\n") != c.records || !strings.HasSuffix(want.lines, last) {
			t.Fatalf("%s: %d events and\n%swant %d events and %d records, ending in\n%s", c.params, want.events, want.lines, c.events, c.records, last)
		}
		for _, sync := range modes {
			for _, count := range c.counts {
				text := oneGroup("mixer", sync, count, c.until, c.params)
				expect(t, text, newFederation(t, text).run(uint64(count)), want)
			}
		}
	}
}

func TestFloatModelsGiveOneResult(t *testing.T) {
	for _, c := range []struct {
		model, params string
		until         float64
	}{
		{"phold", "entities: 32, tokens: 4, remote: 0.5", 60},
		{"phold", "entities: 8, tokens: 2, remote: 1, lookahead: 0", 100},
		{"mesh", "report_every: 10", 400},
		{"mesh", "report_every: 10, topology: ring, memory: 1000, churn: 0.3", 400},
		{"mesh", "report_every: 10, topology: star", 400},
	} {
		want := newFederation(t, oneGroup(c.model, "sequential", 1, c.until, c.params)).run(0)
		if want.events < 1000 || want.lines == "" || want.failure != "" {
			t.Fatalf("%s does too little to compare: %+v", c.model, want)
		}
		for _, sync := range modes {
			for _, count := range []int{2, 4, 9} {
				text := oneGroup(c.model, sync, count, c.until, c.params)
				f := newFederation(t, text)
				expect(t, text, f.run(uint64(count)), want)
				if n := f.rolledBack(); (n == 0) != (sync == "conservative") {
					t.Errorf("%s: %d events were rolled back", text, n)
				}
			}
		}
	}
}

func TestFloatModelsHaveTheirStatedRates(t *testing.T) {
	for text, want := range map[string]float64{
		// A token hops once in lookahead + 1.
		oneGroup("phold", "sequential", 1, 300, "entities: 50, tokens: 4, lookahead: 0.5"): 50 * 4 * 300 / 1.5,
		// A member has a cue and a message in each interval.
		oneGroup("mesh", "sequential", 1, 4000, "members: 4, interval: 0.5"): 4 * 2 * 4000 / 0.5,
	} {
		if got := float64(newFederation(t, text).run(0).events); got < 0.98*want || got > 1.02*want {
			t.Errorf("%s: %v events, want about %v", text, got, want)
		}
	}
}
