package bench

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A panel's size, and the space around it, in points.
const (
	panelWidth, panelHeight = 320, 240
	margin                  = 8
)

// colours are Okabe and Ito's, which the colour-blind can tell apart.
var colours = []color.RGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff}, {0xe6, 0x9f, 0x00, 0xff},
}

// Plot draws panels as SVG: medians as lines, with bars from the lowest to the highest value.
func Plot(panels []Panel) ([]byte, error) {
	columns := 2
	if len(panels)%3 == 0 {
		columns = 3
	}
	tiles := draw.Tiles{Cols: min(columns, len(panels)), Rows: (len(panels) + columns - 1) / columns}
	svg := vgsvg.New(vg.Length(tiles.Cols*panelWidth), vg.Length(tiles.Rows*panelHeight))
	page := draw.New(svg)
	page.SetColor(color.White)
	page.Fill(page.Path())
	for i, panel := range panels {
		tile := draw.Crop(tiles.At(page, i%columns, i/columns), margin, -margin, margin, -margin)
		if err := panel.draw(tile); err != nil {
			return nil, fmt.Errorf("cannot plot %q: %w", panel.Y, err)
		}
	}
	var out bytes.Buffer
	_, err := svg.WriteTo(&out)
	// The font is not embedded, and most readers have only Arial, whose letters are as wide.
	return bytes.ReplaceAll(out.Bytes(), []byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,sans-serif")), err
}

func (panel Panel) draw(c draw.Canvas) error {
	p := plot.New()
	p.X.Label.Text = panel.X
	for _, style := range []*text.Style{&p.X.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &p.Legend.TextStyle, &p.Title.TextStyle} {
		style.Font.Variant, style.Font.Size = "Sans", 9
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 0xbb}
	p.Add(grid)

	xs := distinct(panel.Points, func(q Point) string { return q.X })
	names := distinct(panel.Points, func(q Point) string { return q.Series })
	for i, name := range names {
		var s series
		for _, q := range panel.Points {
			if q.Series == name {
				s.XYs = append(s.XYs, plotter.XY{X: float64(slices.Index(xs, q.X)), Y: q.Median})
				s.YErrors = append(s.YErrors, struct{ Low, High float64 }{q.Median - q.Low, q.High - q.Median})
			}
		}
		if err := s.addTo(p, name, colours[i%len(colours)]); err != nil {
			return err
		}
	}
	p.NominalX(xs...)
	p.X.Min, p.X.Max = -0.5, float64(len(xs))-0.5
	scale(&p.Y)

	// The title and the legend stand above the data, so that they hide none of it.
	title := p.Title.TextStyle
	title.Font.Size, title.XAlign = 11, text.XLeft
	c.FillText(title, vg.Point{X: c.Min.X, Y: c.Max.Y}, panel.Y)
	c = draw.Crop(c, 0, 0, 0, -title.Height(panel.Y)-margin/2)
	legend := p.Legend
	legend.Top, legend.Left, legend.Padding = true, true, 2
	legend.Draw(c)
	p.Legend = plot.NewLegend()
	p.Draw(draw.Crop(c, 0, 0, 0, -legend.Rectangle(c).Size().Y-margin))
	return nil
}

// series is one line of a panel, with its bars.
type series struct {
	plotter.XYs
	plotter.YErrors
}

func (s series) addTo(p *plot.Plot, name string, colour color.Color) error {
	line, dots, err := plotter.NewLinePoints(s)
	if err != nil {
		return err
	}
	bars, err := plotter.NewYErrorBars(s)
	if err != nil {
		return err
	}
	line.Color, dots.Color, bars.Color = colour, colour, colour
	dots.Shape = draw.CircleGlyph{}
	p.Add(line, dots, bars)
	p.Legend.Add(name, line, dots)
	return nil
}

func distinct(points []Point, of func(Point) string) (names []string) {
	for _, p := range points {
		if !slices.Contains(names, of(p)) {
			names = append(names, of(p))
		}
	}
	return names
}

// scale starts an axis at 0, unless its values are so far apart that it must be logarithmic.
func scale(y *plot.Axis) {
	var ticker plot.Ticker = plot.DefaultTicks{}
	if y.Min > 0 && y.Max > 30*y.Min {
		y.Scale, ticker = plot.LogScale{}, plot.LogTicks{}
		// Whole decades, and a little more: LogTicks misses a 0.1 at the very end of the axis.
		y.Min, y.Max = 0.99*math.Pow(10, math.Floor(math.Log10(y.Min))), math.Pow(10, math.Ceil(math.Log10(y.Max)))
	} else {
		y.Min = min(y.Min, 0)
		if y.Max == y.Min {
			y.Max++
		}
	}
	y.Tick.Marker = plot.TickerFunc(func(low, high float64) []plot.Tick {
		ticks := ticker.Ticks(low, high)
		for i, tick := range ticks {
			if !tick.IsMinor() {
				ticks[i].Label = short(tick.Value)
			}
		}
		return ticks
	})
}
