package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/node"
)

func nodesCommand() *cobra.Command {
	var where string
	cmd := listCommand(&cobra.Command{
		Use:   "nodes",
		Short: "List what the pool's nodes offer",
		Long: `List the nodes that are up, with what a federate's requires and prefers can ask
about. A condition is CEL over name, os, arch, cores, memory, free_memory, load,
models and labels.`,
		Example: `  p2pfed nodes
  p2pfed nodes --where "'linux' in labels && cores >= 4 && free_memory > 2 * GiB"`,
		Args: cobra.NoArgs,
	}, "nodes", offerTable, func(ctx context.Context, c *node.Client, _ []string) ([]node.Offer, error) {
		return c.Offers(ctx, where)
	})
	cmd.Flags().StringVar(&where, "where", "", "list only the nodes that meet a `CONDITION`")
	return cmd
}

func offerTable(offers []node.Offer) string {
	if len(offers) == 0 {
		return "No node meets the condition.\n"
	}
	size := func(bytes int64) string { return fmt.Sprintf("%.1f GiB", float64(bytes)/(1<<30)) }
	rows := [][]string{{"NODE", "SYSTEM", "CORES", "LOAD", "MEMORY", "FREE", "FEDERATES", "LABELS", ""}}
	for _, o := range offers {
		load, free := "-", "-"
		if o.Load != nil && o.FreeMemory != nil {
			load, free = fmt.Sprintf("%.1f", *o.Load), size(*o.FreeMemory)
		}
		var labels []string
		for _, name := range slices.Sorted(maps.Keys(o.Labels)) {
			labels = append(labels, strings.TrimSuffix(name+"="+o.Labels[name], "="))
		}
		rows = append(rows, []string{
			o.Name, o.OS + "/" + o.Arch, strconv.Itoa(o.Cores), load, size(o.Memory), free, strconv.Itoa(o.Federates), strings.Join(labels, ","),
			strings.TrimPrefix(strings.Join(append([]string{o.Closed}, o.Problems...), "; "), "; "),
		})
	}
	return columns(rows)
}

func ruleCommand() *cobra.Command {
	var remove bool
	cmd := listCommand(&cobra.Command{
		Use:   "rule [LABEL {CONDITION | --delete}]",
		Short: "Derive a label from what nodes offer",
		Long: `Give a label to every node for which a condition holds, and list the pool's rules.
A rule can build on other rules. Changing one needs an administrator's node.`,
		Example: `  p2pfed rule
  p2pfed rule big "cores >= 16 && memory >= 64 * GiB"
  p2pfed rule big --delete`,
		Args: func(_ *cobra.Command, args []string) error {
			if remove && len(args) == 1 || !remove && (len(args) == 0 || len(args) == 2 && args[1] != "") {
				return nil
			}
			return errors.New("give a label and either a condition, in quotes, or --delete")
		},
	}, "rules", ruleTable, func(ctx context.Context, c *node.Client, args []string) ([]node.Rule, error) {
		if len(args) > 0 {
			if err := c.SetRule(ctx, node.Rule{Label: args[0], When: strings.Join(args[1:], "")}); err != nil {
				return nil, err
			}
		}
		return c.Rules(ctx)
	})
	cmd.Flags().BoolVar(&remove, "delete", false, "delete the label's rule")
	return cmd
}

func ruleTable(rules []node.Rule) string {
	if len(rules) == 0 {
		return "There are no rules.\n"
	}
	rows := [][]string{{"LABEL", "WHEN"}}
	for _, r := range rules {
		rows = append(rows, []string{r.Label, r.When})
	}
	return columns(rows)
}
