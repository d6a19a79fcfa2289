// Package bench measures p2pfed on this machine: in real processes on loopback,
// with the settings that users get. Each measurement also checks its results,
// so a figure is never that of a wrong run.
package bench

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"time"
)

// Config says how to measure.
type Config struct {
	// Dir gets the nodes' folders.
	Dir string
	// Runs is how often each figure is measured.
	Runs int
	// Duration is about how long a run of classic federates takes. The runs of
	// models grow with it.
	Duration time.Duration
	// Progress is told what is being measured.
	Progress func(string)
}

// Bench runs workloads and studies, one at a time.
type Bench struct {
	Config
	// references holds the sequential results of the jobs that have needed them.
	references map[string]outcome
}

// New makes a bench. Its processes are this program, which must be cli.Main.
func New(cfg Config) *Bench { return &Bench{Config: cfg, references: map[string]outcome{}} }

// Figure is one quantity over several runs.
type Figure struct {
	Name, Unit string
	Spread
}

// Spread sums up the values of several runs.
type Spread struct {
	Median float64 `json:"median"`
	Low    float64 `json:"lowest"`
	High   float64 `json:"highest"`
}

func spreadOf(values []float64) Spread {
	return Spread{median(values), slices.Min(values), slices.Max(values)}
}

// sample is one run's value of a figure.
type sample struct {
	Name  string  `json:"name"`
	Value float64 `json:"value"`
}

// Workload is a named measurement.
type Workload struct {
	Name, Unit, Help string
	// run measures once; n counts the runs from 0. A sample's name is appended to the workload's.
	run func(ctx context.Context, b *Bench, n int) ([]sample, error)
	// repeats multiplies Config.Runs for a figure that varies widely.
	repeats int
}

// Workloads lists the workloads in the order in which they are run.
var Workloads = []Workload{
	{Name: "pingpong", Unit: "µs", Help: "one-way latency of a 100-byte interaction; also its p99, 1 kB and 10 kB", run: classic(pingpongTask, 2)},
	{Name: "throughput", Unit: "updates/s", Help: "reliable 100-byte updates at one receiver", run: classic(updatesTask, 2)},
	{Name: "fanout", Unit: "updates/s", Help: "the same at the slowest of three receivers", run: classic(updatesTask, 4)},
	{Name: "grants2", Unit: "grants/s", Help: "time steps of 2 regulating and constrained federates", run: classic(grantsTask, 2)},
	{Name: "grants4", Unit: "grants/s", Help: "of 4", run: classic(grantsTask, 4)},
	{Name: "grants8", Unit: "grants/s", Help: "of 8", run: classic(grantsTask, 8)},
	{Name: "grants14", Unit: "grants/s", Help: "of 14", run: classic(grantsTask, 14)},
	{Name: "tso", Unit: "steps/s", Help: "4 federates that each send 10 stamped interactions a step to all", run: classic(stampedTask, 4)},
	{Name: "nmr", Unit: "hops/s", Help: "a token round 4 federates that wait in next-message requests", run: classic(tokenTask, 4)},
	{Name: "phold_sequential", Unit: "events/s", Help: "PHOLD with 1,024 entities, 16 tokens each, 10% remote", run: pholdRate("sequential", 1, 0.1)},
	{Name: "phold_optimistic", Unit: "events/s", Help: "the same on 2 nodes", run: pholdRate("optimistic", 2, 0.1)},
	{Name: "phold_conservative", Unit: "events/s", Help: "likewise", run: pholdRate("conservative", 2, 0.1)},
	{Name: "phold_remote", Unit: "events/s", Help: "optimistic with 50% remote", run: pholdRate("optimistic", 2, 0.5)},
	{Name: "checkpoint_cost", Unit: "of run time", Help: "what checkpoints add to optimistic PHOLD on 3 nodes", run: checkpointCost},
	{Name: "recovery", Unit: "s", Help: "from kill -9 of one of 4 nodes until GVT passes its old value", run: recovery, repeats: 2},
}

// Measure runs a workload. Its first figure has the workload's name.
func (b *Bench) Measure(ctx context.Context, w Workload) (figures []Figure, err error) {
	values, runs := map[string][]float64{}, b.Runs*cmp.Or(w.repeats, 1)
	for n := range runs {
		b.Progress(fmt.Sprintf("%s, run %d of %d", w.Name, n+1, runs))
		samples, err := w.run(ctx, b, n)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", w.Name, err)
		}
		for _, s := range samples {
			if name := w.Name + s.Name; n == 0 {
				figures, values[name] = append(figures, Figure{Name: name, Unit: w.Unit}), []float64{s.Value}
			} else {
				values[name] = append(values[name], s.Value)
			}
		}
	}
	for i := range figures {
		figures[i].Spread = spreadOf(values[figures[i].Name])
	}
	return figures, nil
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// inFolder calls use with an empty folder, which it removes afterwards.
func (b *Bench) inFolder(use func(dir string) error) error {
	dir, err := os.MkdirTemp(b.Dir, "")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	return use(dir)
}
