package cli

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// runJob is one use of the run command.
type runJob struct {
	*app
	scenario node.Scenario
	report   report
	data     folder
	detach   bool
	testnet  int
}

func (a *app) runCommand() *cobra.Command {
	j := runJob{app: a}
	cmd := &cobra.Command{
		Use:   "run FILE",
		Short: "Run a scenario",
		Long: `Run a scenario: on the pool of a running node, on temporary node processes with
--testnet, or, with neither flag and no node on the default folder, in this process.

On a pool, the run outlives this command and the node that took it.
Elsewhere, Ctrl-C ends it and leaves nothing behind.`,
		Example: `  p2pfed run scenario.yaml --out results.csv
  p2pfed run scenario.yaml --testnet 3 --sync conservative --set seed=7
  p2pfed run scenario.yaml --clone incremental
  p2pfed run scenario.yaml --data ./alpha --detach`,
		Args: oneArgument("the scenario file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := j.load(cmd, args[0]); err != nil {
				return err
			}
			if cmd.Flags().Changed("testnet") {
				return j.onTestnet(cmd.Context())
			}
			return j.onFolder(cmd.Context())
		},
	}
	j.data.addFlag(cmd)
	j.report.addFlags(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&j.detach, "detach", false, "print the run's ID and return; it needs a running node")
	flags.IntVar(&j.testnet, "testnet", 0, "run on `N` temporary node processes on this machine")
	flags.StringVar(&j.scenario.Sync, "sync", "", "the `MODE` of every federate: sequential, conservative or optimistic")
	flags.StringArrayVar(&j.scenario.Set, "set", nil, "override a parameter, as `PARAM=VALUE` or FEDERATE.PARAM=VALUE; repeatable")
	flags.BoolVar(&j.scenario.Check, "check", false, "run sequentially, handle every event 2 to 65 times, and fail at the first that is not deterministic")
	flags.BoolVar(&j.scenario.Queue, "queue", false, "wait for a node that meets the requirements, if the pool has none")
	flags.BoolVar(&j.scenario.Colocate, "colocate", false, "let a federate's replicas share a node, as they do in this process")
	flags.StringVar(&j.scenario.Clone, "clone", "", "explore every choice of every decision, in the `MODE` entire or incremental; none explores nothing")
	flags.StringArrayVar(&j.scenario.Choose, "choose", nil, "fix a decision, as `DECISION=CHOICE` or as the name of a scenario; repeatable")
	return cmd
}

// load checks the flags against each other, and reads the scenario file.
func (j *runJob) load(cmd *cobra.Command, file string) error {
	given := cmd.Flags().Changed
	switch {
	case given("testnet") && (given("data") || j.detach):
		return invalid.Errorf("the nodes of --testnet end with this command, so it takes neither --data nor --detach; for a lasting pool, see \"%s testnet --help\"", program())
	case given("clone") && j.scenario.Clone == "":
		return invalid.Errorf("--clone is empty; give entire or incremental")
	case given("testnet") && j.scenario.Queue:
		return invalid.Errorf("no other node can come to a --testnet, so it does not take --queue")
	case j.detach && given("out"):
		return invalid.Errorf("--detach returns before there are results; give --out to \"%s results RUN --wait\" instead", program())
	}
	read, err := readScenario(cmd.Context(), file)
	if err != nil {
		return err
	}
	j.scenario.File, j.scenario.Text, j.scenario.Files = read.File, read.Text, read.Files
	source, _ := os.Stat(file) // nil is the same as no file
	if out, err := os.Stat(j.report.outName); err == nil && out.Mode().IsRegular() && os.SameFile(source, out) {
		return invalid.Errorf("--out %s would replace the scenario; name another file", j.report.outName)
	}
	return j.report.open(cmd, &j.scratch)
}

// readScenario ends on a signal even if the file is a terminal or a pipe that gives nothing.
func readScenario(ctx context.Context, file string) (node.Scenario, error) {
	if info, err := os.Stat(file); err != nil || info.Mode().IsRegular() {
		return node.ReadScenario(ctx, file) // which tidies up after a build that is interrupted
	}
	return unlessStalled(func() (node.Scenario, error) { return node.ReadScenario(ctx, file) })
}

// check finds a scenario's mistakes before any node has to start, unless that
// takes compiling its code.
func (j *runJob) check() error {
	s := j.scenario
	if len(s.Files) > 0 {
		return nil
	}
	if _, err := scenario.Parse(s.File, s.Text, scenario.Overrides{Sync: s.Sync, Set: s.Set, Check: s.Check, Clone: s.Clone, Choose: s.Choose}, j.catalog); err != nil {
		return invalid.Mark(err)
	}
	return nil
}

// onFolder runs on the folder's node, or else in this process. A running node checks the scenario itself, since it may have other models.
func (j *runJob) onFolder(ctx context.Context) error {
	client, noNode := j.data.dial(ctx)
	if noNode == nil {
		return j.onPool(ctx, client)
	}
	if err := j.check(); err != nil {
		return err
	}
	absent := errors.Is(noNode, node.ErrNotRunning) || errors.Is(noNode, node.ErrInvalid) // as without a home folder
	if !absent || j.data != "" || j.detach {
		return noNode
	}
	j.scenario.Colocate, j.report.temporaryPool = true, true
	return j.withLocalNode(ctx, func(n *node.Node) error {
		run, err := n.Submit(ctx, j.scenario)
		if err != nil {
			return err
		}
		notef("Running %s in this process.", oneLine(j.scenario.File))
		if err := follow(ctx, n, run); err != nil {
			return err
		}
		return j.report.deliver(ctx, n, run)
	})
}

func (j *runJob) onPool(ctx context.Context, c *node.Client) error {
	run, err := c.Submit(ctx, j.scenario)
	switch {
	case err != nil && ctx.Err() != nil:
		return fmt.Errorf("%w; to see whether the run has started: %s", errInterrupted, j.data.command("status"))
	case err != nil:
		return err
	case j.detach:
		return printField("run", run, j.report.json)
	}
	notef("Running %s as %s on the pool of %s.", oneLine(j.scenario.File), run, c.Info().Name)
	if err := await(ctx, c, &j.data, run, &j.report); err != nil {
		return err
	}
	return j.report.deliver(ctx, c, run)
}

func (j *runJob) onTestnet(ctx context.Context) error {
	if err := j.check(); err != nil {
		return err
	}
	j.report.temporaryPool = true
	return j.withTestnet(ctx, j.testnet, func(pool *testnet.Pool) error {
		run := ""
		var err error
		// Any node may be killed meanwhile; the next one then takes over the wait.
		for _, n := range pool.Nodes() {
			var c *node.Client
			if c, err = n.Client(ctx); err == nil && run == "" {
				if run, err = c.Submit(ctx, j.scenario); err != nil {
					return err
				}
				notef("Running %s on a testnet of %d.", oneLine(j.scenario.File), j.testnet)
			}
			if err == nil {
				err = follow(ctx, c, run)
			}
			if err == nil {
				return j.report.deliver(ctx, c, run)
			}
			if !errors.Is(err, node.ErrNotRunning) {
				break
			}
		}
		return err
	})
}
