package bench

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// job is a scenario with one model.
type job struct {
	model, params       string
	until               int
	sync                string
	federates, replicas int
	// every is the checkpoint interval, if it is not the default.
	every string
	// code is set for a guest, and more holds further lines.
	code, more string
}

// never is an interval that leaves only a run's last checkpoint, which holds its results.
const never = "1000h"

func (j job) scenario() node.Scenario {
	model := "model: " + j.model
	if j.code != "" {
		model += ", code: " + j.code
	}
	if j.replicas > 0 {
		model += fmt.Sprintf(", replicas: %d", j.replicas)
	}
	text := fmt.Sprintf("name: bench\nuntil: %d\nsync: %s\ncheckpoint: {every: %s}\nfederates: [{name: bench, %s, count: %d, params: {%s}}]\n%s",
		j.until, j.sync, cmp.Or(j.every, "auto"), model, j.federates, j.params, j.more)
	return node.Scenario{File: "bench.yaml", Text: []byte(text)}
}

// outcome is what a job must give in any mode.
type outcome struct {
	events uint64
	digest string
}

// finish waits for a run, which must succeed.
func finish(ctx context.Context, client *node.Client, run string) (node.Summary, error) {
	if err := client.Wait(ctx, run); err != nil {
		return node.Summary{}, err
	}
	s, err := client.Results(ctx, run, io.Discard)
	if err == nil && s.State != node.Done {
		err = fmt.Errorf("the run has failed: %s", s.Reason)
	}
	return s, err
}

// run submits a scenario, and finishes it.
func (l *lab) run(ctx context.Context, s node.Scenario) (node.Summary, error) {
	run, err := l.clients[0].Submit(ctx, s)
	if err != nil {
		return node.Summary{}, err
	}
	l.progressed()
	return finish(ctx, l.clients[0], run)
}

// runOn runs a job on a new pool and checks it.
func (b *Bench) runOn(ctx context.Context, nodes int, j job) (s node.Summary, err error) {
	err = b.inLab(ctx, nodes, testnet.Config{}, func(l *lab) (err error) {
		s, err = l.run(ctx, j.scenario())
		return err
	})
	if err != nil {
		return s, err
	}
	return s, b.verify(ctx, j, s)
}

// verify compares a run with the job's first sequential one.
func (b *Bench) verify(ctx context.Context, j job, s node.Summary) error {
	key, got := fmt.Sprintf("%s %s %d", j.model, j.params, j.until), outcome{s.EventsCommitted, s.Digest}
	if _, known := b.references[key]; !known && j.sync == "sequential" && j.code == "" {
		b.references[key] = got
	} else if !known {
		if _, err := b.runOn(ctx, 1, job{model: j.model, params: j.params, until: j.until, sync: "sequential", federates: 1}); err != nil {
			return err
		}
	}
	if want := b.references[key]; got != want {
		return fmt.Errorf("the %s run has %d events and the digest %s, and the sequential one %d and %s", j.sync, got.events, got.digest, want.events, want.digest)
	}
	return nil
}

func eventRate(s node.Summary) float64 { return float64(s.EventsCommitted) / s.WallSeconds }

// scaled is a job's length in proportion to Config.Duration.
func (b *Bench) scaled(perSecond int) int {
	return max(1, int(float64(perSecond)*b.Duration.Seconds()))
}

// watch asks for a run's status until a condition holds.
func watch(ctx context.Context, client *node.Client, condition func(node.Status, node.RunStatus) bool) error {
	ticker := time.NewTicker(10 * time.Millisecond)
	defer ticker.Stop()
	for {
		s, err := client.Status(ctx)
		if err != nil || len(s.Runs) > 0 && condition(s, s.Runs[len(s.Runs)-1]) {
			return err
		}
		<-ticker.C
	}
}

func number(n json.Number) float64 {
	value, _ := n.Float64() // a status has no other kind
	return value
}
