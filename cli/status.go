package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/node"
)

func statusCommand() *cobra.Command {
	var (
		data   folder
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show a pool's nodes and runs",
		Long: `Show the pool as one node sees it. A run's GVT is the time before which every
event is final; STABLE is the time from which it would resume after a fault.`,
		Example: `  p2pfed status
  p2pfed status --data ./beta --json`,
		Args: cobra.NoArgs,
		RunE: data.withNode(func(ctx context.Context, c *node.Client, _ []string) error {
			status, err := c.Status(ctx)
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(status)
			}
			_, err = io.WriteString(stdout, statusText(status))
			return err
		}),
	}
	data.addFlag(cmd)
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func statusText(s node.Status) string {
	var parts []string
	if s.Paused != "" {
		parts = append(parts, "The pool is paused: "+oneLine(s.Paused)+"\n")
	}
	parts = append(parts, nodeTable(s))
	if len(s.Runs) == 0 {
		return strings.Join(append(parts, "There are no runs.\n"), "\n")
	}
	runs := [][]string{{"RUN", "NAME", "STATE", "GVT", "STABLE", "UNTIL", "EVENTS", "RECOVERIES"}}
	federates := [][]string{{"RUN", "FEDERATE", "NODE", "TIME", "INCARNATION"}}
	reasons := ""
	for _, r := range s.Runs {
		runs = append(runs, []string{
			r.Run, r.Name, string(r.State), shortTime(r.GVT), shortTime(r.StableTime), shortTime(r.Until),
			grouped(r.EventsCommitted), strconv.Itoa(r.Recoveries),
		})
		if r.Reason != "" {
			reasons += oneLine(fmt.Sprintf("%s %s: %s", r.Run, r.State, r.Reason)) + "\n"
		}
		if hasEnded(r.State) {
			continue
		}
		for _, f := range r.Federates {
			federates = append(federates, []string{r.Run, f.Name, cmp.Or(f.Node, "-"), shortTime(f.Time), strconv.Itoa(f.Incarnation)})
		}
	}
	parts = append(parts, columns(runs)+reasons)
	if len(federates) > 1 {
		parts = append(parts, columns(federates))
	}
	return strings.Join(parts, "\n")
}

func nodeTable(s node.Status) string {
	rows := [][]string{{"NODE", "STATE", "VOTE", "CORES", ""}}
	for _, n := range s.Nodes {
		vote, cores, remark := "-", "-", n.Reason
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
		rows = append(rows, []string{n.Name, string(n.State), vote, cores, remark})
	}
	return columns(rows)
}

func hasEnded(state node.RunState) bool { return state == node.Done || state == node.Failed }
