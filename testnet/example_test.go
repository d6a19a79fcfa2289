package testnet_test

import (
	"context"
	"fmt"
	"io"
	"log"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// A run outlives the node that took it. The nodes' program is this test binary,
// whose TestMain calls cli.Main.
func Example() {
	ctx := context.Background()
	pool, err := testnet.Start(ctx, 3, testnet.Config{})
	check(err)
	defer pool.Close()

	first, err := pool.Node("node-0").Client(ctx)
	check(err)
	run, err := first.Submit(ctx, node.Scenario{
		File: "mixer.yaml",
		Text: []byte("{until: 500, federates: [{model: mixer, count: 3, params: {entities: 16}}]}"),
	})
	check(err)
	check(pool.Node("node-0").Wipe())

	second, err := pool.Node("node-1").Client(ctx)
	check(err)
	check(second.Wait(ctx, run))
	summary, err := second.Results(ctx, run, io.Discard)
	check(err)
	fmt.Println(summary.State, "after", summary.EventsCommitted, "events")
	// Output: done after 7147 events
}

func ExampleNode_Restart() {
	ctx := context.Background()
	pool, err := testnet.Start(ctx, 1, testnet.Config{Flags: []string{"--failure-timeout", "1s"}})
	check(err)
	defer pool.Close()

	n := pool.Nodes()[0]
	check(n.Kill())
	fmt.Println(n.Name(), "is", n.State())
	check(n.Restart(ctx))
	fmt.Println(n.Name(), "is", n.State())
	// Output:
	// node-0 is stopped
	// node-0 is running
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
