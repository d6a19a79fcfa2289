package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/observe/table"
	"github.com/p2pfed/p2pfed/node"
)

func scenariosCommand() *cobra.Command {
	var asCSV bool
	cmd := folderCommand(&cobra.Command{
		Use:   "scenarios RUN",
		Short: "Show the scenarios of a run that clones, side by side",
		Long: `Show the tree of a run's scenarios, each one's outcome, which federates they share,
and the work that cloning has saved. An outcome is a federate's last record.`,
		Example: `  p2pfed scenarios RUN
  p2pfed scenarios RUN --csv > outcomes.csv`,
		Args: oneArgument(runArgument),
	}, func(ctx context.Context, c *node.Client, args []string, asJSON bool) error {
		if asCSV && asJSON {
			return invalid.Errorf("--csv and --json both want standard output; give one")
		}
		tree, err := c.Scenarios(ctx, args[0])
		switch {
		case err != nil:
			return err
		case asJSON:
			return printJSON(tree)
		case asCSV:
			return table.WriteRows(stdout, outcomeRows(tree.Scenarios))
		}
		_, err = io.WriteString(stdout, treeText(tree, tree.Scenarios))
		return err
	})
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print the outcomes as a table in CSV")
	return cmd
}

type explored struct {
	Run  string      `json:"run"`
	From json.Number `json:"from"`
}

func exploreCommand() *cobra.Command {
	var t node.Trigger
	cmd := folderCommand(&cobra.Command{
		Use:   "explore RUN DECISION [CHOICE...]",
		Short: "Have a run clone itself at a decision",
		Long: `Add a trigger to a run that is going: when a model next meets the decision, and
the condition holds, the run goes on with each of the choices, or with all.`,
		Example: `  p2pfed explore RUN policy
  p2pfed explore RUN policy normal overtime --when 'time >= 200'`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) < 2 {
				return errors.New("give " + runArgument + ", and the name of a decision")
			}
			return nil
		},
	}, func(ctx context.Context, c *node.Client, args []string, asJSON bool) error {
		t.Decision = args[1]
		if len(args) > 2 {
			t.Choices = args[2:]
		}
		from, err := c.Explore(ctx, args[0], t)
		if err != nil {
			return err
		} else if asJSON {
			return printJSON(explored{args[0], from})
		}
		_, err = fmt.Fprintln(stdout, oneLine(fmt.Sprintf("%s explores %s from time %s on.", args[0], t.Decision, from)))
		return err
	})
	cmd.Flags().StringVar(&t.When, "when", "", "wait for a `CONDITION` on time, federate, entity and state")
	cmd.Flags().StringVar(&t.Clone, "clone", "", "the `MODE`, if the run does not clone yet: entire, or incremental by default")
	return cmd
}
