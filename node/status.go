package node

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/observe/holdup"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Status returns the pool as this node sees it. It asks no other node.
func (n *Node) Status(ctx context.Context) (Status, error) {
	v, err := n.pool.Current(ctx)
	if err != nil {
		return Status{}, err
	}
	return n.status.poolStatus(v), nil
}

// reporter builds the status from a view of the pool and from the members' adverts.
type reporter struct {
	// name is the node's own, until the roster has it.
	name      string
	adverts   *discovery.AdvertCache
	holdups   *holdup.Explainer
	pausedFor func() time.Duration
	transport interface {
		Sent(wire.Plane) (messages, bytes uint64)
		Refusal(wire.NodeID) string
	}
}

func (r reporter) poolStatus(v *core.View) Status {
	s := Status{Node: r.name, Paused: v.Paused, Nodes: []NodeStatus{}, Federations: []FederationStatus{}}
	if v.Paused != "" {
		s.PausedSeconds = r.pausedFor().Seconds()
	}
	for _, m := range v.Roster.Members {
		if m.ID == v.Self {
			s.Node = m.Name
		}
		if !v.Roster.Replaced(m) { // the status of the node that took its name mentions it
			s.Nodes = append(s.Nodes, r.nodeStatus(v, m))
		}
	}
	s.Runs, s.OlderRuns = r.recentRuns(v), v.State.Archive.Runs-len(v.State.Archive.Recent)
	for _, x := range v.State.Registry.Executions {
		s.Federations = append(s.Federations, r.federationStatus(v.State, x))
	}
	sent := func(plane wire.Plane) (c Count) {
		c.Messages, c.Bytes = r.transport.Sent(plane)
		return c
	}
	s.Sent = Traffic{Links: sent(wire.Link), Log: sent(wire.Control), Blocks: sent(wire.Bulk), Gossip: sent(transport.Gossip)}
	return s
}

func (r reporter) nodeStatus(v *core.View, m *pool.Member) NodeStatus {
	s := NodeStatus{
		Name: m.Name, ID: m.Peer, State: NodeState(m.Presence), Voter: slices.Contains(v.Voters, m.ID), Leader: v.Leader == m.ID,
		Role: Role(m.Role), Cores: m.Cores, Closed: m.Refusal(), Drained: m.IsDrained(), Outvoted: m.Outvoted, Reason: r.transport.Refusal(m.ID),
	}
	switch {
	case m.ID == v.Self && v.Full != "":
		s.State, s.Reason = Full, v.Full
	case m.Presence != pool.Up:
	case slices.Contains(v.Unreachable, m.ID): // without a majority, the log cannot record that
		s.State = Down
	case m.Full != "":
		s.State, s.Reason = Full, m.Full
	}
	for _, old := range v.Roster.Members {
		if old.Displaced == m.Name && s.Reason == "" {
			s.Reason = fmt.Sprintf("it has the name of an administrator, which stays a member as %q until it is revoked", old.Name)
		}
	}
	return s
}

func (r reporter) runStatus(v *core.View, run *pool.Run) RunStatus {
	progress := r.plainStatus
	if run.Tree != nil {
		progress = r.treeStatus
	}
	s := progress(v, run)
	state, h := r.stateOf(v, run)
	if state == Running {
		h = r.holdups.OfRun(v.State, run)
	}
	s.State, s.Reason, s.HeldFor, s.HeldBy, s.HeldSeconds = state, h.Reason, string(h.Kind), h.By, h.Lasted.Seconds()
	return s
}

func (r reporter) plainStatus(v *core.View, run *pool.Run) RunStatus {
	p, floor := run.Plan, run.Floor().Time
	gvt, _ := r.adverts.GVT(run)
	s := RunStatus{
		Run: run.ID, Name: p.Name, Until: timeIn(p, p.Until), Recoveries: run.Recoveries, Moves: run.Moves, FaultyReplicas: faultyReplicas(run),
		StableTime: timeIn(p, floor), GVT: timeIn(p, gvt), Copies: copiesOf(v, run),
	}
	var work pool.Work
	s.Federates, work = r.federateStatus(v, run)
	s.EventsCommitted, s.EventsRolledBack = work.Committed, work.RolledBack
	return s
}

// number is for charts, in which a time need not be exact.
func number(t json.Number) float64 {
	value, _ := t.Float64() // a time that is missing counts as 0
	return value
}

