package bench

import (
	"context"
	"fmt"
	"slices"
	"strconv"
)

// Study shows how figures change with a parameter.
type Study struct {
	Name, Help string
	// run measures every point once.
	run func(context.Context, *Bench, *notebook) error
}

// Studies lists the studies in the order in which they are run.
var Studies = []Study{
	{"faults", "run time and messages by checkpoint size, interval, failures and topology", faultTolerance},
	{"entities", "event rate and memory of 1,000 to 1,000,000 entities", entities},
	{"state", "a checkpoint round's bytes and stall, with 1% of up to 100 MB changing", largeState},
	{"objects", "up to 100,000 objects and 10,000 regions: registering, a late join, a move", manyObjects},
	{"pool", "2 to 32 nodes: messages for a time step, idle traffic, time to join", poolSize},
	{"cores", "the gain from a second core, with real work in each event", cores},
	{"lookahead", "conservative beside optimistic, by lookahead", lookahead},
	{"delay", "the same over links with 1, 20 and 100 ms of delay", delay},
	{"moves", "the pause of a move, by the size of the state", moves},
	{"balancing", "the gain from load balancing, with one node slowed fourfold", balancing},
	{"replicas", "the cost of three replicas, by the work in an event", replicas},
	{"cloning", "the processor time that cloning saves in the supply chain, beside the ideal", cloning},
	{"guests", "native and WebAssembly guests beside built-in models; needs a clone", guests},
}

// Panel is one quantity, Y, over one parameter, X.
type Panel struct {
	X      string  `json:"x"`
	Y      string  `json:"y"`
	Points []Point `json:"points"`
}

// Point is a panel's value over several runs.
type Point struct {
	Series string `json:"series"`
	X      string `json:"x"`
	Spread
	values []float64
}

// notebook collects a study's values, and keeps the order in which they first came.
type notebook struct {
	panels   []Panel
	progress func(string)
}

// at is a place on a study's x axis.
type at struct{ axis, value string }

// begin announces a measurement, and returns what notes its values.
func (n *notebook) begin(x at, series string) (note func(y string, value float64)) {
	n.progress(fmt.Sprintf("%s %s, %s", x.axis, x.value, series))
	return func(y string, value float64) { n.note(x, series, y, value) }
}

func (n *notebook) note(x at, series, y string, value float64) {
	i := slices.IndexFunc(n.panels, func(p Panel) bool { return p.X == x.axis && p.Y == y })
	if i < 0 {
		i, n.panels = len(n.panels), append(n.panels, Panel{X: x.axis, Y: y})
	}
	p := &n.panels[i]
	k := slices.IndexFunc(p.Points, func(q Point) bool { return q.Series == series && q.X == x.value })
	if k < 0 {
		k, p.Points = len(p.Points), append(p.Points, Point{Series: series, X: x.value})
	}
	point := &p.Points[k]
	point.values = append(point.values, value)
	point.Spread = spreadOf(point.values)
}

// Conduct runs a study. Each run goes through all points, so that a machine's drift reaches them alike.
func (b *Bench) Conduct(ctx context.Context, s Study) ([]Panel, error) {
	var n notebook
	for run := range b.Runs {
		n.progress = func(point string) { b.Progress(fmt.Sprintf("%s, run %d of %d: %s", s.Name, run+1, b.Runs, point)) }
		if err := s.run(ctx, b, &n); err != nil {
			return nil, fmt.Errorf("%s: %w", s.Name, err)
		}
	}
	return n.panels, nil
}

// short writes 2500000 as 2.5M.
func short(x float64) string {
	suffix := ""
	for _, next := range []string{"k", "M", "G"} {
		if x >= 1000 {
			x, suffix = x/1000, next
		}
	}
	return strconv.FormatFloat(x, 'g', 4, 64) + suffix
}

func count(axis string, n int) at { return at{axis, short(float64(n))} }
