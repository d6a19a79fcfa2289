package bench

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"slices"
)

// A panel's size and margins, in pixels.
const (
	panelWidth, panelHeight  = 400, 260
	left, right, top, bottom = 56, 16, 52, 44
	innerWidth, innerHeight  = panelWidth - left - right, panelHeight - top - bottom
	letterWidth              = 6.2
)

// colours are Okabe and Ito's, which the colour-blind can tell apart.
var colours = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"}

// Plot draws panels as SVG: medians as lines, with bars from the lowest to the highest value.
func Plot(panels []Panel) []byte {
	var c canvas
	panelsInARow := 2
	if len(panels)%3 == 0 {
		panelsInARow = 3
	}
	rows := (len(panels) + panelsInARow - 1) / panelsInARow
	c.add(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="11">`,
		min(len(panels), panelsInARow)*panelWidth, rows*panelHeight)
	c.add(`<rect width="100%%" height="100%%" fill="white"/>`)
	for i, p := range panels {
		c.add(`<g transform="translate(%d %d)">`, i%panelsInARow*panelWidth+left, i/panelsInARow*panelHeight+top)
		c.panel(p)
		c.add(`</g>`)
	}
	c.add(`</svg>`)
	return c.Bytes()
}

type canvas struct{ bytes.Buffer }

func (c *canvas) add(format string, args ...any) { fmt.Fprintf(c, format+"\n", args...) }

func (c *canvas) text(x, y float64, attributes, text string) {
	c.add(`<text x="%.0f" y="%.0f" %s>%s</text>`, x, y, attributes, html.EscapeString(text))
}

func (c *canvas) panel(p Panel) {
	xs, series := distinct(p.Points, func(q Point) string { return q.X }), distinct(p.Points, func(q Point) string { return q.Series })
	xOf := func(x string) float64 { return (float64(slices.Index(xs, x)) + 0.5) * innerWidth / float64(len(xs)) }
	ticks, yOf := yAxis(p.Points)
	c.text(0, -32, `font-size="13" font-weight="bold"`, p.Y)
	for _, tick := range ticks {
		c.add(`<path d="M0 %.1fh%d" stroke="#ddd"/>`, yOf(tick), innerWidth)
		c.text(-6, yOf(tick)+4, `text-anchor="end"`, short(tick))
	}
	for _, x := range xs {
		c.text(xOf(x), innerHeight+16, `text-anchor="middle"`, x)
	}
	c.text(innerWidth/2, innerHeight+32, `text-anchor="middle" font-style="italic"`, p.X)
	legend := 0.0
	for i, name := range series {
		colour, line := colours[i%len(colours)], ""
		c.text(legend, -14, `fill="`+colour+`"`, "● "+name)
		legend += letterWidth * float64(len(name)+4)
		for _, q := range p.Points {
			if x, y := xOf(q.X), yOf(q.Median); q.Series == name {
				line += fmt.Sprintf("%.1f,%.1f ", x, y)
				c.add(`<path d="M%.1f %.1fV%.1f" stroke="%s"/><circle cx="%.1f" cy="%.1f" r="3" fill="%[4]s"><title>%[7]s</title></circle>`,
					x, yOf(q.Low), yOf(q.High), colour, x, y, short(q.Median))
			}
		}
		c.add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="1.5"/>`, line, colour)
	}
}

func distinct(points []Point, of func(Point) string) (names []string) {
	for _, p := range points {
		if !slices.Contains(names, of(p)) {
			names = append(names, of(p))
		}
	}
	return names
}

// yAxis starts at 0, unless the values are so far apart that it must be logarithmic.
func yAxis(points []Point) (ticks []float64, yOf func(float64) float64) {
	low, high := math.Inf(1), 0.0
	for _, p := range points {
		low, high = min(low, p.Low), max(high, p.High)
	}
	if low > 0 && high > 30*low {
		from, to := math.Floor(math.Log10(low)), math.Ceil(math.Log10(high))
		for power := from; power <= to; power++ {
			ticks = append(ticks, math.Pow(10, power))
		}
		return ticks, func(y float64) float64 { return innerHeight * (to - math.Log10(y)) / (to - from) }
	}
	if high == 0 {
		high = 1
	}
	step := math.Pow(10, math.Floor(math.Log10(high))-1)
	for i := 0; high/step > 6; i++ {
		step *= [...]float64{2, 2.5, 2}[i%3]
	}
	steps := math.Ceil(high / step)
	for i := range int(steps) + 1 {
		ticks = append(ticks, float64(i)*step)
	}
	return ticks, func(y float64) float64 { return innerHeight * (1 - max(y, 0)/(steps*step)) }
}
