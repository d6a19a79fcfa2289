package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/node"
)

// report holds the flags that say how to give a run's results and summary.
type report struct {
	outName string
	json    bool
	out     outFile
	// partial is the file that has got a part of the results, in place of the one named.
	partial string
	// temporaryPool is set if the pool ends with the command, and the results with it.
	temporaryPool bool
}

func (r *report) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&r.outName, "out", "", "write the records to `FILE`: a table if it ends in .csv, else JSON lines; - is standard output")
	addJSONFlag(cmd, &r.json)
}

// open checks --out before the run is waited for, so that a bad name does not cost its results.
func (r *report) open(cmd *cobra.Command, s *scratch) (err error) {
	if cmd.Flags().Changed("out") && r.outName == "" {
		return invalid.Errorf("--out is empty; name a file such as results.jsonl")
	}
	r.out, err = openOut(r.outName, s)
	if err == nil && r.json && r.out.kind == outStandard {
		return invalid.Errorf("--json and --out %s both want standard output; give --out a file", r.outName)
	}
	return err
}

// deliver writes a run's records and prints its summary. A run that has failed is an error.
func (r *report) deliver(ctx context.Context, from runner, run string) error {
	var summary node.Summary
	r.out.instead = func() string {
		if !summary.Whole() {
			r.partial = r.out.partialPath(summary.Run)
		}
		return r.partial
	}
	fetch := func(w io.Writer) (err error) {
		summary, err = from.Results(ctx, run, w)
		return err
	}
	err := r.out.write(ctx, fetch)
	if err != nil && r.temporaryPool && r.out.kind == outRegular && !r.out.isTable() && ctx.Err() == nil { // for a table, write has already kept them
		return r.out.rescue(err, fetch)
	} else if err != nil {
		return err
	}
	switch {
	case r.json:
		err = printJSON(struct {
			node.Summary
			PartialFile string `json:"partial_file,omitempty"`
		}{summary, r.partial})
	case r.out.kind == outStandard:
		err = r.describe(ctx, stderr, from, summary)
	default:
		err = r.describe(ctx, stdout, from, summary)
	}
	for _, name := range summary.UnmetDecisions {
		notef("No model met the decision %q, or its condition never held; check its name and its condition.", name)
	}
	if !summary.State.Ended() {
		notef("The run has not ended, so these are its results so far; --wait waits for the rest.")
	}
	if r.partial != "" {
		notef("These results are incomplete, so %s is left as it was, and they are in %s.", oneLine(r.outName), oneLine(r.partial))
	}
	return errors.Join(err, failure(summary))
}

func (r *report) describe(ctx context.Context, w io.Writer, from runner, s node.Summary) error {
	text := summaryText(s, cmp.Or(r.partial, r.outName))
	if s.Scenarios > 0 {
		tree, err := from.Scenarios(ctx, s.Run)
		if err != nil {
			return err
		}
		text += "\n" + briefTreeText(tree)
	}
	_, err := io.WriteString(w, text)
	return err
}

func failure(s node.Summary) error {
	if s.State != node.Failed {
		return nil
	}
	return fmt.Errorf("run %s failed: %s", s.Run, oneLine(s.Reason))
}

func summaryText(s node.Summary, out string) string {
	state := string(s.State)
	if s.State == node.Paused {
		state += ": " + s.Reason
	}
	events := fmt.Sprintf("%s in %.2f s", grouped(s.EventsCommitted), s.WallSeconds)
	if s.WallSeconds > 0 {
		events += fmt.Sprintf(" (%s a second)", grouped(uint64(float64(s.EventsCommitted)/s.WallSeconds)))
	}
	waste := grouped(s.EventsRolledBack)
	if handled := s.EventsCommitted + s.EventsRolledBack; handled > 0 {
		waste += fmt.Sprintf(" (efficiency %.1f%%)", 100*float64(s.EventsCommitted)/float64(handled))
	}
	records := grouped(s.Records)
	if !s.Whole() {
		records += " (incomplete)"
	}
	switch {
	case out == "" && s.Records > 0:
		records += "; --out FILE writes them"
	case out != "" && out != "-":
		records += " in " + out
	}
	return columns([][]string{
		{"run", s.Run},
		{"state", state},
		{"events", events},
		{"rolled back", waste},
		{"recoveries", strconv.Itoa(s.Recoveries)},
		{"records", records},
		{"digest", s.Digest},
	}) + faultyText(s.FaultyReplicas) + absentText(s.AbsentReplicas)
}

func absentText(absent []node.AbsentReplica) (text string) {
	for _, r := range absent {
		text += "\n" + oneLine(fmt.Sprintf("Replica %s has no node, and has checked only the results before time %s.", r.Name, r.Voted)) + "\n"
	}
	return text
}

func faultyText(faulty []node.FaultyReplica) (text string) {
	for _, f := range faulty {
		fate := "restarted"
		if f.Retired {
			fate = "retired"
		}
		if f.Faults > 1 {
			fate += fmt.Sprintf(" after %d faults", f.Faults)
		}
		text += "\n" + oneLine(fmt.Sprintf("Replica %s on %s was faulty (%s), and was %s.", f.Name, f.Node, f.Fault, fate)) + "\n"
		rows := [][]string{{"  at", f.Event}, {"  it", f.Value}, {"  the others", f.Agreed}}
		text += columns(slices.DeleteFunc(rows, func(row []string) bool { return row[1] == "" }))
	}
	return text
}

// await follows a run on a lasting pool. If the wait ends before the run, the
// error says how to take it up again.
func await(ctx context.Context, c *node.Client, data *folder, run string, r *report) error {
	again := []string{"results", run, "--wait"}
	if r.outName != "" {
		again = append(again, "--out", r.outName)
	}
	err := follow(ctx, c, run)
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return fmt.Errorf("%w; the run goes on.\nFor its results: %s\nTo stop it:      %s",
			errInterrupted, data.command(again...), data.command("stop", run))
	case errors.Is(err, node.ErrInvalid):
		return err
	}
	other := folder("DIR")
	return fmt.Errorf("%w\nThe run goes on in the rest of the pool, or when this node is back. For its results, from any node's folder:\n  %s",
		err, other.command(again...))
}

func (a *app) resultsCommand() *cobra.Command {
	var (
		data folder
		r    report
		wait bool
	)
	cmd := &cobra.Command{
		Use:   "results RUN",
		Short: "Give a run's results and summary",
		Long: `Give a run's results and summary, from any node of its pool. Of a run that is
still going, or has failed, these are the records that are final so far. They
replace no file: if --out names one that exists, they go beside it.
The exit status is 1 if the run has failed.`,
		Example: `  p2pfed results RUN --wait --out results.csv
  p2pfed results RUN --data ./beta --json`,
		Args: oneArgument(runArgument),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := r.open(cmd, &a.scratch); err != nil {
				return err
			}
			client, err := data.dial(cmd.Context())
			if err == nil && wait {
				err = await(cmd.Context(), client, &data, args[0], &r)
			}
			if err != nil {
				return err
			}
			return r.deliver(cmd.Context(), client, args[0])
		},
	}
	data.addFlag(cmd)
	r.addFlags(cmd)
	cmd.Flags().BoolVar(&wait, "wait", false, "wait until the run has ended")
	return cmd
}
