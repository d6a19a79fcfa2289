package agreed

import (
	"errors"
	"slices"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// A takeover goes on in a new era: a range of indices and terms that is chosen by
// the node's rank among the members. Nodes that disagree on the members may choose
// the same era, so each starts in a slot of it that follows from its ID.
const (
	eraBits  = 36
	slotBits = 26
	// overtaken is a gap between two logs that only a takeover can cause.
	overtaken = 1 << (slotBits - 1)
)

// LastIndex returns the index of the last entry that this node has stored.
func (l *Log) LastIndex() uint64 {
	last, _ := l.storage.LastIndex() // in memory, so it cannot fail
	return last
}

// Takeover makes this node the only voter, without asking a majority.
//
// The log goes on from a snapshot whose index and term are above any that the
// old voters can reach. So a node that returns simply follows it, and of two
// takeovers made at once, one wins whole.
func (l *Log) Takeover() error {
	if l.stalled != nil {
		return l.stalled
	}
	state := l.state
	for _, e := range l.unapplied() { // the others may have committed these
		c, err := commandOf(e)
		if err != nil {
			return err
		}
		state, _ = state.Apply(e.GetIndex(), c)
	}
	rank := slices.IndexFunc(state.Members, func(m *pool.Member) bool { return m.ID == l.cfg.Self })
	if rank < 0 {
		return errors.New("this node has not received the pool's state; take over on another")
	}
	if state.Members[rank].Role == pool.Worker {
		return errors.New("this node is a worker, which the others would not follow; take over on another")
	}
	era := max(state.Index, l.raft.BasicStatus().GetTerm()) >> eraBits
	era = (era/pool.MaxMembers+1)*pool.MaxMembers + uint64(rank)
	first := era<<eraBits | uint64(l.cfg.Self)%(1<<(eraBits-slotBits))<<slotBits
	r := origin(state.TakenOver(first), first, &pb.ConfState{Voters: []uint64{uint64(l.cfg.Self)}})
	l.wal.append(r)
	if err := l.start([]record{r}); err != nil {
		return err
	}
	l.Rebuilt() // what it lacks is given up
	l.campaign()
	return l.Flush()
}

// outranks reports whether a message is a claim to lead from a log, ending at
// last, that a takeover has left behind. Raft alone would follow it, because
// a term passes from node to node more easily than a snapshot.
func (l *Log) outranks(m *pb.Message, last uint64) bool {
	if l.state.Index-min(last, l.state.Index) < overtaken || !claims(m) {
		return false
	}
	// Two leaders of one term would ignore each other, so this one moves to the next.
	if l.leading && m.GetType() == pb.MsgHeartbeat && m.GetTerm() == l.raft.BasicStatus().GetTerm() {
		l.stepDown()
	}
	return true
}
