package cli

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/node"
)

func savesCommand() *cobra.Command {
	var remove, all bool
	cmd := listCommand(&cobra.Command{
		Use:   "saves [FEDERATION [LABEL...]]",
		Short: "List or remove the saves of classic federations",
		Long: `List the pool's saves, the oldest first, or those of one federation. A save outlives
its federation, and a pool keeps 256.

With --remove it deletes the named saves from every node, and lists the federation's others.`,
		Example: `  p2pfed saves
  p2pfed saves roads noon dusk --remove
  p2pfed saves roads --remove --all`,
		Args: func(_ *cobra.Command, args []string) error {
			switch {
			case all && (!remove || len(args) != 1):
				return errors.New("--all goes with --remove and a federation, and with no label")
			case remove && !all && len(args) < 2:
				return errors.New("give a federation, and the labels to remove or --all")
			}
			return nil
		},
	}, "saves", saveTable, func(ctx context.Context, c *node.Client, args []string) ([]node.Save, error) {
		saves, err := findSaves(ctx, c, args)
		if err != nil || !remove {
			return saves, err
		}
		if len(saves) == 0 {
			return nil, invalid.Errorf("the pool has no save of the federation %.80q; \"%s saves\" lists them", args[0], program())
		}
		for _, s := range saves {
			if err := c.RemoveSave(ctx, s.Federation, s.Label); err != nil {
				return nil, err
			}
		}
		notef("Removed %s.", counted(len(saves), "save"))
		return findSaves(ctx, c, args[:1])
	})
	cmd.Flags().BoolVar(&remove, "remove", false, "delete the saves with these labels")
	cmd.Flags().BoolVar(&all, "all", false, "with --remove, delete all the federation's saves")
	return cmd
}

// findSaves returns the saves that a federation and labels select, as far as they are given. Each label must exist.
func findSaves(ctx context.Context, c *node.Client, args []string) ([]node.Save, error) {
	saves, err := c.Saves(ctx)
	if err != nil || len(args) == 0 {
		return saves, err
	}
	federation, labels := args[0], args[1:]
	saves = slices.DeleteFunc(saves, func(s node.Save) bool {
		return s.Federation != federation || len(labels) > 0 && !slices.Contains(labels, s.Label)
	})
	for _, label := range labels {
		if !slices.ContainsFunc(saves, func(s node.Save) bool { return s.Label == label }) {
			return nil, invalid.Errorf("the pool has no save %.80q of the federation %.80q; \"%s saves\" lists them", label, federation, program())
		}
	}
	return saves, nil
}

func saveTable(saves []node.Save) string {
	if len(saves) == 0 {
		return "There are no saves.\n"
	}
	rows := [][]string{{"FEDERATION", "LABEL", "TIME", "FEDERATES"}}
	for _, s := range saves {
		rows = append(rows, []string{s.Federation, s.Label, cmp.Or(shortTime(s.Time), "-"), strconv.Itoa(len(s.Federates))})
	}
	return columns(rows)
}

// saveChoices offers federations, and then the labels of the one that is given.
func saveChoices(t typed) (list []choice) {
	for _, s := range ask(t, func(c *node.Client) ([]node.Save, error) { return c.Saves(t.ctx) }) {
		if federation := (choice{s.Federation, "federation"}); len(t.args) == 0 && !slices.Contains(list, federation) {
			list = append(list, federation)
		} else if s.Federation == t.first() {
			list = append(list, choice{s.Label, counted(len(s.Federates), "federate")})
		}
	}
	return list
}
