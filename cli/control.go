package cli

import (
	"context"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/node"
)

const runArgument = `the ID of a run, as "status" lists it`

// folderCommand completes a command that works on a folder's node, and takes --json.
func folderCommand(cmd *cobra.Command, run func(ctx context.Context, c *node.Client, args []string, asJSON bool) error) *cobra.Command {
	var (
		data   folder
		asJSON bool
	)
	data.addFlag(cmd)
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = data.withNode(func(ctx context.Context, c *node.Client, args []string) error { return run(ctx, c, args, asJSON) })
	return cmd
}

// clientCommand completes a command that is one call to a folder's node. The
// call returns the key and value to print.
func clientCommand(cmd *cobra.Command, call func(ctx context.Context, c *node.Client, args []string) (key, value string, err error)) *cobra.Command {
	return folderCommand(cmd, func(ctx context.Context, c *node.Client, args []string, asJSON bool) error {
		key, value, err := call(ctx, c, args)
		if err != nil {
			return err
		}
		return printField(key, value, asJSON)
	})
}

// listCommand completes a command that prints a list, as JSON under a key or as
// text. A list that comes with an error is printed too.
func listCommand[Item any](cmd *cobra.Command, key string, text func([]Item) string, call func(context.Context, *node.Client, []string) ([]Item, error)) *cobra.Command {
	return folderCommand(cmd, func(ctx context.Context, c *node.Client, args []string, asJSON bool) error {
		items, err := call(ctx, c, args)
		switch {
		case items == nil:
			return err
		case asJSON:
			return errors.Join(err, printJSON(map[string][]Item{key: items}))
		}
		_, unwritten := io.WriteString(stdout, text(items))
		return errors.Join(err, unwritten)
	})
}

func stopCommand() *cobra.Command {
	var (
		self     bool
		scenario string
	)
	cmd := clientCommand(&cobra.Command{
		Use:   "stop {RUN [--scenario NAME] | --node}",
		Short: "Stop a run, some of its scenarios, or a node",
		Long: `Stop a run for good. It counts as failed, and keeps the results that it has.
With --scenario, stop only the scenarios that have made those choices.
With --node, have the node leave politely instead; its runs go on in the pool.
In each case, print what has stopped.`,
		Example: `  p2pfed stop RUN
  p2pfed stop RUN --scenario policy=expand
  p2pfed stop --node --data ./beta`,
		Args: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("scenario") && (self || scenario == "") {
				return errors.New("--scenario needs a run, and a name such as policy=expand")
			} else if self && len(args) == 0 || !self && len(args) == 1 {
				return nil
			}
			return errors.New("give either one run to stop, or --node to stop the node itself")
		},
	}, func(ctx context.Context, c *node.Client, args []string) (string, string, error) {
		if self {
			return "node", c.Info().Name, c.Shutdown(ctx)
		} else if scenario != "" {
			return "scenario", scenario, c.StopScenario(ctx, args[0], scenario)
		}
		return "run", args[0], c.Stop(ctx, args[0])
	})
	cmd.Flags().BoolVar(&self, "node", false, "stop the node that runs on the folder")
	cmd.Flags().StringVar(&scenario, "scenario", "", "stop only the scenarios with the choices in `NAME`, such as a=1 or a=1,b=2")
	return cmd
}

func removeCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:     "remove RUN",
		Short:   "Delete an ended run's results and checkpoints from every node",
		Example: `  p2pfed results RUN --out kept.jsonl && p2pfed remove RUN`,
		Args:    oneArgument(runArgument),
	}, func(ctx context.Context, c *node.Client, args []string) (string, string, error) {
		return "run", args[0], c.Remove(ctx, args[0])
	})
}

const takeoverDanger = `A takeover makes this node, with the nodes that it still reaches, the whole pool.
If the others are only cut off, both sides run on, and all that the others decide
is dropped if they meet this node again. If they can come back, bring them back
instead: the pool then goes on by itself.`

func takeoverCommand() *cobra.Command {
	var force bool
	cmd := clientCommand(&cobra.Command{
		Use:     "takeover --force",
		Short:   "Let a paused pool go on without a majority that is lost for good",
		Long:    takeoverDanger,
		Example: `  p2pfed takeover --force --data ./alpha`,
		Args: cobra.MatchAll(cobra.NoArgs, func(*cobra.Command, []string) error {
			if force {
				return nil
			}
			return errors.New("nothing was done.\n" + takeoverDanger + "\nIf they are gone for good, add --force")
		}),
	}, func(ctx context.Context, c *node.Client, _ []string) (string, string, error) {
		return "node", c.Info().Name, c.Takeover(ctx)
	})
	cmd.Flags().BoolVar(&force, "force", false, "confirm that the missing nodes are gone for good")
	return cmd
}
