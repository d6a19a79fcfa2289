package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

const (
	demoNodes    = 3
	demoScenario = `
name: demo
until: 1e15
sync: optimistic
checkpoint: {every: 250ms}
federates:
  - {name: mix, model: mixer, count: 3, params: {entities: 3072, tokens: 1, min_delay: 4, work: 200}}
`
	// The run's length comes from a trial, so that it takes about demoLength on any machine.
	demoTrial  = 500 * time.Millisecond
	demoLength = 3 * time.Second
	// demoKillAt is the part of the run that passes before the kill.
	demoKillAt = 0.25
	demoPoll   = 20 * time.Millisecond
	// demoPatience turns a pool that is stuck into an error.
	demoPatience = 3 * time.Minute
)

// errTooShort means that the run ended before the kill could affect it.
var errTooShort = errors.New("the run ended too soon")

// demoOutcome is what the demo prints with --json.
type demoOutcome struct {
	Killed string `json:"killed"`
	// RecoverySeconds runs from the kill until the lost federates have caught up.
	RecoverySeconds float64      `json:"recovery_seconds"`
	Pool            node.Summary `json:"pool"`
	Sequential      node.Summary `json:"sequential"`
	Identical       bool         `json:"identical"`
}

type demo struct {
	story   io.Writer
	start   time.Time
	until   int64
	outcome demoOutcome
}

func (a *app) demoCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Kill a node in the middle of a run, and get the same results",
		Long: `Start a pool of node processes on this machine's loopback, run a model, kill a
node in the middle, show the recovery, and compare the results with those of a
sequential run. It leaves nothing behind.`,
		Example: `  p2pfed demo`,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			d := demo{story: stdout, start: time.Now()}
			if asJSON {
				d.story = stderr
			}
			err := d.play(cmd.Context(), a)
			if err == nil && asJSON {
				err = printJSON(d.outcome)
			}
			if err == nil && !d.outcome.Identical {
				err = errors.New("the results differ from the sequential run's; this is a bug, so please report it with the lines above")
			}
			return err
		},
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func (d *demo) sayf(format string, args ...any) {
	fmt.Fprintf(d.story, "%5.1f s  %s\n", time.Since(d.start).Seconds(), fmt.Sprintf(format, args...))
}

func (d *demo) play(ctx context.Context, a *app) error {
	ctx, cancel := context.WithTimeoutCause(ctx, demoPatience, fmt.Errorf("the demo has not ended in %v; see whether the machine is overloaded", demoPatience))
	defer cancel()
	d.sayf("Starting a pool of %d node processes on this machine.", demoNodes)
	err := a.withTestnet(ctx, demoNodes, func(pool *testnet.Pool) error {
		if err := d.calibrate(ctx, pool.Nodes()[0]); err != nil {
			return err
		}
		for {
			if err := d.runWithFault(ctx, pool); !errors.Is(err, errTooShort) {
				return err
			}
			d.sayf("That run ended too soon for the kill to matter. Trying a longer one.")
			d.until *= 3
		}
	})
	if err != nil {
		return err
	}
	d.sayf("Running the same scenario sequentially, in one process.")
	err = a.withLocalNode(ctx, func(n *node.Node) error {
		run, err := n.Submit(ctx, d.scenario("sequential"))
		if err == nil {
			d.outcome.Sequential, err = d.finish(ctx, n, run)
		}
		return err
	})
	pooled, sequential := d.outcome.Pool, d.outcome.Sequential
	d.outcome.Identical = pooled.Digest == sequential.Digest && pooled.EventsCommitted == sequential.EventsCommitted
	if err == nil && d.outcome.Identical {
		d.sayf("The results are identical: the kill lost nothing and repeated nothing.")
	}
	return err
}

func (d *demo) scenario(sync string) node.Scenario {
	s := node.Scenario{File: "demo.yaml", Text: []byte(demoScenario), Sync: sync}
	if d.until > 0 {
		s.Set = []string{"until=" + strconv.FormatInt(d.until, 10)}
	}
	return s
}

// calibrate times an endless run on the pool.
func (d *demo) calibrate(ctx context.Context, n *testnet.Node) error {
	d.sayf("Timing the pool, to size a run of a few seconds.")
	c, err := n.Client(ctx)
	if err != nil {
		return err
	}
	run, err := c.Submit(ctx, d.scenario(""))
	if err != nil {
		return err
	}
	first, err := watch(ctx, c, run, func(s node.RunStatus) bool { return timeValue(s.GVT) > 0 })
	if err != nil {
		return err
	}
	began := time.Now()
	last, err := watch(ctx, c, run, func(s node.RunStatus) bool {
		return time.Since(began) >= demoTrial && timeValue(s.GVT) > timeValue(first.GVT)
	})
	if err != nil {
		return err
	}
	speed := (timeValue(last.GVT) - timeValue(first.GVT)) / time.Since(began).Seconds()
	d.until = int64(speed*demoLength.Seconds())/100*100 + 100
	return c.Stop(ctx, run)
}

