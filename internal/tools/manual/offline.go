package manual

import (
	"context"
	"fmt"
	"os/exec"
)

// FillModuleCache fetches all that a user's module can need of the module in
// root, so that a page can be followed offline. Building is not enough: a new
// go.mod is worked out from the go.mod of every module in the graph.
func FillModuleCache(ctx context.Context, root string) error {
	for _, verb := range []string{"download", "graph"} {
		if out, err := exec.CommandContext(ctx, "go", "-C", root, "mod", verb).CombinedOutput(); err != nil {
			return fmt.Errorf("go mod %s: %w: %s", verb, err, out)
		}
	}
	return nil
}
