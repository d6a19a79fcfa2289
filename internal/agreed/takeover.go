package agreed

import (
	"errors"
	"slices"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// An era is a range of indices and terms that one takeover has to itself.
const eraBits = 36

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
	era := max(state.Index, l.raft.BasicStatus().GetTerm()) >> eraBits
	era = (era/pool.MaxMembers+1)*pool.MaxMembers + uint64(rank)
	r := origin(state.TakenOver(era<<eraBits), era<<eraBits, &pb.ConfState{Voters: []uint64{uint64(l.cfg.Self)}})
	l.wal.append(r)
	if err := l.start([]record{r}); err != nil {
		return err
	}
	l.Campaign()
	return l.Flush()
}
