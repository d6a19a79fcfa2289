package agreed

import (
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"slices"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const heartbeatTicks = 2

// Config connects a log to its node.
type Config struct {
	Self wire.NodeID
	Disk store.Disk
	Rand *rand.Rand
	// ElectionTicks is how long a silent leader is followed.
	ElectionTicks int
	// CompactAfter is the number of entries between two snapshots.
	CompactAfter uint64
	// Send may lose the message.
	Send func(to wire.NodeID, message []byte)
	// Applied gets the outcome of each command that has a ticket.
	Applied func(ticket uint64, outcome error)
	Trace   func(trace.Kind)
	// Distrusts, if set, names the nodes whose claims to lead are ignored.
	Distrusts func(wire.NodeID) bool
	// Now is needed with Distrusts, since those nodes' clocks are not trusted either.
	Now func() time.Time
}

// Log is one node's replica.
type Log struct {
	cfg     Config
	wal     wal
	storage *raft.MemoryStorage
	raft    *raft.RawNode
	state   *pool.State
	conf    *pb.ConfState

	unsynced  *raft.Ready // stored, and waiting for the disk
	stalled   error
	compacted uint64 // the index of the stored snapshot
	leading   bool
	// rebuilding is set while this log replaces an old copy, and has not caught up.
	rebuilding bool
	election
	// changeTicks counts down while a change of the configuration is under way.
	changeTicks   int
	snapshotTicks map[uint64]int
}

// Found stores the log of a new pool, whose only voter is its founder.
func Found(disk store.Disk, state *pool.State) error {
	w := wal{disk: disk}
	if _, err := w.load(); err != nil {
		return err
	}
	w.append(origin(state, 1, &pb.ConfState{Voters: []uint64{uint64(state.Members[0].ID)}}))
	return disk.Sync()
}

// origin is the record of a log that starts from a state.
func origin(state *pool.State, term uint64, conf *pb.ConfState) record {
	return record{snapshot: snapshotOf(state, term, conf), hard: &pb.HardState{Term: &term, Commit: new(state.Index)}}
}

// Open reads the log, which is empty for a node that has just joined, and
// applies all that this node had applied before.
func Open(cfg Config) (l *Log, err error) {
	l = &Log{cfg: cfg, wal: wal{disk: cfg.Disk}}
	records, err := l.wal.load()
	if err != nil {
		return nil, err
	}
	mark, err := cfg.Disk.Get(rebuildingKey)
	if err != nil {
		return nil, err
	}
	l.rebuilding = mark != nil
	if err := l.start(records); err != nil {
		return nil, err
	}
	return l, l.Flush()
}

func (l *Log) start(records []record) (err error) {
	defer contain(&err)
	l.storage, l.state, l.conf = raft.NewMemoryStorage(), &pool.State{}, &pb.ConfState{}
	for _, r := range records {
		if err := l.remember(r); err != nil {
			return err
		}
	}
	l.raft, err = raft.NewRawNode(&raft.Config{
		ID: uint64(l.cfg.Self), Storage: freshSnapshots{l.storage, l}, Applied: l.state.Index,
		ElectionTick: max(l.cfg.ElectionTicks, heartbeatTicks+1), HeartbeatTick: heartbeatTicks,
		MaxSizePerMsg: 1 << 20, MaxInflightMsgs: 64, MaxUncommittedEntriesSize: 16 << 20,
		CheckQuorum: true, PreVote: true, StepDownOnRemoval: true,
		Logger: &raft.DefaultLogger{Logger: log.New(io.Discard, "", 0)},
	})
	l.snapshotTicks, l.leading = map[uint64]int{}, false
	l.hurry()
	return err
}

// contain turns a panic of Raft into an error. Raft panics when it finds its log in an impossible state.
func contain(err *error) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("%w, or is an old copy (%v)", ErrDamaged, r)
	}
}