func (d *demo) runWithFault(ctx context.Context, pool *testnet.Pool) error {
	nodes := pool.Nodes()
	c, err := nodes[0].Client(ctx)
	if err != nil {
		return err
	}
	run, err := c.Submit(ctx, d.scenario(""))
	if err != nil {
		return err
	}
	d.sayf("Running the model mixer optimistically until time %d. One lost event would change all that follows.", d.until)
	before, err := watch(ctx, c, run, func(s node.RunStatus) bool {
		hostless := slices.ContainsFunc(s.Federates, func(f node.FederateStatus) bool { return f.Node == "" })
		return s.State == node.Running && !hostless && timeValue(s.StableTime) > 0 && timeValue(s.GVT) >= demoKillAt*float64(d.until)
	})
	if err != nil {
		return err
	}
	// Prefer node-0, since losing the node that founded the pool and took the run shows the most.
	victim := slices.IndexFunc(nodes, func(n *testnet.Node) bool { return len(hostedBy(before, n.Name())) > 0 })
	if c, err = nodes[(victim+1)%len(nodes)].Client(ctx); err != nil {
		return err
	}
	err = d.killAndRecover(ctx, c, nodes[victim], before)
	if errors.Is(err, errTooShort) {
		if err := nodes[victim].Restart(ctx); err != nil {
			return err
		}
	}
	if err == nil {
		d.outcome.Pool, err = d.finish(ctx, c, run)
	}
	return err
}

func (d *demo) killAndRecover(ctx context.Context, observer runner, victim *testnet.Node, before node.RunStatus) error {
	pid, killed := victim.PID(), time.Now()
	if err := victim.Kill(); err != nil {
		return err
	}
	for _, f := range before.Federates {
		d.sayf("  %s is on %s, at time %s", f.Name, f.Node, f.Time)
	}
	d.sayf("The checkpoint of time %s is stored on %d nodes.", before.StableTime, before.Copies)
	d.sayf("Killed %s (kill -9 %d).", victim.Name(), pid)
	lost := hostedBy(before, victim.Name())
	moved, err := watch(ctx, observer, before.Run, func(s node.RunStatus) bool {
		return s.Recoveries > before.Recoveries && len(hostedBy(s, victim.Name()))+len(hostedBy(s, "")) == 0
	})
	if err != nil {
		return err
	}
	noticed := time.Since(killed)
	for _, i := range lost {
		d.sayf("  %s restarts on %s, from the checkpoint of time %s", moved.Federates[i].Name, moved.Federates[i].Node, moved.StableTime)
	}
	_, err = watch(ctx, observer, before.Run, func(s node.RunStatus) bool {
		return s.State == node.Done || timeValue(s.GVT) > max(timeValue(moved.GVT), timeValue(before.GVT))
	})
	if err != nil {
		return err
	}
	took := time.Since(killed)
	d.outcome.Killed, d.outcome.RecoverySeconds = victim.Name(), took.Seconds()
	d.sayf("Recovered %.1f s after the kill: %.1f s to notice it, %.1f s to restore and catch up.",
		took.Seconds(), noticed.Seconds(), (took - noticed).Seconds())
	return nil
}

func (d *demo) finish(ctx context.Context, r runner, run string) (node.Summary, error) {
	if err := r.Wait(ctx, run); err != nil {
		return node.Summary{}, err
	}
	s, err := r.Results(ctx, run, io.Discard)
	if err = errors.Join(err, failure(s)); err == nil {
		d.sayf("Done: %s events, %s records, digest %.16s.", grouped(s.EventsCommitted), grouped(s.Records), s.Digest)
	}
	return s, err
}

// hostedBy returns the indexes of the federates on a node.
func hostedBy(s node.RunStatus, host string) []int {
	var hosted []int
	for i, f := range s.Federates {
		if f.Node == host {
			hosted = append(hosted, i)
		}
	}
	return hosted
}

// watch polls a run until it has reached some point. It is an error if the run ends first.
func watch(ctx context.Context, r runner, run string, reached func(node.RunStatus) bool) (node.RunStatus, error) {
	for {
		s, err := r.Run(ctx, run)
		switch {
		case err != nil, reached(s):
			return s, err
		case s.State == node.Done:
			return s, errTooShort
		case s.State == node.Failed:
			return s, failure(node.Summary{Run: run, State: s.State, Reason: s.Reason})
		}
		select {
		case <-ctx.Done():
			return s, context.Cause(ctx)
		case <-time.After(demoPoll):
		}
	}
}
