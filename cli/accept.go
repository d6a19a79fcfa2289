package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/node"
)

func acceptCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:   "accept RUN",
		Short: "Let a run go on with a rebuilt program",
		Long: `Let a run go on with the build of its models that this folder's node has.

A built-in model without a Version is identified by the program that holds it, so
after a rebuild its runs wait. Use this if the model behaves as it did. If it does
not, the results would mix both: stop the run and start it anew.`,
		Example: `  p2pfed accept RUN --data ./alpha`,
		Args:    oneArgument(runArgument),
	}, func(ctx context.Context, c *node.Client, args []string) (string, string, error) {
		return "run", args[0], c.Accept(ctx, args[0])
	})
}