// remember adds a record to the log in memory.
func (l *Log) remember(r record) (err error) {
	if r.snapshot != nil {
		if l.state, err = pool.Decode(r.snapshot.GetData()); err != nil {
			return err
		}
		l.conf, l.compacted = r.snapshot.GetMetadata().GetConfState(), l.state.Index
		if err := l.storage.ApplySnapshot(&pb.Snapshot{Metadata: r.snapshot.GetMetadata()}); err != nil {
			return err
		}
	}
	if !raft.IsEmptyHardState(r.hard) {
		if err := l.storage.SetHardState(r.hard); err != nil {
			return err
		}
	}
	return l.storage.Append(r.entries)
}

// State returns what has been applied. It never goes back, not even in a crash.
func (l *Log) State() *pool.State { return l.state }

// Leader returns the leader that this node follows, or 0.
func (l *Log) Leader() wire.NodeID {
	if l.stalled != nil {
		return 0
	}
	return wire.NodeID(l.raft.BasicStatus().Lead)
}

// Voters returns the members that vote, in order.
func (l *Log) Voters() []wire.NodeID {
	var ids []wire.NodeID
	for _, id := range l.conf.GetVoters() {
		ids = append(ids, wire.NodeID(id))
	}
	return ids
}

func (l *Log) votes(id wire.NodeID) bool { return slices.Contains(l.conf.GetVoters(), uint64(id)) }

// Stalled says why the log cannot be written. Until it can, this node is as good as down.
func (l *Log) Stalled() error { return l.stalled }

// Propose tries to append a command. It may be lost without notice.
func (l *Log) Propose(c pool.Command) {
	c.By = l.cfg.Self
	if l.stalled == nil {
		_ = l.raft.Propose(c.Encode()) // dropped without a leader
	}
}

// Receive takes what a peer's log gave to Send: an envelope, and a message
// of Raft. Only an error other than wire.ErrMalformed is fatal.
func (l *Log) Receive(from wire.NodeID, message []byte) (err error) {
	defer contain(&err)
	r, m := wire.NewReader(message), &pb.Message{}
	e := readEnvelope(&r)
	if r.Err() != nil || proto.Unmarshal(r.Rest(), m) != nil || m.GetTo() != uint64(l.cfg.Self) || m.GetFrom() != uint64(from) ||
		m.GetType() == pb.MsgProp && !vouched(m.GetEntries(), from) || claims(m) && l.cfg.Distrusts != nil && l.cfg.Distrusts(from) {
		return wire.ErrMalformed
	}
	// A follower passes no proposal on, since the leader could then not check its sender.
	if l.stalled != nil || m.GetType() == pb.MsgProp && l.raft.BasicStatus().RaftState != raft.StateLeader || l.outranks(m, e.last) {
		return nil
	}
	if pass, err := l.screen(m, e); !pass {
		return err
	}
	if m.GetType() == pb.MsgProp && l.cfg.Distrusts != nil && l.cfg.Distrusts(from) {
		l.redateJoins(m.GetEntries())
	}
	_ = l.raft.Step(m) // an answer from a node that has been removed, or a proposal without a leader
	if from == l.Leader() {
		l.heardLeader()
	}
	return nil
}

// vouched reports whether a proposal holds its sender's commands, and nothing
// else. A committed entry that is no command would stop every node at every start.
func vouched(entries []*pb.Entry, from wire.NodeID) bool {
	return len(entries) > 0 && !slices.ContainsFunc(entries, func(e *pb.Entry) bool {
		c, err := commandOf(e)
		return err != nil || e.GetType() != pb.EntryNormal || !c.Vouched(from)
	})
}

// redateJoins stamps joins with this node's time, so that its clock decides whether their invitations have expired.
func (l *Log) redateJoins(entries []*pb.Entry) {
	for _, e := range entries {
		if c, err := commandOf(e); err == nil && c.Join != nil {
			c.At = l.cfg.Now()
			e.Data = c.Encode()
		}
	}
}

// claims reports whether a message's sender leads, or wants to.
func claims(m *pb.Message) bool {
	return slices.Contains([]pb.MessageType{pb.MsgApp, pb.MsgHeartbeat, pb.MsgSnap, pb.MsgPreVote, pb.MsgVote, pb.MsgTimeoutNow}, m.GetType())
}
