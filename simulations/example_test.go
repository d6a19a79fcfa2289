package simulations_test

import (
	"context"
	"log"
	"os"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/simulations"
)

// An embedded node has only the models that it is given.
func ExampleAll() {
	dir, err := os.MkdirTemp("", "node")
	check(err)
	defer os.RemoveAll(dir)
	ctx := context.Background()
	n, err := node.Start(ctx, node.Config{Dir: dir, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", Models: simulations.All()})
	check(err)
	defer n.Close()

	run, err := n.Submit(ctx, node.Scenario{
		File: "mixer.yaml",
		Text: []byte("{until: 4, federates: [{model: mixer, params: {entities: 4, tokens: 1, seed: 7, spread: 3, emit_every: 1}}]}"),
	})
	check(err)
	check(n.Wait(ctx, run))
	_, err = n.Results(ctx, run, os.Stdout)
	check(err)
	// Output:
	// {"time":1,"entity":0,"data":{"count":1,"hash":"b8b4c2977eabce45"}}
	// {"time":1,"entity":1,"data":{"count":1,"hash":"4442e4266c0ac966"}}
	// {"time":1,"entity":2,"data":{"count":1,"hash":"e58df79ac22c328e"}}
	// {"time":1,"entity":3,"data":{"count":1,"hash":"17e757f16cfb68cf"}}
	// {"time":2,"entity":3,"data":{"count":2,"hash":"68352670f000049e"}}
	// {"time":3,"entity":0,"data":{"count":2,"hash":"1ddd32c4e0b7d4ae"}}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
