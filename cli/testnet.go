package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"sync"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/testnet"
)

// testnetFlags are shared by the subcommands, each of which ends by listing
// the nodes that it concerned.
type testnetFlags struct {
	dir  folder
	json bool
}

// testnetEntry is a node as the subcommands print it.
type testnetEntry struct {
	Name  string        `json:"name"`
	State testnet.State `json:"state"`
	PID   int           `json:"pid"` // 0 if it is stopped
	Data  string        `json:"data"`
	Log   string        `json:"log"`
}

func testnetCommand() *cobra.Command {
	f := &testnetFlags{dir: "p2pfed-testnet"}
	cmd := &cobra.Command{
		Use:   "testnet",
		Short: "Start a pool on this machine, and inject faults",
		Long: `Start a pool of node processes on this machine's loopback, and inject faults.
The nodes are named node-0, node-1 and so on, and run until "testnet stop".
Other commands reach one with --data DIR/NAME.`,
		Example: `  p2pfed testnet start 3 --dir net
  p2pfed run scenario.yaml --data net/node-0 --detach
  p2pfed testnet kill node-0 --dir net
  p2pfed status --data net/node-1
  p2pfed testnet stop --dir net`,
	}
	cmd.AddCommand(f.startCommand(), f.addCommand(), f.listCommand(), f.stopCommand(),
		f.faultCommand("kill", "End nodes as kill -9 does", withoutContext((*testnet.Node).Kill)),
		f.faultCommand("wipe", "Kill nodes and delete their folders", withoutContext((*testnet.Node).Wipe)),
		f.faultCommand("suspend", "Freeze nodes, as SIGSTOP does", withoutContext((*testnet.Node).Suspend)),
		f.faultCommand("resume", "Let suspended nodes go on", withoutContext((*testnet.Node).Resume)),
		f.faultCommand("restart", "Start nodes again on their folders; a wiped node joins anew", (*testnet.Node).Restart),
	)
	for _, sub := range cmd.Commands() {
		sub.Flags().Var(&f.dir, "dir", "the testnet's folder")
		addJSONFlag(sub, &f.json)
	}
	return cmd
}

func (f *testnetFlags) startCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "start N [-- NODE-FLAG...]",
		Short: "Start N nodes that form one pool",
		Example: `  p2pfed testnet start 5 --dir net
  p2pfed testnet start 3 --dir net -- --failure-timeout 1s`,
		Args: func(cmd *cobra.Command, args []string) error {
			if dash := cmd.ArgsLenAtDash(); dash >= 0 {
				args = args[:dash]
			}
			return oneArgument("the number of nodes")(cmd, args)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			count, err := strconv.Atoi(args[0])
			if err != nil {
				return invalid.Errorf("%q is not a number of nodes; give one such as 3", args[0])
			}
			pool, err := testnet.Start(cmd.Context(), count, testnet.Config{Dir: string(f.dir), Flags: args[1:], Detached: true})
			if err != nil {
				return err
			}
			return f.print(pool.Nodes())
		},
	}
}

func (f *testnetFlags) addCommand() *cobra.Command {
	return f.command(&cobra.Command{
		Use: "add", Short: "Start one more node", Example: `  p2pfed testnet add --dir net`, Args: cobra.NoArgs,
	}, func(ctx context.Context, pool *testnet.Pool, _ []*testnet.Node) ([]*testnet.Node, error) {
		n, err := pool.Add(ctx)
		return []*testnet.Node{n}, err
	})
}

func (f *testnetFlags) listCommand() *cobra.Command {
	return f.command(&cobra.Command{
		Use: "list", Short: "List the nodes and their processes", Example: `  p2pfed testnet list --dir net --json`, Args: cobra.NoArgs,
	}, func(_ context.Context, pool *testnet.Pool, _ []*testnet.Node) ([]*testnet.Node, error) {
		return pool.Nodes(), nil
	})
}

func (f *testnetFlags) stopCommand() *cobra.Command {
	return f.command(&cobra.Command{
		Use:   "stop [NODE...]",
		Short: "Have nodes leave politely, or with no names end them all; their folders stay",
		Example: `  p2pfed testnet stop node-2 --dir net
  p2pfed testnet stop --dir net && rm -r net`,
	}, func(ctx context.Context, pool *testnet.Pool, named []*testnet.Node) ([]*testnet.Node, error) {
		if len(named) == 0 {
			return pool.Nodes(), pool.Close()
		}
		return named, atOnce(ctx, named, (*testnet.Node).Stop)
	})
}

type nodeAction func(*testnet.Node, context.Context) error

func withoutContext(act func(*testnet.Node) error) nodeAction {
	return func(n *testnet.Node, _ context.Context) error { return act(n) }
}

func (f *testnetFlags) faultCommand(verb, short string, act nodeAction) *cobra.Command {
	return f.command(&cobra.Command{
		Use:     verb + " NODE...",
		Short:   short,
		Example: fmt.Sprintf("  p2pfed testnet %s node-1 node-2 --dir net", verb),
		Args:    cobra.MinimumNArgs(1),
	}, func(ctx context.Context, _ *testnet.Pool, named []*testnet.Node) ([]*testnet.Node, error) {
		return named, atOnce(ctx, named, act)
	})
}

// atOnce acts on all the nodes concurrently, so that faults coincide and restarted nodes find their majority.
func atOnce(ctx context.Context, nodes []*testnet.Node, act nodeAction) error {
	errs := make([]error, len(nodes))
	var actions sync.WaitGroup
	for i, n := range nodes {
		actions.Go(func() { errs[i] = act(n, ctx) })
	}
	actions.Wait()
	return errors.Join(errs...)
}

// command completes a subcommand whose arguments name nodes of a testnet that exists.
func (f *testnetFlags) command(cmd *cobra.Command, act func(context.Context, *testnet.Pool, []*testnet.Node) ([]*testnet.Node, error)) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		pool, err := testnet.Open(string(f.dir))
		if err != nil {
			return err
		}
		var nodes []*testnet.Node
		for _, name := range names {
			n := pool.Node(name)
			if n == nil {
				return invalid.Errorf("the testnet has no node %q; its nodes are node-0 to node-%d", name, len(pool.Nodes())-1)
			}
			if !slices.Contains(nodes, n) {
				nodes = append(nodes, n)
			}
		}
		if nodes, err = act(cmd.Context(), pool, nodes); err != nil {
			return err
		}
		return f.print(nodes)
	}
	return cmd
}

func (f *testnetFlags) print(nodes []*testnet.Node) error {
	entries := []testnetEntry{}
	rows := [][]string{{"NODE", "STATE", "PID", "DATA"}}
	for _, n := range nodes {
		e := testnetEntry{Name: n.Name(), State: n.State(), PID: n.PID(), Data: n.Dir(), Log: n.LogFile()}
		pid := "-"
		if e.PID != 0 {
			pid = strconv.Itoa(e.PID)
		}
		entries, rows = append(entries, e), append(rows, []string{e.Name, string(e.State), pid, e.Data})
	}
	if f.json {
		return printJSON(map[string][]testnetEntry{"nodes": entries})
	}
	_, err := io.WriteString(stdout, columns(rows))
	return err
}
