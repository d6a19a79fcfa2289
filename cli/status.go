package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/node"
)

// watchCommands show what a pool is doing.
func (a *app) watchCommands() []*cobra.Command {
	return []*cobra.Command{statusCommand(), uiCommand(), a.tapCommand(), savesCommand()}
}

func statusCommand() *cobra.Command {
	var (
		data               folder
		asJSON, watch, all bool
	)
	cmd := &cobra.Command{
		Use:   "status [RUN]",
		Short: "Show a pool's nodes, runs and federations, and what holds time back",
		Long: `Show the pool as one node sees it, and say what holds time back in each run and
federation. A run's GVT is the time before which every event is final; STABLE is
the time from which it would resume after a fault.

It lists the runs that are going and those that ended last. Name a run to see
only that one, however old it is.`,
		Example: `  p2pfed status --watch
  p2pfed status --all
  p2pfed status --data ./beta --json`,
		Args: cobra.MaximumNArgs(1),
		RunE: data.withNode(func(ctx context.Context, c *node.Client, args []string) error {
			if all && (watch || len(args) > 0) {
				return invalid.Errorf("--all lists every run once; give it without --watch or a run")
			}
			get := func(c *node.Client) (node.Status, error) { return statusOf(ctx, c, args, all) }
			status, err := get(c)
			if err == nil && watch {
				return watchStatus(ctx, &data, c, get, asJSON)
			}
			if err != nil {
				return err
			} else if asJSON {
				return printJSON(status)
			}
			_, err = io.WriteString(stdout, statusText(status))
			return err
		}),
	}
	data.addFlag(cmd)
	addJSONFlag(cmd, &asJSON)
	cmd.Flags().BoolVar(&watch, "watch", false, "keep it up to date until Ctrl-C; with --json, print a line every second")
	cmd.Flags().BoolVar(&all, "all", false, "list every run that the pool keeps")
	return cmd
}

// statusOf returns the status with the recent runs, with the one that is named, or with all.
func statusOf(ctx context.Context, c *node.Client, named []string, all bool) (node.Status, error) {
	s, err := c.Status(ctx)
	if err != nil || len(named) == 0 && (!all || s.OlderRuns == 0) {
		return s, err
	}
	s.Runs, s.OlderRuns = []node.RunStatus{}, 0
	if !all {
		run, err := c.Run(ctx, named[0])
		s.Runs = append(s.Runs, run)
		return s, err
	}
	for after := ""; ; {
		page, err := c.Runs(ctx, after)
		s.Runs, after = append(s.Runs, page.Runs...), page.Next
		if err != nil || after == "" {
			return s, err
		}
	}
}

// statusText begins with what holds time back, in case a small screen has room for nothing else.
func statusText(s node.Status) string {
	parts := []string{holdupText(s), nodeTable(s), runTables(s)}
	if len(s.Federations) > 0 {
		parts = append(parts, federationTable(s.Federations))
	}
	return strings.TrimPrefix(strings.Join(parts, "\n"), "\n")
}

func holdupText(s node.Status) (text string) {
	sayf := func(format string, args ...any) { text += oneLine(fmt.Sprintf(format, args...)) + "\n" }
	if s.Paused != "" {
		sayf("The pool is paused: %s. It has been for %v.", s.Paused, wholeSeconds(s.PausedSeconds))
	}
	for _, r := range s.Runs {
		switch {
		case r.State == node.Running:
			sayf("In %s, %s.", r.Run, cmp.Or(r.Reason, "nothing holds time back"))
		case r.State == node.Paused && s.Paused == "":
			sayf("%s is paused: %s. It has been for %v.", r.Run, r.Reason, wholeSeconds(r.HeldSeconds))
		}
	}
	for _, x := range s.Federations {
		if x.Reason != "" {
			sayf("In %q, %s.", x.Name, x.Reason)
		}
	}
	return text
}

func wholeSeconds(seconds float64) time.Duration {
	return time.Duration(math.Round(seconds)) * time.Second
}

