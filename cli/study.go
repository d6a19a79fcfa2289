package cli

import (
	"context"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/tools/bench"
)

func (a *app) studyCommand() *cobra.Command {
	var f benchFlags
	var plots string
	var list [][]string
	for _, s := range bench.Studies {
		list = append(list, []string{"  " + s.Name, s.Help})
	}
	cmd := &cobra.Command{
		Use:   "study [STUDY...]",
		Short: "Measure the cost of fault tolerance, and how costs grow",
		Long: `Measure the cost of fault tolerance, and how costs grow with a model or a pool.
Each node is a process on loopback. Without names, all of these are run, which
takes about an hour:

` + columns(list),
		Example: `  p2pfed study faults --plots .
  p2pfed study entities pool --runs 1 --json`,
		RunE: func(cmd *cobra.Command, names []string) error { return a.study(cmd.Context(), &f, plots, names) },
	}
	f.add(cmd)
	cmd.Flags().StringVar(&plots, "plots", "", "draw each study as STUDY.svg in this `FOLDER`")
	return cmd
}

func (a *app) study(ctx context.Context, f *benchFlags, plots string, names []string) error {
	studies, err := choose("study", bench.Studies, func(s bench.Study) string { return s.Name }, names)
	if err != nil {
		return err
	}
	b, err := a.newBench(f)
	if err != nil {
		return err
	}
	if plots != "" {
		if err := os.MkdirAll(plots, 0o777); err != nil {
			return invalid.Errorf("cannot make the folder for --plots: %v", err)
		}
	}
	results := map[string][]bench.Panel{}
	for _, s := range studies {
		panels, err := b.Conduct(ctx, s)
		results[s.Name] = panels
		if err == nil && !f.json {
			err = printPanels(s.Name, panels)
		}
		if err == nil && plots != "" {
			err = a.writePlot(filepath.Join(plots, s.Name+".svg"), panels)
		}
		if err != nil {
			return err
		}
	}
	if f.json {
		return printJSON(results)
	}
	return nil
}

func (a *app) writePlot(path string, panels []bench.Panel) error {
	svg, err := bench.Plot(panels)
	if err != nil {
		return err
	}
	return writeFile(path, svg, &a.scratch)
}

func printPanels(study string, panels []bench.Panel) error {
	for _, p := range panels {
		rows := [][]string{{p.X, "", "MEDIAN", "LOWEST", "HIGHEST"}}
		for _, q := range p.Points {
			rows = append(rows, []string{q.X, q.Series, figure(q.Median), figure(q.Low), figure(q.High)})
		}
		if _, err := io.WriteString(stdout, study+": "+p.Y+"\n"+columns(rows)+"\n"); err != nil {
			return err
		}
	}
	return nil
}
