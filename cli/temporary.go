package cli

import (
	"context"
	"errors"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// withLocalNode calls use with a temporary pool of one node, in this process.
func (a *app) withLocalNode(ctx context.Context, use func(*node.Node) error) error {
	dir, err := a.scratch.folder()
	if err != nil {
		return err
	}
	limitGarbage(0)
	n, err := node.Start(ctx, node.Config{
		Dir: dir, Name: "local", Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", Models: a.models, Isolate: true,
		AllowNative: []string{"local"},
	})
	if err != nil {
		return err
	}
	return errors.Join(use(n), n.Close())
}

// withTestnet calls use with a temporary pool of processes of this program.
func (a *app) withTestnet(ctx context.Context, nodes int, use func(*testnet.Pool) error) error {
	dir, err := a.scratch.folder()
	if err != nil {
		return err
	}
	pool, err := testnet.Start(ctx, nodes, testnet.Config{Dir: dir, Flags: []string{"--allow-native", "node-0"}})
	if err != nil {
		return err
	}
	return errors.Join(use(pool), pool.Close())
}
