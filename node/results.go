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

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/results"
)

// Results writes a run's records to w as JSON lines, in event order. For a run
// that is not done, they are those before its stable line. A run that clones
// gives the whole history of one scenario after another, without the pruned ones.
func (n *Node) Results(ctx context.Context, run string, w io.Writer) (Summary, error) {
	reader, err := n.open(ctx, run)
	if err != nil {
		return Summary{}, err
	}
	state, r := reader.state, reader.run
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
		totals, err = reader.writeHistory(ctx, w, 0, "")
	} else {
		s.Scenarios, s.Best = len(r.Tree.Leaves()), best(state, r)
		for _, point := range r.Tree.Leaves() {
			if r.Tree.Scenarios[point].Phase == pool.Stopped {
				s.StoppedScenarios++
			}
		}
		totals, err = reader.writeTree(ctx, w)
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

func (r *runReader) writeTree(ctx context.Context, w io.Writer) (all results.Totals, err error) {
	hash := sha256.New()
	for _, point := range r.run.Tree.Leaves() {
		totals, err := r.writeHistory(ctx, io.MultiWriter(w, hash), point, r.run.Tree.Name(point))
		if err != nil {
			return all, err
		}
		all.Records += totals.Records
	}
	all.Digest = hex.EncodeToString(hash.Sum(nil))
	return all, nil
}

// source is a line, with the members that have each federate's records in it.
type source struct {
	line    *pool.Line
	members [][]int
	// pruned is set in place of those for a scenario whose records were dropped.
	pruned bool
	// archived, if set, has the records of the line's checkpoints.
	archived *archivedRun
}

// sourceIn finds the records of a run, or of one of its scenarios. Once that has forked, any of its heirs has them.
func sourceIn(state *pool.State, id string, scenario int) (s source) {
	run := state.Run(id)
	if run == nil {
		return s
	} else if run.Tree == nil {
		for federate := range run.Plan.Originals() {
			s.members = append(s.members, run.Plan.Replicas(federate))
		}
		s.line = run.Line
		return s
	}
	for point := scenario; point < len(run.Tree.Scenarios); point++ {
		if part := state.Federation(run.Tree.Scenarios[point].Branch); part != nil && slices.Contains(run.Tree.Lineage(point), scenario) {
			for _, m := range part.Members(point) {
				s.members = append(s.members, []int{m})
			}
			s.line = part.Line
			return s
		} else if point == scenario && run.Tree.Scenarios[point].Phase == pool.Pruned {
			break
		}
	}
	return source{pruned: scenario < len(run.Tree.Scenarios)}
}

func (s source) same(o source) bool {
	if s.archived != nil && o.archived != nil {
		return slices.Equal(s.archived.holders, o.archived.holders)
	}
	return s.archived == o.archived && slices.EqualFunc(s.line.Checkpoints, o.line.Checkpoints, sameCheckpoint)
}

func sameCheckpoint(a, b pool.Checkpoint) bool {
	return a.Manifest == b.Manifest && slices.Equal(a.Holders, b.Holders)
}

func (s source) holders(federate int) (holders []wire.NodeID) {
	if s.archived != nil {
		return s.archived.holders
	}
	for _, member := range s.members[federate] {
		holders = append(holders, s.line.Checkpoints[member].Holders...)
	}
	return holders
}

func (r *runReader) writeHistory(ctx context.Context, w io.Writer, point int, label string) (results.Totals, error) {
	from := r.source(point)
	out := results.History{Label: label}
	if r.run.Tree != nil {
		out.Lineage = r.run.Tree.Lineage(point)
	}
	if from.line != nil {
		out.Floor = from.line.Floor
	}
	for from.line != nil {
		all, err := r.node.records(ctx, from)
		if err == nil {
			for federate, records := range all {
				out.Streams = append(out.Streams, r.stream(ctx, point, &from, federate, records))
			}
			break
		}
		if from, err = r.relocate(ctx, point, from, err); err != nil {
			return results.Totals{}, err
		}
	}
	return results.Write(w, r.run.Plan, out)
}

// records finds those of each federate.
func (n *Node) records(ctx context.Context, from source) (all []checkpoint.Records, err error) {
	open := func(member int) <-chan answer[checkpoint.Records] {
		done, answered := promise[checkpoint.Records]()
		if c := from.line.Checkpoints[member]; from.archived == nil {
			n.core.Store().Records(c, done)
		} else if records, ok := from.archived.records[c.Manifest]; ok {
			done(records, nil)
		} else {
			done(records, errors.New("the archive lacks a federate's records"))
		}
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
		all = append(all, a.value)
	}
	return all, nil
}

// stream shares its source with those of the other federates, so that one move serves them all.
func (r *runReader) stream(ctx context.Context, point int, from *source, federate int, records checkpoint.Records) results.Stream {
	return func() ([]byte, error) {
		if len(records.Full) == 0 {
			tail := records.Tail
			if records.Tail = nil; tail == nil {
				return nil, io.EOF
			}
			return tail, nil
		}
		for {
			done, answered := promise[[]byte]()
			r.node.core.Store().Fetch(records.Full[0], from.holders(federate), done)
			a, err := receive(ctx, r.node, answered)
			if err = errors.Join(a.err, err); err == nil {
				records.Full = records.Full[1:]
				return a.value, nil
			}
			later, err := r.relocate(ctx, point, *from, err) // a later line has all the full blocks of an earlier one
			if err != nil {
				return nil, err
			} else if later.pruned {
				return nil, fmt.Errorf("the search pruned the scenario %s while they were read; ask for them again", r.run.Tree.Name(point))
			}
			*from = later
		}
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
