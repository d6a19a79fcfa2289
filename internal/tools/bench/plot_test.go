package bench

import (
	"encoding/xml"
	"slices"
	"testing"
)

func TestAxes(t *testing.T) {
	for _, c := range []struct {
		low, high float64
		want      []float64
	}{
		{0, 0, []float64{0, 0.2, 0.4, 0.6000000000000001, 0.8, 1}},
		{20, 230, []float64{0, 50, 100, 150, 200, 250}},
		{4000, 2e6, []float64{1e3, 1e4, 1e5, 1e6, 1e7}},
	} {
		ticks, yOf := yAxis([]Point{{Spread: Spread{Low: c.low, High: c.high}}})
		if !slices.Equal(ticks, c.want) || yOf(ticks[0]) != innerHeight || yOf(ticks[len(ticks)-1]) > 0.01 {
			t.Errorf("from %v to %v the ticks are %v", c.low, c.high, ticks)
		}
	}
}

func TestAPlotHasAPointForEachMedian(t *testing.T) {
	var n notebook
	for _, value := range []float64{9, 1, 2} {
		n.note(count("size", 2_500_000), "<a> & b", "time", value)
	}
	var svg struct {
		Texts  []string `xml:"g>text"`
		Values []string `xml:"g>circle>title"`
	}
	err := xml.Unmarshal(Plot(n.panels), &svg)
	if err != nil || !slices.Equal(svg.Values, []string{"2"}) || !slices.Contains(svg.Texts, "2.5M") || !slices.Contains(svg.Texts, "● <a> & b") {
		t.Errorf("%+v, %v", svg, err)
	}
}
