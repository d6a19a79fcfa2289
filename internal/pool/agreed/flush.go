package agreed

import (
	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Flush carries out what Raft wants done. An error is fatal.
func (l *Log) Flush() (err error) {
	defer contain(&err)
	for l.unsynced != nil || l.raft.HasReady() {
		if l.unsynced == nil {
			l.unsynced = new(l.raft.Ready())
			if err := l.store(l.unsynced); err != nil {
				return err
			}
		}
		if l.stalled = l.cfg.Disk.Sync(); l.stalled != nil {
			return nil
		}
		ready := *l.unsynced
		l.unsynced = nil
		if err := l.carryOut(ready); err != nil {
			return err
		}
		l.raft.Advance(ready)
	}
	return l.compact()
}

func recordOf(ready *raft.Ready) record {
	r := record{entries: ready.Entries}
	if !raft.IsEmptySnap(ready.Snapshot) {
		r.snapshot = ready.Snapshot
	}
	if !raft.IsEmptyHardState(ready.HardState) {
		r.hard = ready.HardState
	}
	return r
}

func (l *Log) store(ready *raft.Ready) error {
	r := recordOf(ready)
	if r.snapshot != nil { // a snapshot of a newer format must not replace what this program can read
		if _, err := pool.Decode(r.snapshot.GetData()); err != nil {
			return err
		}
	}
	if r.snapshot != nil || r.hard != nil || len(r.entries) > 0 {
		l.wal.append(r)
	}
	return nil
}

func (l *Log) carryOut(ready raft.Ready) error {
	r := recordOf(&ready)
	if err := l.remember(r); err != nil {
		return err
	}
	if r.snapshot != nil {
		l.cfg.Trace(trace.SnapshotRestored)
	}
	for _, m := range ready.Messages {
		data, err := proto.MarshalOptions{}.MarshalAppend(l.appendEnvelope(nil, m), m)
		if err != nil {
			return err
		}
		l.cfg.Send(wire.NodeID(m.GetTo()), data)
		l.noteSent(m)
	}
	for _, e := range ready.CommittedEntries {
		if err := l.apply(e); err != nil {
			return err
		}
	}
	if leading := l.Leader() == l.cfg.Self; leading != l.leading {
		l.leading, l.changeTicks = leading, 0
		if leading {
			l.cfg.Trace(trace.BecameLeader)
		}
	}
	return nil
}

func (l *Log) apply(e *pb.Entry) error {
	if e.GetType() == pb.EntryConfChange {
		change := &pb.ConfChange{}
		if err := proto.Unmarshal(e.GetData(), change); err != nil {
			return err
		}
		voters := len(l.conf.GetVoters())
		l.conf, l.changeTicks = l.raft.ApplyConfChange(change), 0
		if len(l.conf.GetVoters()) != voters {
			l.cfg.Trace(trace.VotesChanged)
		}
	}
	c, err := commandOf(e)
	if err != nil {
		return err
	}
	var outcome error
	l.state, outcome = l.state.Apply(e.GetIndex(), c)
	if c.Ticket != 0 {
		l.cfg.Applied(c.Ticket, outcome)
	}
	return nil
}

func commandOf(e *pb.Entry) (pool.Command, error) {
	if e.GetType() != pb.EntryNormal || len(e.GetData()) == 0 {
		return pool.Command{}, nil
	}
	return pool.DecodeCommand(e.GetData())
}
