package cli

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/node"
)

func inviteCommand() *cobra.Command {
	var terms node.Terms
	cmd := clientCommand(&cobra.Command{
		Use:   "invite",
		Short: "Print an invitation to a node's pool",
		Long: `Print an invitation to a node's pool: one word, with addresses in it. Several
nodes can use it. Whoever has it can join, so pass it on like a password.

A worker only gives its machine. A submitter also votes, runs scenarios and
invites. An administrator also revokes and clears members, and sets rules.`,
		Example: `  p2pfed invite --data ./alpha
  p2pfed invite --role worker --expires 30d --uses 20`,
		Args: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("uses") && terms.Uses < 1 {
				return errors.New("--uses must be 1 or more; leave it out for any number")
			}
			return cobra.NoArgs(cmd, args)
		},
	}, func(ctx context.Context, c *node.Client, _ []string) (string, string, error) {
		invitation, err := c.InviteWith(ctx, terms)
		return "invitation", invitation, err
	})
	cmd.Flags().StringVar((*string)(&terms.Role), "role", string(node.Submitter), "the `ROLE` of those who join: worker, submitter or administrator")
	cmd.Flags().Var((*lifetime)(&terms.Expires), "expires", "how long it works, such as 2h or 30d (default 7d)")
	cmd.Flags().IntVar(&terms.Uses, "uses", 0, "admit only `N` nodes (default: any number)")
	return cmd
}

// lifetime is a positive duration that may be given in days.
type lifetime time.Duration

func (*lifetime) String() string { return "" }
func (*lifetime) Type() string   { return "DURATION" }

func (l *lifetime) Set(text string) error {
	d, err := time.ParseDuration(text)
	if days, ok := strings.CutSuffix(text, "d"); ok {
		var n uint64
		n, err = strconv.ParseUint(days, 10, 16)
		d = time.Duration(n) * 24 * time.Hour
	}
	*l = lifetime(d)
	if err != nil || d <= 0 {
		return errors.New("give a time above 0, such as 10m, 2h or 30d")
	}
	return nil
}

func revokeCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:   "revoke NODE",
		Short: "Put a member out of the pool",
		Long: `Put a member out, from an administrator's node. Its federates go on elsewhere and
its connections end. The invitation that admitted it stops working, and so do
those that it made; the nodes that have joined with them stay.`,
		Example: `  p2pfed revoke beta --data ./alpha`,
		Args:    oneArgument("a node's name or peer ID"),
	}, func(ctx context.Context, c *node.Client, args []string) (string, string, error) {
		return "node", args[0], c.Revoke(ctx, args[0])
	})
}

func appointCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:   "appoint NODE",
		Short: "Make a submitter an administrator",
		Long: `Make a submitter an administrator, from an administrator's node.

While no administrator is up, as when the founder's folder is lost, give the same
command on a majority of the longest-standing voters. Each time it says which
nodes are still missing, and exits 1 until there are enough.`,
		Example: `  p2pfed appoint beta --data ./alpha`,
		Args:    oneArgument("a node's name or peer ID"),
	}, func(ctx context.Context, c *node.Client, args []string) (string, string, error) {
		return "node", args[0], c.Appoint(ctx, args[0])
	})
}

func clearCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:   "clear NODE",
		Short: "Let a node that was outvoted take work again",
		Long: `A node whose replicas have been outvoted three times gets no more work. Once its
machine has been checked, clear it from an administrator's node.`,
		Example: `  p2pfed clear beta --data ./alpha`,
		Args:    oneArgument("a node's name or peer ID"),
	}, func(ctx context.Context, c *node.Client, args []string) (string, string, error) {
		return "node", args[0], c.Clear(ctx, args[0])
	})
}

func migrateCommand() *cobra.Command {
	var to string
	cmd := clientCommand(&cobra.Command{
		Use:   "migrate RUN FEDERATE --to NODE",
		Short: "Move a running federate to another node",
		Long: `Move a federate, and return when it is there. Its state is copied while it runs.
Load balancing leaves it on that node.`,
		Example: `  p2pfed migrate RUN mix-2 --to beta`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 || to == "" {
				return errors.New(`give a run and one of its federates, as "status" lists them, and a node with --to`)
			}
			return nil
		},
	}, func(ctx context.Context, c *node.Client, args []string) (string, string, error) {
		return "node", to, c.Migrate(ctx, args[0], args[1], to)
	})
	cmd.Flags().StringVar(&to, "to", "", "the `NODE` that gets it")
	return cmd
}

func drainCommand() *cobra.Command {
	var undo bool
	cmd := clientCommand(&cobra.Command{
		Use:   "drain [NODE]",
		Short: "Move every federate off a node",
		Long: `Move every federate off a node, and return when it is empty. It stays in the pool,
and takes no work until --undo or its next start. Without a name it is the
folder's own node; only an administrator's node can drain another.`,
		Example: `  p2pfed drain --data ./beta
  p2pfed drain --undo --data ./beta
  p2pfed drain beta --data ./alpha`,
		Args: cobra.MaximumNArgs(1),
	}, func(ctx context.Context, c *node.Client, args []string) (string, string, error) {
		name := append(args, c.Info().Name)[0]
		if undo {
			return "node", name, c.Undrain(ctx, args...)
		}
		return "node", name, c.Drain(ctx, args...)
	})
	cmd.Flags().BoolVar(&undo, "undo", false, "take work again")
	return cmd
}
