package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/results"
	"github.com/p2pfed/p2pfed/internal/vtime"
)

// Results writes a run's records to w as JSON lines, in event order. For a run
// that is not done, they are those before its stable line.
func (n *Node) Results(ctx context.Context, run string, w io.Writer) (Summary, error) {
	r, err := n.find(ctx, run)
	if err != nil {
		return Summary{}, err
	}
	streams, err := n.streams(ctx, r)
	for err != nil { // a later line may have freed the blocks of this one
		later := n.view().State.Run(run)
		if ctx.Err() != nil || later == nil || later.Line.Round == r.Line.Round {
			return Summary{}, fmt.Errorf("cannot read the results of %s: %w", run, err)
		}
		r = later
		streams, err = n.streams(ctx, r)
	}

	summary := Summary{Run: r.ID, Recoveries: r.Recoveries, Moves: r.Moves}
	summary.State, summary.Reason = n.stateOf(n.view(), r)
	end := time.Now()
	if r.End != nil {
		end = r.End.At
	}
	summary.WallSeconds = max(0, end.Sub(r.Started).Seconds()) // two nodes' clocks may differ
	var floor vtime.Key
	if r.Line != nil {
		floor = r.Line.Floor
		for _, c := range r.Line.Checkpoints {
			summary.EventsCommitted += c.Committed
			summary.EventsRolledBack += c.RolledBack
		}
	}
	totals, err := results.Write(w, r.Plan, streams, floor)
	if err != nil {
		return Summary{}, fmt.Errorf("cannot give the results of %s: %w", run, err)
	}
	summary.Records, summary.Digest = totals.Records, totals.Digest
	return summary, nil
}

// streams opens the records of each federate in the stable line.
func (n *Node) streams(ctx context.Context, run *pool.Run) (streams []results.Stream, err error) {
	if run.Line == nil {
		return nil, nil
	}
	var opening []<-chan answer[checkpoint.Records]
	for _, c := range run.Line.Checkpoints {
		done, answered := promise[checkpoint.Records]()
		n.core.Keeper().Records(c, done)
		opening = append(opening, answered)
	}
	for federate, answered := range opening {
		a, err := receive(ctx, n, answered)
		if err := errors.Join(a.err, err); err != nil {
			return nil, err
		}
		streams = append(streams, n.stream(ctx, run, federate, a.value))
	}
	return streams, nil
}

func (n *Node) stream(ctx context.Context, run *pool.Run, federate int, records checkpoint.Records) results.Stream {
	return func() ([]byte, error) {
		if len(records.Full) == 0 {
			tail := records.Tail
			if records.Tail = nil; tail == nil {
				return nil, io.EOF
			}
			return tail, nil
		}
		if later := n.view().State.Run(run.ID); later != nil { // its holders have these blocks too
			run = later
		}
		done, answered := promise[[]byte]()
		n.core.Keeper().Fetch(records.Full[0], run.Line.Checkpoints[federate].Holders, done)
		records.Full = records.Full[1:]
		a, err := receive(ctx, n, answered)
		return a.value, errors.Join(a.err, err)
	}
}

type answer[T any] struct {
	value T
	err   error
}

// promise turns a callback into a channel.
func promise[T any]() (func(T, error), <-chan answer[T]) {
	c := make(chan answer[T], 1)
	return func(value T, err error) { c <- answer[T]{value, err} }, c
}