func timeIn(p *plan.Plan, t vtime.Time) json.Number {
	return json.Number(p.Time.Format(min(t, p.Until)))
}

func copiesOf(v *core.View, run *pool.Run) int {
	if run.Line == nil {
		return 0
	}
	copies := len(v.State.Members)
	for _, c := range run.Line.Checkpoints {
		copies = min(copies, v.Copies(c))
	}
	return copies
}

func (r reporter) federateStatus(v *core.View, run *pool.Run) (federates []FederateStatus, work pool.Work) {
	// Adverts are of different ages, and a recovered federate replays. But all history before GVT is final.
	gvt, _ := r.adverts.GVT(run)
	p := run.Plan
	var members []FederateStatus
	committed := make([]uint64, len(run.Federates))
	for i, placed := range run.Federates {
		var saved pool.Checkpoint
		if run.Line != nil {
			saved = run.Line.Checkpoints[i]
		}
		var live discovery.Progress
		if run.End == nil {
			live = r.adverts.Managed(run, i)
		}
		committed[i] = max(saved.Committed, live.Committed)
		work.RolledBack += max(saved.RolledBack, live.RolledBack)
		f := FederateStatus{
			Name: p.Federates[i].Name, Node: v.State.Name(placed.Host), Time: timeIn(p, max(saved.Cut.Time, live.Cut, gvt)), Incarnation: placed.Incarnation,
			CheckpointEvery: live.Every.Seconds(), CheckpointStall: live.Stall.Seconds(), LastPause: live.Pause.Seconds(),
			Lookahead: json.Number(p.Time.Format(p.Federates[i].Lookahead)),
		}
		if live.Started {
			f.Next, f.Busy = timeIn(p, live.Next), math.Round(100*r.adverts.Busy(run, i))/100
		}
		if p.Voting(i) != nil {
			f.ReplicaOf, f.Retired, f.Quorum = p.Federates[i].Common(), placed.Retired, p.Quorum(i)
		}
		members = append(members, f)
	}
	for i := range p.Originals() {
		var counts []uint64
		for _, m := range p.Replicas(i) {
			federates, counts = append(federates, members[m]), append(counts, committed[m])
		}
		slices.Sort(counts)
		work.Committed += counts[len(counts)-p.Quorum(i)]
	}
	return federates, work
}

func faultyReplicas(run *pool.Run) (faulty []FaultyReplica) {
	if !run.Plan.Replicated() {
		return nil
	}
	faulty = []FaultyReplica{}
	for original := range run.Plan.Originals() {
		for replica, m := range run.Plan.Replicas(original) {
			if f, p := run.Plan.Federates[m], run.Federates[m]; p.Verdict != nil {
				faulty = append(faulty, FaultyReplica{
					Name: f.Name, Federate: f.Common(), Replica: replica, Node: p.Verdict.Node, Fault: string(p.Verdict.Offence),
					Event: p.Verdict.Event, Value: p.Verdict.Value, Agreed: p.Verdict.Agreed, Faults: p.Offences, Retired: p.Retired,
				})
			}
		}
	}
	return faulty
}

// absentReplicas leaves out the faulty ones, whose absence is explained.
func absentReplicas(run *pool.Run) (absent []AbsentReplica) {
	for i, p := range run.Federates {
		if p.Host == 0 && p.Verdict == nil && run.Plan.Voting(i) != nil {
			absent = append(absent, AbsentReplica{Name: run.Plan.Federates[i].Name, Voted: timeIn(run.Plan, p.Voted), Retired: p.Retired})
		}
	}
	return absent
}

// stateOf also says why a run has failed or is paused.
func (r reporter) stateOf(v *core.View, run *pool.Run) (RunState, holdup.Holdup) {
	switch {
	case run.End != nil && run.End.Failure != "":
		return Failed, holdup.Holdup{Reason: run.End.Failure}
	case run.End != nil:
		return Done, holdup.Holdup{}
	case v.Paused != "":
		return Paused, holdup.Holdup{Kind: holdup.Majority, Reason: v.Paused, Lasted: r.pausedFor()}
	}
	if h := r.holdups.Blocking(v.State, run); h.Kind != "" {
		return Paused, h
	}
	return Running, holdup.Holdup{}
}
