package agreed

import (
	"slices"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/wire"
)

const (
	// MaxVoters lets any two nodes die at once.
	MaxVoters = 5
	// fewVoters is where a voter that is down keeps its vote until another can
	// take it: two of three outlive no less than two of two, and it may return.
	fewVoters = 3

	changePatience = 10
)

// Reconcile lets a leader take one step towards the voters that the pool
// should have. Every other member is a learner. Responsive says whether a
// member has been heard lately.
func (l *Log) Reconcile(responsive func(wire.NodeID) bool) {
	if !l.Current() || l.changeTicks > 0 {
		return
	}
	match := map[wire.NodeID]uint64{}
	var replicas []wire.NodeID
	l.raft.WithProgress(func(id uint64, _ raft.ProgressType, pr tracker.Progress) {
		match[wire.NodeID(id)], replicas = pr.Match, append(replicas, wire.NodeID(id))
	})
	voters := l.Voters()
	fit := func(m *pool.Member) bool {
		return m != nil && m.MayVote() && m.Presence == pool.Up && match[m.ID] >= m.Since && responsive(m.ID)
	}

	for _, m := range l.state.Members {
		if _, ok := match[m.ID]; !ok {
			l.change(pb.ConfChangeAddLearnerNode, m.ID)
			return
		}
	}
	for _, id := range replicas {
		m := l.state.Member(id)
		switch {
		case id == l.cfg.Self:
		case m == nil:
			l.change(pb.ConfChangeRemoveNode, id)
			return
		case l.votes(id) && (m.Presence == pool.Left || !m.MayVote() || m.Presence == pool.Down && len(voters) > fewVoters):
			l.change(pb.ConfChangeAddLearnerNode, id)
			return
		}
	}
	for _, m := range l.state.Members {
		// A voter that has not heard of it would refuse it as a stranger.
		unknown := func(id wire.NodeID) bool { return l.state.IsUp(id) && match[id] < m.Since }
		if len(voters) < MaxVoters && !l.votes(m.ID) && fit(m) && !slices.ContainsFunc(voters, unknown) {
			l.change(pb.ConfChangeAddNode, m.ID)
			return
		}
	}
	if self := l.state.Member(l.cfg.Self); self == nil || self.Presence == pool.Left || !self.MayVote() {
		if heir := slices.IndexFunc(voters, func(id wire.NodeID) bool { return fit(l.state.Member(id)) }); heir >= 0 {
			l.raft.TransferLeader(uint64(voters[heir]))
			l.changeTicks = changePatience
		}
	}
}

// Current reports whether this node leads and has applied all that earlier leaders committed.
func (l *Log) Current() bool {
	if !l.leading || l.stalled != nil {
		return false
	}
	term, err := l.storage.Term(l.state.Index)
	return err == nil && term == l.raft.BasicStatus().GetTerm()
}

func (l *Log) change(kind pb.ConfChangeType, id wire.NodeID) {
	l.changeTicks = changePatience
	_ = l.raft.ProposeConfChange(&pb.ConfChange{Type: kind.Enum(), NodeId: new(uint64(id))}) // tried again if dropped
}
