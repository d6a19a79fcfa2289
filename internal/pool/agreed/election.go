package agreed

import (
	"slices"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// snapshotPatience is how many ticks a snapshot may travel before it counts as lost.
// It gets one more tick for each snapshotPace bytes, or a slow link would fill with repeats.
const snapshotPatience, snapshotPace = 20, 64 << 10

// election is a follower's timers, in ticks.
type election struct {
	forgetIn, campaignIn int
	// backoff grows with each campaign, until it exceeds the network's round trip.
	backoff int
}

func (l *Log) heardLeader() {
	l.forgetIn, l.backoff = l.cfg.ElectionTicks, 0
	l.campaignIn = l.forgetIn + 1 + l.cfg.Rand.IntN(4)
}

// hurry has the voters campaign soon, one after another.
func (l *Log) hurry() {
	l.forgetIn, l.campaignIn = 0, 1+max(0, slices.Index(l.conf.GetVoters(), uint64(l.cfg.Self)))
}

// Unreachable says that a node refuses connections, so it is of no use to wait for it.
func (l *Log) Unreachable(id wire.NodeID) {
	if l.stalled == nil && id == l.Leader() {
		_ = l.raft.ForgetLeader() // a follower always can
		l.hurry()
	}
}

// Tick advances the log's time.
func (l *Log) Tick() {
	switch {
	case l.stalled != nil:
	case l.leading:
		l.raft.Tick()
		l.changeTicks = max(0, l.changeTicks-1)
		l.expireSnapshots()
		l.heardLeader()
	default:
		// A follower grants no vote while it remembers a leader.
		l.forgetIn--
		if l.forgetIn == 0 {
			_ = l.raft.ForgetLeader()
		}
		l.campaignIn--
		if l.campaignIn <= 0 {
			l.campaign()
		}
	}
}

// campaign tries to make this node the leader. It disturbs no leader that a majority follows.
func (l *Log) campaign() {
	if l.votes(l.cfg.Self) && !l.rebuilding {
		_ = l.raft.Campaign() // never fails
	}
	l.backoff = min(2*l.backoff+3, l.cfg.ElectionTicks)
	l.campaignIn = l.backoff + l.cfg.Rand.IntN(l.backoff+2)
}

func (l *Log) noteSent(m *pb.Message) {
	switch m.GetType() {
	case pb.MsgSnap:
		l.snapshotTicks[m.GetTo()] = snapshotPatience + len(m.GetSnapshot().GetData())/snapshotPace
	case pb.MsgPreVoteResp, pb.MsgVoteResp:
		if !m.GetReject() { // leave the candidate time to win
			l.campaignIn = max(l.campaignIn, l.backoff+3+l.cfg.Rand.IntN(4))
		}
	default:
	}
}

func (l *Log) expireSnapshots() {
	var lost []uint64
	l.raft.WithProgress(func(id uint64, _ raft.ProgressType, pr tracker.Progress) {
		if pr.State != tracker.StateSnapshot {
			delete(l.snapshotTicks, id)
			return
		}
		l.snapshotTicks[id]--
		if l.snapshotTicks[id] <= 0 {
			lost = append(lost, id)
		}
	})
	for _, id := range lost {
		l.raft.ReportSnapshot(id, raft.SnapshotFailure)
	}
}
