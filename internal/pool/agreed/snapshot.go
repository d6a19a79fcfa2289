package agreed

import (
	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/p2pfed/p2pfed/internal/pool"
)

func snapshotOf(state *pool.State, term uint64, conf *pb.ConfState) *pb.Snapshot {
	return &pb.Snapshot{Data: state.Encode(), Metadata: &pb.SnapshotMetadata{Index: new(state.Index), Term: &term, ConfState: conf}}
}

// freshSnapshots makes a snapshot when one is needed, since an older one would
// not list the node that has just joined.
type freshSnapshots struct {
	*raft.MemoryStorage
	log *Log
}

func (s freshSnapshots) Snapshot() (*pb.Snapshot, error) {
	term, err := s.Term(s.log.state.Index)
	return snapshotOf(s.log.state, term, s.log.conf), err
}

// compact replaces the stored entries by a snapshot. A few stay in memory for
// followers that are only a little behind.
func (l *Log) compact() error {
	const maxWAL = 16 << 20
	applied := l.state.Index
	// Larger snapshots are rarer, so that they cost each entry the same.
	every := l.cfg.CompactAfter + uint64(l.wal.base>>11)
	if applied < l.compacted+every && (l.wal.size < maxWAL || applied == l.compacted) {
		return nil
	}
	snapshot, err := freshSnapshots{l.storage, l}.Snapshot()
	if err != nil {
		return err
	}
	hard, _, _ := l.storage.InitialState() // in memory, so it cannot fail
	l.wal.append(record{snapshot: snapshot, hard: hard, entries: l.unapplied()})
	l.compacted = applied
	_ = l.storage.Compact(applied - min(applied, l.cfg.CompactAfter/4)) // refused if already done
	return nil
}

func (l *Log) unapplied() []*pb.Entry {
	last, _ := l.storage.LastIndex()
	if last == l.state.Index {
		return nil
	}
	entries, _ := l.storage.Entries(l.state.Index+1, last+1, 1<<62) // in memory and in range
	return entries
}
