package bench

import (
	"encoding/xml"
	"math"
	"slices"
	"strings"
	"testing"
)

// labels plots one point that has the given values, and returns the SVG's texts.
func labels(t *testing.T, values ...float64) []string {
	t.Helper()
	var n notebook
	for _, value := range values {
		n.note(count("size", 2_500_000), "<a> & b", "time", value)
	}
	data, err := Plot(n.panels)
	if err != nil {
		t.Fatal(err)
	}
	var svg struct {
		Texts []string `xml:"g>text"`
	}
	if err := xml.Unmarshal(data, &svg); err != nil {
		t.Fatal(err)
	}
	return svg.Texts
}

func TestPlotLabels(t *testing.T) {
	for _, c := range []struct {
		values []float64
		ticks  []string
	}{
		{[]float64{0}, []string{"0", "1"}},
		{[]float64{20, 100, 230}, []string{"0", "100", "200"}},
		{[]float64{0.3, 1, 70}, []string{"0.1", "1", "10", "100"}},
		{[]float64{4000, 5000, 2e6}, []string{"1k", "10k", "100k", "1M", "10M"}},
	} {
		got := labels(t, c.values...)
		for _, want := range append(c.ticks, "time", "<a> & b", "size", "2.5M") {
			if !slices.Contains(got, want) {
				t.Errorf("the plot of %v has the labels %q, without %q", c.values, got, want)
			}
		}
	}
}

func TestPlotRefusesNaN(t *testing.T) {
	_, err := Plot([]Panel{{Y: "time", Points: []Point{{Spread: Spread{Median: math.NaN()}}}}})
	if err == nil || !strings.Contains(err.Error(), `cannot plot "time"`) {
		t.Errorf("got %v", err)
	}
}
