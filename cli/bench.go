package cli

import (
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/tools/bench"
)

// benchFlags are shared by bench and study.
type benchFlags struct {
	runs    int
	seconds float64
	json    bool
}

func (f *benchFlags) add(cmd *cobra.Command) {
	addJSONFlag(cmd, &f.json)
	cmd.Flags().IntVar(&f.runs, "runs", 3, "measure each figure `N` times, and take the median")
	cmd.Flags().Float64Var(&f.seconds, "seconds", 1, "the length of a run of classic federates; those of models grow with it")
}

func (a *app) newBench(f *benchFlags) (*bench.Bench, error) {
	if f.runs < 1 || f.runs > 1000 {
		return nil, invalid.Errorf("--runs is %d; choose from 1 to 1000", f.runs)
	} else if !(f.seconds >= 0.01 && f.seconds <= 3600) { // true for NaN too
		return nil, invalid.Errorf("--seconds is %v; choose from 0.01 to 3600", f.seconds)
	}
	dir, err := a.scratch.folder()
	return bench.New(bench.Config{
		Dir: dir, Runs: f.runs, Duration: time.Duration(f.seconds * float64(time.Second)),
		Progress: func(doing string) { notef("%s", doing) },
	}), err
}

// choose returns the named items once each, or all of them.
func choose[T any](kind string, all []T, nameOf func(T) string, names []string) (chosen []T, err error) {
	var known []string
	for _, item := range all {
		known = append(known, nameOf(item))
	}
	for i, name := range names {
		if at := slices.Index(known, name); at < 0 {
			return nil, invalid.Errorf("there is no %s %.80q; choose from %s", kind, name, strings.Join(known, ", "))
		} else if !slices.Contains(names[:i], name) {
			chosen = append(chosen, all[at])
		}
	}
	if len(names) == 0 {
		return all, nil
	}
	return chosen, nil
}

func (a *app) benchCommand() *cobra.Command {
	var f benchFlags
	var list [][]string
	for _, w := range bench.Workloads {
		list = append(list, []string{"  " + w.Name, w.Unit, w.Help})
	}
	cmd := &cobra.Command{
		Use:   "bench [WORKLOAD...]",
		Short: "Measure speed on this machine",
		Long: `Measure speed on this machine. Each node is a process on loopback, with default
settings, and each run's counts and order are checked. Without names, all of
these are run, which takes a few minutes:

` + columns(list),
		Example: `  p2pfed bench pingpong phold_optimistic
  p2pfed bench --json`,
		RunE: func(cmd *cobra.Command, names []string) error { return a.bench(cmd.Context(), &f, names) },
	}
	f.add(cmd)
	return cmd
}

func (a *app) bench(ctx context.Context, f *benchFlags, names []string) error {
	workloads, err := choose("workload", bench.Workloads, func(w bench.Workload) string { return w.Name }, names)
	if err != nil {
		return err
	}
	b, err := a.newBench(f)
	if err != nil {
		return err
	}
	medians, rows := map[string]float64{}, [][]string{{"WORKLOAD", "MEDIAN", "LOWEST", "HIGHEST", "UNIT"}}
	for _, w := range workloads {
		figures, err := b.Measure(ctx, w)
		if err != nil {
			return err
		}
		for _, x := range figures {
			medians[x.Name] = rounded(x.Median)
			rows = append(rows, []string{x.Name, figure(x.Median), figure(x.Low), figure(x.High), x.Unit})
		}
	}
	if f.json {
		return printJSON(medians)
	}
	_, err = io.WriteString(stdout, columns(rows))
	return err
}

// rounded keeps four digits, which is more than a measurement has.
func rounded(x float64) float64 {
	x, _ = strconv.ParseFloat(fmt.Sprintf("%.4g", x), 64) // it was just formatted
	return x
}

func figure(x float64) string {
	x = rounded(x)
	if x >= 1000 && x < math.MaxInt64 {
		return grouped(uint64(x))
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}

func benchMemberCommand() *cobra.Command {
	return &cobra.Command{
		Use: bench.MemberCommand, Hidden: true, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return bench.Member(cmd.Context(), os.Stdin, os.Stdout) },
	}
}
