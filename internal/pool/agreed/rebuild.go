package agreed

import (
	"errors"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"

	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Raft relies on a node to remember its votes and entries, and an old copy of a
// log does not. Such a log is discarded and rebuilt from the leader's. Until that
// is done, the node does not campaign and its votes do not count.

const rebuildingKey = "rebuilding"

// ErrOldCopy means that the pool knows of entries that this node has confirmed and no longer has.
var ErrOldCopy = errors.New("this node's folder is an old copy")

// Rebuild marks an empty disk as the replacement of a log that was an old copy.
func Rebuild(disk store.Disk) error {
	disk.Put(rebuildingKey, []byte{1})
	return disk.Sync()
}

// Rebuilding reports whether the log may lack entries that this node has confirmed.
func (l *Log) Rebuilding() bool { return l.rebuilding }

// Rebuilt must be called once a command that this start has proposed is applied.
// The log then has all that was committed before.
func (l *Log) Rebuilt() {
	if l.rebuilding {
		l.rebuilding = false
		l.cfg.Disk.Delete(rebuildingKey) // synced before the next message is sent
	}
}

// CountsRebuilding reports whether the vote of a node that rebuilds its log counts among so many
// voters. It does among two, since the other one has every committed entry.
func CountsRebuilding(voters int) bool { return voters == 2 }

// Forgot reports whether a peer has applied entries that only this node can have
// committed, as the only voter, and that it does not have.
func (l *Log) Forgot(applied uint64) bool {
	voters, last := l.conf.GetVoters(), l.LastIndex()
	return applied > last && applied-last < overtaken && len(voters) == 1 && l.votes(l.cfg.Self) && !l.rebuilding
}

// envelope goes before each message of Raft.
type envelope struct {
	// last is the index of the sender's last entry.
	last uint64
	// commitTerm is the term of the entry that a heartbeat commits, or 0 if that is not known.
	commitTerm uint64
	rebuilding bool
}

func (l *Log) appendEnvelope(b []byte, m *pb.Message) []byte {
	var commitTerm, rebuilding uint64
	if m.GetType() == pb.MsgHeartbeat {
		commitTerm, _ = l.storage.Term(m.GetCommit()) // 0 once it has been compacted
	}
	if l.rebuilding {
		rebuilding = 1
	}
	return wire.AppendUint(wire.AppendUint(wire.AppendUint(b, l.LastIndex()), commitTerm), rebuilding)
}

func readEnvelope(r *wire.Reader) envelope {
	return envelope{last: r.Uint(), commitTerm: r.Uint(), rebuilding: r.Bool()}
}

// screen looks in a message for signs that either end has lost entries or votes,
// and reports whether Raft may have the message.
func (l *Log) screen(m *pb.Message, e envelope) (pass bool, err error) {
	status := l.raft.BasicStatus()
	switch m.GetType() {
	case pb.MsgHeartbeat: // it commits only entries that this node has confirmed, so the node must have them
		if m.GetTerm() < status.GetTerm() || m.GetCommit() <= status.GetCommit() {
			break
		}
		if term, err := l.storage.Term(m.GetCommit()); err != nil || e.commitTerm != 0 && term != e.commitTerm {
			m.Commit = nil
			if !l.rebuilding {
				return false, ErrOldCopy
			}
		}
	case pb.MsgHeartbeatResp:
		if e.rebuilding && status.RaftState == raft.StateLeader && m.GetTerm() == status.GetTerm() && l.match(m.GetFrom()) > e.last {
			l.leadAnew()
			return false, nil
		}
	case pb.MsgPreVoteResp, pb.MsgVoteResp:
		return !e.rebuilding || m.GetReject() || CountsRebuilding(len(l.conf.GetVoters())), nil
	case pb.MsgTimeoutNow:
		return !l.rebuilding, nil
	default:
	}
	return true, nil
}

func (l *Log) match(follower uint64) (index uint64) {
	l.raft.WithProgress(func(id uint64, _ raft.ProgressType, pr tracker.Progress) {
		if id == follower {
			index = pr.Match
		}
	})
	return index
}

// leadAnew has a leader stand for election at once. Only in a new term does Raft
// forget what its followers have confirmed.
func (l *Log) leadAnew() {
	l.stepDown()
	_ = l.raft.Step(&pb.Message{Type: pb.MsgTimeoutNow.Enum()}) // stepDown has planned another try
}

func (l *Log) stepDown() {
	_ = l.raft.Step(&pb.Message{Type: pb.MsgAppResp.Enum(), From: new(uint64(l.cfg.Self)), Term: new(l.raft.BasicStatus().GetTerm() + 1)}) // cannot fail
	l.hurry()
}