func runTables(s node.Status) string {
	remarks := ""
	if s.OlderRuns > 0 {
		remarks = "The pool also keeps " + counted(s.OlderRuns, "older run") + "; p2pfed status --all lists them.\n"
	}
	if len(s.Runs) == 0 {
		return cmp.Or(remarks, "There are no runs.\n")
	}
	runs := [][]string{{"RUN", "NAME", "STATE", "GVT", "STABLE", "UNTIL", "EVENTS", "RECOVERIES"}}
	federates := [][]string{{"RUN", "FEDERATE", "NODE", "TIME", "INCARNATION", "LOOKAHEAD", "BUSY"}}
	for _, r := range s.Runs {
		runs = append(runs, []string{
			r.Run, r.Name, string(r.State), shortTime(r.GVT), shortTime(r.StableTime), shortTime(r.Until),
			grouped(r.EventsCommitted), strconv.Itoa(r.Recoveries),
		})
		if r.State == node.Failed {
			remarks += oneLine(fmt.Sprintf("%s failed: %s", r.Run, r.Reason)) + "\n"
		} else if r.State == node.Done && r.Reason != "" {
			remarks += oneLine(fmt.Sprintf("%s is done, but %s", r.Run, r.Reason)) + "\n"
		}
		if len(r.FaultyReplicas) > 0 {
			remarks += "\nIn " + r.Run + ":" + faultyText(r.FaultyReplicas)
		}
		if r.State.Ended() {
			continue
		} else if r.Scenarios != nil {
			remarks += r.Run + " has " + scenarioCounts(r.Scenarios) + "\n"
		}
		for _, f := range r.Federates {
			host := cmp.Or(f.Node, "-")
			if f.Retired {
				host = "(retired)"
			}
			federates = append(federates, []string{
				r.Run, f.Name, host, shortTime(f.Time), strconv.Itoa(f.Incarnation), shortTime(f.Lookahead), fmt.Sprintf("%.0f%%", 100*f.Busy),
			})
		}
	}
	if len(federates) == 1 {
		return columns(runs) + remarks
	}
	return columns(runs) + remarks + "\n" + columns(federates)
}

func scenarioCounts(c *node.ScenarioCounts) string {
	return fmt.Sprintf("%s running, %d queued, %d ended", counted(c.Running, "scenario"), c.Queued, c.Ended)
}

func federationTable(federations []node.FederationStatus) string {
	rows := [][]string{{"FEDERATION", "FEDERATE", "NODE", "STATE", "REGULATING", "CONSTRAINED", "TIME", "LOOKAHEAD"}}
	yes := map[bool]string{true: "yes", false: "no"}
	for _, x := range federations {
		if len(x.Federates) == 0 {
			rows = append(rows, []string{x.Name, "-"})
		}
		for _, f := range x.Federates {
			state := "granted"
			switch {
			case f.Lost:
				state = "lost"
			case f.Advancing:
				state = "advancing"
			case f.Time == "":
				state = "-"
			}
			rows = append(rows, []string{
				x.Name, f.Name, cmp.Or(f.Node, "-"), state, yes[f.Regulating], yes[f.Constrained],
				cmp.Or(shortTime(f.Time), "-"), cmp.Or(shortTime(f.Lookahead), "-"),
			})
		}
	}
	return columns(rows)
}

func nodeTable(s node.Status) string {
	rows := [][]string{{"NODE", "STATE", "VOTE", "CORES", "ROLE", ""}}
	for _, n := range s.Nodes {
		vote, cores, remark := "-", "-", n.Reason
		if remark == "" && n.Closed != "" && n.State == node.Up {
			remark = "takes no work: " + n.Closed
		}
		switch {
		case n.Leader:
			vote = "leader"
		case n.Voter:
			vote = "voter"
		}
		if n.Cores > 0 {
			cores = strconv.Itoa(n.Cores)
		}
		if n.Name == s.Node {
			remark = "(this node) " + remark
		}
		rows = append(rows, []string{n.Name, string(n.State), vote, cores, string(n.Role), remark})
	}
	return columns(rows)
}
