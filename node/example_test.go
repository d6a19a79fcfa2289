package node_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/simulations"
)

// A program runs a scenario on a node of its own.
func ExampleNode() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "node")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	n, err := node.Start(ctx, node.Config{Dir: dir, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", Models: simulations.All()})
	if err != nil {
		log.Panic(err)
	}
	defer n.Close()

	run, err := n.Submit(ctx, node.Scenario{File: "tiny.yaml", Text: []byte(`
until: 2
federates:
  - {model: mixer, params: {entities: 2, tokens: 1, seed: 7, emit_every: 1}}`)})
	if err != nil {
		log.Panic(err)
	}
	if err := n.Wait(ctx, run); err != nil {
		log.Panic(err)
	}
	summary, err := n.Results(ctx, run, os.Stdout)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(summary.State, "after", summary.EventsCommitted, "events")
	// Output:
	// {"time":1,"entity":0,"data":{"count":1,"hash":"b8b4c2977eabce45"}}
	// {"time":1,"entity":1,"data":{"count":1,"hash":"4442e4266c0ac966"}}
	// done after 2 events
}

// A second node joins by invitation, and a client asks it about the pool, as p2pfed status does.
func ExampleClient() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "pool")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	invitation := ""
	for _, name := range []string{"alpha", "beta"} {
		n, err := node.Start(ctx, node.Config{Dir: dir + "/" + name, Name: name, Join: invitation, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0"})
		if err != nil {
			log.Panic(err)
		}
		defer n.Close()
		if invitation, err = n.Invite(ctx); err != nil {
			log.Panic(err)
		}
	}

	client, err := node.Dial(ctx, dir+"/beta")
	if err != nil {
		log.Panic(err)
	}
	status, err := client.Status(ctx)
	if err != nil {
		log.Panic(err)
	}
	for _, member := range status.Nodes {
		fmt.Println(member.Name, member.Role)
	}
	// Output:
	// alpha administrator
	// beta submitter
}
