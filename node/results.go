package node

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/checkpoint"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/results"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// Results writes a run's records to w as JSON lines, in event order. For a run
// that is not done, they are those before its stable line. A run that clones
// gives the whole history of one scenario after another, without the pruned ones.
func (n *Node) Results(ctx context.Context, run string, w io.Writer) (Summary, error) {
	state, r, err := n.locate(ctx, run)
	if err != nil {
		return Summary{}, err
	}
	s, work := Summary{Run: r.ID, FaultyReplicas: faultyReplicas(r), AbsentReplicas: absentReplicas(r)}, workOf(state, r)
	var why holdup
	s.State, why = n.stateOf(n.view(), r)
	s.Reason = why.reason
	s.EventsCommitted, s.EventsRolledBack = work.Committed, work.RolledBack
	s.Recoveries, s.Moves = disturbances(state, r)
	end := time.Now()
	if r.End != nil {
		end = r.End.At
	}
	s.WallSeconds = max(0, end.Sub(r.Started).Seconds()) // two nodes' clocks may differ
	if s.State == Done {
		s.UnmetDecisions = unmetDecisions(r)
	}
	var totals results.Totals
	if r.Tree == nil {
		totals, err = n.writeHistory(ctx, w, state, history{run: run}, "")
	} else {
		s.Scenarios, s.Best = len(r.Tree.Leaves()), best(state, r)
		for _, point := range r.Tree.Leaves() {
			if r.Tree.Scenarios[point].Phase == pool.Stopped {
				s.StoppedScenarios++
			}
		}
		totals, err = n.writeTree(ctx, w, state, r)
	}
	if err != nil {
		return Summary{}, fmt.Errorf("cannot give the results of %s: %w", run, err)
	}
	s.Records, s.Digest = totals.Records, totals.Digest
	return s, nil
}

// Whole reports whether the records are all that the run was to give: it is done,
// and none of its scenarios was stopped.
func (s Summary) Whole() bool { return s.State == Done && s.StoppedScenarios == 0 }

func unmetDecisions(run *pool.Run) (names []string) {
	applied := run.Applied()
	for i, d := range run.Plan.Decisions {
		if !slices.Contains(applied, i) {
			names = append(names, d.Name)
		}
	}
	return names
}

func (n *Node) writeTree(ctx context.Context, w io.Writer, state *pool.State, run *pool.Run) (all results.Totals, err error) {
	hash := sha256.New()
	for _, point := range run.Tree.Leaves() {
		totals, err := n.writeHistory(ctx, io.MultiWriter(w, hash), state, history{run.ID, point}, run.Tree.Name(point))
		if err != nil {
			return all, err
		}
		all.Records += totals.Records
	}
	all.Digest = hex.EncodeToString(hash.Sum(nil))
	return all, nil
}

// history names the records of a run, or of one of its scenarios.
type history struct {
	run   string
	point int
}

// source is a line, with the members that have each federate's records in it.
type source struct {
	line    *pool.Line
	members [][]int
}

// in finds a history's records. Once a scenario has forked, any of its heirs has them.
func (h history) in(state *pool.State) (s source) {
	run := state.Run(h.run)
	if run == nil {
		return s
	} else if run.Tree == nil {
		for federate := range run.Plan.Originals() {
			s.members = append(s.members, run.Plan.Replicas(federate))
		}
		s.line = run.Line
		return s
	}
	for point := h.point; point < len(run.Tree.Scenarios); point++ {
		if part := state.Federation(run.Tree.Scenarios[point].Branch); part != nil && slices.Contains(run.Tree.Lineage(point), h.point) {
			for _, m := range part.Members(point) {
				s.members = append(s.members, []int{m})
			}
			s.line = part.Line
			break
		} else if point == h.point && run.Tree.Scenarios[point].Phase == pool.Pruned {
			break
		}
	}
	return s
}

func (n *Node) writeHistory(ctx context.Context, w io.Writer, state *pool.State, h history, label string) (results.Totals, error) {
	run, from := state.Run(h.run), h.in(state)
	out := results.History{Label: label}
	if run.Tree != nil {
		out.Lineage = run.Tree.Lineage(h.point)
	}
	if from.line != nil {
		out.Floor = from.line.Floor
	}
	for from.line != nil {
		var err error
		if out.Streams, err = n.streams(ctx, h, from); err == nil {
			break
		}
		later := h.in(n.view().State) // which may have freed the blocks of this line
		if ctx.Err() != nil || later.line != nil && later.line.Round == from.line.Round || n.view().State.Run(h.run) == nil {
			return results.Totals{}, err
		}
		from = later
	}
	return results.Write(w, run.Plan, out)
}

// streams opens the records of each federate.
func (n *Node) streams(ctx context.Context, h history, from source) (streams []results.Stream, err error) {
	open := func(member int) <-chan answer[checkpoint.Records] {
		done, answered := promise[checkpoint.Records]()
		n.core.Keeper().Records(from.line.Checkpoints[member], done)
		return answered
	}
	var opening []<-chan answer[checkpoint.Records]
	for _, members := range from.members {
		opening = append(opening, open(members[0]))
	}
	for federate, answered := range opening {
		a, err := receive(ctx, n, answered)
		for _, sibling := range from.members[federate][1:] { // each has the same records
			if a.err != nil && err == nil {
				a, err = receive(ctx, n, open(sibling))
			}
		}
		if err := errors.Join(a.err, err); err != nil {
			return nil, err
		}
		streams = append(streams, n.stream(ctx, h, from, federate, a.value))
	}
	return streams, nil
}

func (n *Node) stream(ctx context.Context, h history, from source, federate int, records checkpoint.Records) results.Stream {
	return func() ([]byte, error) {
		if len(records.Full) == 0 {
			tail := records.Tail
			if records.Tail = nil; tail == nil {
				return nil, io.EOF
			}
			return tail, nil
		}
		if later := h.in(n.view().State); later.line != nil { // its holders have these blocks too
			from = later
		}
		done, answered := promise[[]byte]()
		var holders []wire.NodeID
		for _, member := range from.members[federate] {
			holders = append(holders, from.line.Checkpoints[member].Holders...)
		}
		n.core.Keeper().Fetch(records.Full[0], holders, done)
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
