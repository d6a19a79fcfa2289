package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/node"
)

func doctorCommand() *cobra.Command {
	return listCommand(&cobra.Command{
		Use:   "doctor [NODE...]",
		Short: "Say why a node cannot connect to others",
		Long: `Have a node dial the others at each of their addresses, and say what stands in the
way. It exits 1 if one cannot be reached at all. A worker or volunteer that has
gone is only "away"; name it to see why. Run it on both of two nodes to see both
directions.`,
		Example: `  p2pfed doctor
  p2pfed doctor beta --data ./alpha`,
	}, "nodes", diagnosisText, func(ctx context.Context, c *node.Client, args []string) ([]node.Diagnosis, error) {
		found, err := c.Doctor(ctx, args...)
		unreachable := 0
		for _, d := range found {
			if d.Path == node.Unreachable {
				unreachable++
			}
		}
		if unreachable > 0 {
			err = fmt.Errorf("%d of %d nodes cannot be reached", unreachable, len(found))
		}
		return found, err
	})
}

func diagnosisText(found []node.Diagnosis) string {
	if len(found) == 0 {
		return "There is no other node to try.\n"
	}
	var text strings.Builder
	line := func(format string, args ...any) { text.WriteString(oneLine(fmt.Sprintf(format, args...)) + "\n") }
	for _, d := range found {
		if d.Relay != "" {
			line("%s: %s by %s", d.Node, d.Path, d.Relay)
		} else {
			line("%s: %s", d.Node, d.Path)
		}
		if d.Advice == "" {
			continue
		}
		for _, a := range d.Attempts {
			line("  %s: %s", a.Address, cmp.Or(a.Failure, "answers"))
		}
		line("  Next: %s.", d.Advice)
	}
	return text.String()
}
