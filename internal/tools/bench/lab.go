package bench

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shirou/gopsutil/v4/process"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// lab is a testnet with a client for each node.
type lab struct {
	*testnet.Pool
	clients []*node.Client
	// progressed restarts the watchdog, so that each run gets the full time.
	progressed func()
}

// inLab calls use with a new pool. If that stalls, its nodes are killed, which ends every wait.
func (b *Bench) inLab(ctx context.Context, nodes int, cfg testnet.Config, use func(*lab) error) error {
	return b.inFolder(func(dir string) (err error) {
		l := &lab{}
		cfg.Dir = dir
		if l.Pool, err = testnet.Start(ctx, nodes, cfg); err != nil {
			return err
		}
		limit := patience + 100*b.Duration
		watchdog := time.AfterFunc(limit, func() { _ = l.Close() }) // the second Close reports
		l.progressed = func() { watchdog.Reset(limit) }
		defer func() {
			if !watchdog.Stop() {
				err = fmt.Errorf("the run had not ended after %v", limit)
			}
			err = errors.Join(err, l.Close())
		}()
		for _, n := range l.Nodes() {
			if err := l.connect(ctx, n); err != nil {
				return err
			}
		}
		return use(l)
	})
}

func (l *lab) connect(ctx context.Context, n *testnet.Node) error {
	client, err := n.Client(ctx)
	l.clients = append(l.clients, client)
	return err
}

// traffic returns what each node has sent.
func (l *lab) traffic(ctx context.Context) (sent []node.Traffic, err error) {
	for _, client := range l.clients {
		s, err := client.Status(ctx)
		if err != nil {
			return nil, err
		}
		sent = append(sent, s.Sent)
	}
	return sent, nil
}

func total(t node.Traffic) (all node.Count) {
	for _, c := range []node.Count{t.Links, t.Log, t.Blocks, t.Gossip} {
		all.Messages, all.Bytes = all.Messages+c.Messages, all.Bytes+c.Bytes
	}
	return all
}

func sum(sent []node.Traffic, of func(node.Traffic) uint64) (all float64) {
	for _, t := range sent {
		all += float64(of(t))
	}
	return all
}

// processorTime is that of all nodes so far, in seconds. Systems count it in hundredths.
func (l *lab) processorTime(ctx context.Context) (seconds float64, err error) {
	for _, n := range l.Nodes() {
		times, err := (&process.Process{Pid: int32(n.PID())}).TimesWithContext(ctx)
		if err != nil {
			return 0, err
		}
		seconds += times.User + times.System
	}
	return seconds, nil
}

func (l *lab) processorTimeOf(ctx context.Context, do func() error) (seconds float64, err error) {
	before, err := l.processorTime(ctx)
	if err == nil {
		err = do()
	}
	after, unread := l.processorTime(ctx)
	return max(after-before, 0.01), errors.Join(err, unread)
}
