package agreed

import (
	"slices"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const (
	// MaxVoters lets any two nodes die at once.
	MaxVoters = 5
	// With fewVoters or fewer, a voter that is down or has left keeps its vote until another
	// node can take it. Two of three survive no fewer faults than two of two, and it may return.
	fewVoters = 3

	changePatience, transferPatience = 10, 3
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
		if id != l.cfg.Self && l.state.Member(id) == nil {
			l.change(pb.ConfChangeRemoveNode, id)
			return
		}
	}
	if id := l.surplus(voters, responsive); id != 0 {
		l.change(pb.ConfChangeAddLearnerNode, id)
		return
	}
	for _, m := range l.state.Members {
		// A voter that has not heard of it would refuse its messages.
		unknown := func(id wire.NodeID) bool { return l.state.IsUp(id) && match[id] < m.Since }
		if len(voters) < MaxVoters && !l.votes(m.ID) && fit(m) && !slices.ContainsFunc(voters, unknown) {
			l.change(pb.ConfChangeAddNode, m.ID)
			return
		}
	}
	if self := l.state.Member(l.cfg.Self); self == nil || self.Presence == pool.Left || !self.MayVote() {
		if successor := slices.IndexFunc(voters, func(id wire.NodeID) bool { return fit(l.state.Member(id)) }); successor >= 0 {
			// A successor that has yet to apply a change of voters ignores the offer, and Raft
			// repeats it only once the transfer has been aborted by naming the leader.
			l.raft.TransferLeader(uint64(l.cfg.Self))
			l.raft.TransferLeader(uint64(voters[successor]))
			l.changeTicks = transferPatience
		}
	}
}

// present counts the voters that are up and may keep their votes.
func present(roster *pool.Roster, voters []wire.NodeID) (n int) {
	for _, id := range voters {
		if roster.IsUp(id) && roster.Member(id).MayVote() {
			n++
		}
	}
	return n
}

// KeepVotes reports whether the voters that have left keep their votes, because
// there are few and the others are a majority.
func KeepVotes(roster *pool.Roster, voters []wire.NodeID) bool {
	return len(voters) <= fewVoters && 2*present(roster, voters) > len(voters)
}

// surplus returns the next voter to lose its vote, or 0. If one is leaving and the
// rest would be no majority, those that are gone already lose theirs first, while
// it is still there to agree. If all are leaving, any majority may start again.
func (l *Log) surplus(voters []wire.NodeID, responsive func(wire.NodeID) bool) wire.NodeID {
	roster := &l.state.Roster
	leaves := func(id wire.NodeID) bool {
		m := roster.Member(id)
		return m != nil && (m.Presence == pool.Left || !m.MayVote())
	}
	shrink := len(voters) > fewVoters || !KeepVotes(roster, voters) && slices.ContainsFunc(voters, leaves)
	shrink = shrink && present(roster, voters) > 0
	var next *pool.Member
	for _, id := range voters {
		m := roster.Member(id)
		switch {
		case id == l.cfg.Self || m == nil || m.MayVote() && (!shrink || m.Presence == pool.Up):
		case next == nil, responsive(next.ID) && !responsive(id), responsive(next.ID) == responsive(id) && m.Since < next.Since:
			next = m
		}
	}
	if next == nil {
		return 0
	}
	return next.ID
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
