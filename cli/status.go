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
	return folderCommand(&cobra.Command{
		Use:   "status",
		Short: "Show a pool's nodes, runs and federations",
		Long: `Show the pool as one node sees it. A run's GVT is the time before which every
event is final; STABLE is the time from which it would resume after a fault.
For a federation of classic federates, it names the one that holds time back.`,
		Example: `  p2pfed status
  p2pfed status --data ./beta --json`,
		Args: cobra.NoArgs,
	}, func(ctx context.Context, c *node.Client, _ []string, asJSON bool) error {
		status, err := c.Status(ctx)
		if err != nil {
			return err
		}
		if asJSON {
			return printJSON(status)
		}
		_, err = io.WriteString(stdout, statusText(status))
		return err
	})
}

func statusText(s node.Status) string {
	var parts []string
	if s.Paused != "" {
		parts = append(parts, "The pool is paused: "+oneLine(s.Paused)+"\n")
	}
	parts = append(parts, nodeTable(s), runTables(s))
	if len(s.Federations) > 0 {
		parts = append(parts, federationTable(s.Federations))
	}
	return strings.Join(parts, "\n")
}

func runTables(s node.Status) string {
	if len(s.Runs) == 0 {
		return "There are no runs.\n"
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
	if len(federates) == 1 {
		return columns(runs) + reasons
	}
	return columns(runs) + reasons + "\n" + columns(federates)
}

func federationTable(federations []node.FederationStatus) string {
	rows := [][]string{{"FEDERATION", "FEDERATE", "NODE", "STATE", "REGULATING", "CONSTRAINED", "TIME", "LOOKAHEAD"}}
	yes := map[bool]string{true: "yes", false: "no"}
	reasons := ""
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
		if x.Reason != "" {
			reasons += oneLine(fmt.Sprintf("In %q, %s.", x.Name, x.Reason)) + "\n"
		}
	}
	return columns(rows) + reasons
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

func hasEnded(state node.RunState) bool { return state == node.Done || state == node.Failed }
