package core

import (
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// traceChanges logs what an operator would want to know of a new state.
func traceChanges(emit trace.Sink, before, after *pool.State) {
	for _, m := range after.Members {
		switch old := before.Member(m.ID); {
		case m.Presence == pool.Up && (old == nil || old.Presence != pool.Up):
			emit(trace.Event{Kind: trace.NodeUp, Node: m.Name})
		case m.Presence == pool.Left && before.IsUp(m.ID):
			emit(trace.Event{Kind: trace.NodeLeft, Node: m.Name})
		case m.Presence != pool.Up && before.IsUp(m.ID):
			emit(trace.Event{Kind: trace.NodeDown, Node: m.Name})
		case old != nil && m.Barred() && !old.Barred():
			emit(trace.Event{Kind: trace.NodeBarred, Node: m.Name})
		}
	}
	for _, run := range after.Runs {
		old := before.Federation(run.Federation)
		if old == run {
			continue
		}
		if old != nil && run.Plan.Replicated() {
			traceReplicas(emit, before, old, run)
		}
		if old != nil && run.End == nil && run.Tree == nil { // a run that begins to clone gives its federates to a branch
			tracePlacements(emit, before, after, old, run)
		}
		switch {
		case run.Branch != nil && old == nil:
			emit(trace.Event{Kind: trace.BranchStarted, Run: run.ID})
		case run.Branch != nil && run.End != nil:
		case old == nil && run.End == nil:
			emit(trace.Event{Kind: trace.RunStarted, Run: run.ID})
		case old == nil:
		case old.End == nil && run.End != nil:
			emit(trace.Event{Kind: trace.RunEnded, Run: run.ID, Detail: run.End.Failure})
		case run.Line != nil && old.Awaits(run.Line.Round):
			emit(trace.Event{Kind: trace.Stable, Run: run.ID})
		}
	}
	for _, x := range after.Registry.Executions {
		if old := before.Registry.ByID(x.ID); old != nil && old != x {
			traceClassics(emit, before, after, old, x)
		}
	}
}

func tracePlacements(emit trace.Sink, before, after *pool.State, old, run *pool.Run) {
	for i, was := range old.Federates {
		p := run.Federates[i]
		e := trace.Event{Run: run.ID, Federate: run.Plan.Federates[i].Name, Node: after.Name(p.Host)}
		switch {
		case p.Since == was.Since, p.Host == 0 && p.Offences > was.Offences:
			continue
		case p.Fault != 0:
			e.Kind, e.Node = trace.FederateLost, before.Name(p.Fault)
		case p.Host == 0 || was.Incarnation == 0:
			continue
		case run.Recoveries > old.Recoveries && (was.Fault != 0 || was.Host != 0 && was.Host != p.Host):
			e.Kind, e.Detail = trace.Recovered, "from time "+run.Plan.Time.Format(run.Floor().Time)
		case p.Host != was.Host:
			e.Kind = trace.Moved
		default:
			continue
		}
		emit(e)
	}
}

// traceClassics tells of recoverable federates. Others resign when they are lost.
func traceClassics(emit trace.Sink, before, after *pool.State, old, x *execution.Execution) {
	for _, m := range x.Members {
		switch was := old.Member(m.Handle); {
		case was == nil || m.Run != 0:
		case was.Host != 0 && m.Host == 0:
			emit(trace.Event{Kind: trace.FederateLost, Run: x.Name, Federate: m.Name, Node: before.Name(was.Host)})
		case was.Host == 0 && m.Host != 0:
			emit(trace.Event{Kind: trace.Recovered, Run: x.Name, Federate: m.Name, Node: after.Name(m.Host)})
		}
	}
}

func traceReplicas(emit trace.Sink, before *pool.State, old, run *pool.Run) {
	for i, p := range run.Federates {
		e := trace.Event{Run: run.ID, Federate: run.Plan.Federates[i].Name, Node: before.Name(old.Federates[i].Host)}
		if p.Offences > old.Federates[i].Offences {
			e.Kind = trace.ReplicaFaulty
			if p.Verdict != old.Federates[i].Verdict {
				e.Detail = p.Verdict.String()
			}
			emit(e)
		}
		if p.Retired && !old.Federates[i].Retired {
			e.Kind, e.Detail = trace.ReplicaRetired, ""
			emit(e)
		}
	}
}
