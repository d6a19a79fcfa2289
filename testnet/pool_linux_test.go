package testnet_test

import (
	"os/exec"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/testnet"
)

func TestPoolReachesANodeInAnotherNamespace(t *testing.T) {
	prefix := []string{"unshare", "--net", "sh", "-c", `ip link set lo up && exec "$@"`, "sh"}
	if err := exec.Command(prefix[0], append(prefix[1:], "true")...).Run(); err != nil {
		testmode.Unavailable(t, "this user cannot make a network namespace: %v", err)
	}
	// Start returns only once it has had the node's status.
	pool, err := testnet.Start(t.Context(), 1, testnet.Config{Place: func(int) testnet.Placement { return testnet.Placement{Prefix: prefix} }})
	if err != nil {
		t.Fatal(err)
	}
	defer pool.Close()
	if err := pool.Nodes()[0].Stop(t.Context()); err != nil {
		t.Error(err)
	}
}
