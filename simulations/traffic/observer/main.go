// Observer joins a pool, and prints the traffic in a square of the city as a run
// of observed.yaml goes on:
//
//	P2PFED_JOIN=$(p2pfed invite) go run ./simulations/traffic/observer
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/simulations/traffic/internal/watch"
)

func main() {
	var cfg watch.Config
	flag.StringVar(&cfg.Federation, "federation", "city", "the name of the federation in the scenario")
	flag.Uint64Var(&cfg.From, "from", 3000, "where the square begins along both axes, in metres")
	flag.Uint64Var(&cfg.To, "to", 5000, "where it ends")
	flag.Int64Var(&cfg.Seconds, "seconds", 60, "simulated seconds to observe")
	listen := flag.String("listen", "/ip4/127.0.0.1/tcp/0", "the multiaddr at which the pool's nodes reach this one")
	flag.Parse()
	if err := observe(cfg, *listen); err != nil {
		fmt.Fprintln(os.Stderr, "observer:", err)
		os.Exit(1)
	}
}

func observe(cfg watch.Config, listen string) error {
	invitation := os.Getenv("P2PFED_JOIN")
	if invitation == "" {
		return errors.New("it needs a pool; set P2PFED_JOIN to what p2pfed invite prints")
	}
	dir, err := os.MkdirTemp("", "observer")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	n, err := node.Start(ctx, node.Config{Dir: dir, Join: invitation, Listen: []string{listen}, API: "127.0.0.1:0"})
	if err != nil {
		return err
	}
	return errors.Join(watch.Run(ctx, n.RTI(), cfg, os.Stdout), n.Close())
}
