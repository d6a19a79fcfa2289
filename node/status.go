package node

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/transport"
	"github.com/p2pfed/p2pfed/internal/vtime"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// Status returns the pool as this node sees it. It asks no other node.
func (n *Node) Status(ctx context.Context) (Status, error) {
	v, err := n.await(ctx, func(*core.View) bool { return true })
	if err != nil {
		return Status{}, err
	}
	s := Status{Node: n.folder.Name, Paused: v.Paused, Nodes: []NodeStatus{}, Runs: []RunStatus{}, Federations: []FederationStatus{}}
	for _, m := range v.Roster.Members {
		s.Nodes = append(s.Nodes, n.nodeStatus(v, m))
	}
	for _, run := range v.State.Runs {
		s.Runs = append(s.Runs, n.runStatus(v, run))
	}
	for _, x := range v.State.Registry.Executions {
		s.Federations = append(s.Federations, n.federationStatus(v.State, x))
	}
	sent := func(plane wire.Plane) (c Count) {
		c.Messages, c.Bytes = n.transport.Sent(plane)
		return c
	}
	s.Sent = Traffic{Links: sent(wire.Link), Log: sent(wire.Control), Blocks: sent(wire.Bulk), Gossip: sent(transport.Gossip)}
	return s, nil
}

func (n *Node) nodeStatus(v *core.View, m *pool.Member) NodeStatus {
	s := NodeStatus{
		Name: m.Name, ID: m.Peer, State: NodeState(m.Presence), Voter: slices.Contains(v.Voters, m.ID), Leader: v.Leader == m.ID,
		Role: Role(m.Role), Cores: m.Cores, Closed: m.Closed, Reason: n.transport.Refusal(m.ID),
	}
	switch {
	case m.ID == v.Self && v.Full != "":
		s.State, s.Reason = Full, v.Full
	case m.Presence != pool.Up:
	case slices.Contains(v.Unreachable, m.ID): // without a majority, nobody can have said so
		s.State = Down
	case m.Full != "":
		s.State, s.Reason = Full, m.Full
	}
	return s
}

func (n *Node) runStatus(v *core.View, run *pool.Run) RunStatus {
	p := run.Plan
	number := func(t vtime.Time) json.Number { return json.Number(p.Time.Format(min(t, p.Until))) }
	s := RunStatus{Run: run.ID, Name: p.Name, Until: number(p.Until), Recoveries: run.Recoveries, Moves: run.Moves}
	s.State, s.Reason = n.stateOf(v, run)
	var floor vtime.Time
	if run.Line != nil {
		floor, s.Copies = run.Line.Floor.Time, len(v.State.Members)
	}
	for i, placed := range run.Federates {
		var saved pool.Checkpoint
		if run.Line != nil {
			saved = run.Line.Checkpoints[i]
			s.Copies = min(s.Copies, v.Copies(saved))
		}
		var live discovery.Progress
		if run.End == nil {
			live = n.board.progress(run, i)
		}
		s.EventsCommitted += max(saved.Committed, live.Committed)
		s.Federates = append(s.Federates, FederateStatus{
			Name: p.Federates[i].Name, Node: v.State.Name(placed.Host), Time: number(max(saved.Cut.Time, live.Cut)), Incarnation: placed.Incarnation,
			CheckpointEvery: live.Every.Seconds(), CheckpointStall: live.Stall.Seconds(), LastPause: live.Pause.Seconds(),
		})
	}
	s.StableTime, s.GVT = number(floor), number(max(floor, n.board.highestGVT(run.Federation)))
	return s
}

func (n *Node) stateOf(v *core.View, run *pool.Run) (RunState, string) {
	switch {
	case run.End != nil && run.End.Failure != "":
		return Failed, run.End.Failure
	case run.End != nil:
		return Done, ""
	}
	if reason := cmp.Or(v.Paused, n.obstacle(v.State, run)); reason != "" {
		return Paused, reason
	}
	return Running, ""
}

// obstacle says what a run waits for that will not pass by itself.
func (n *Node) obstacle(s *pool.State, run *pool.Run) string {
	survey := n.survey(s)
	for i, p := range run.Federates {
		if p.Host == 0 {
			if why := survey.Explain(run, i, survey.Misfit); why != "" {
				return why + "; the run goes on when one does"
			}
		}
		if waiting := n.board.progress(run, i).Waiting; waiting != "" {
			return waiting
		}
		for _, silent := range n.board.advert(p.Host).Silent {
			if s.IsUp(silent) && slices.ContainsFunc(run.Federates, func(p pool.Placement) bool { return p.Host == silent }) {
				return fmt.Sprintf("node %q cannot reach node %q; mend the network between them, or stop one of the two", s.Name(p.Host), s.Name(silent))
			}
		}
	}
	return ""
}
