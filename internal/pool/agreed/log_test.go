package agreed

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

func (c *cluster) submit(at wire.NodeID, run string) {
	c.logs[at].Propose(pool.Command{Submit: &pool.Submit{Run: run, Plan: &plan.Plan{}}})
	c.run(1)
}

func (c *cluster) takeOver(id wire.NodeID, run string) {
	c.must(c.logs[id].Takeover())
	c.submit(id, run)
}

func (c *cluster) healTo(runs ...string) {
	c.t.Helper()
	var got []string
	for _, run := range c.heal().Runs {
		got = append(got, run.ID)
	}
	if !slices.Equal(got, runs) {
		c.t.Fatalf("the pool has the runs %v, want %v", got, runs)
	}
}

func TestRestartKeepsWhatWasApplied(t *testing.T) {
	c := newCluster(t, 3)
	for i := range 40 { // past several snapshots
		c.submit(c.ids[i%3], string(rune('A'+i)))
	}
	before := c.heal()
	for _, id := range c.ids {
		if c.restart(id); len(before.Runs) != 40 || !bytes.Equal(c.logs[id].State().Encode(), before.Encode()) {
			t.Fatalf("node %d starts at %d, and had applied %d", id, c.logs[id].State().Index, before.Index)
		}
	}
}

func TestOneOfTwoTakeoversWinsWhole(t *testing.T) {
	c := newCluster(t, 3)
	c.submit(1, "before")
	c.passes = none
	c.takeOver(c.ids[1], "loser")
	c.takeOver(c.ids[2], "winner")
	c.run(3 * electionTicks)
	c.healTo("before", "winner")
}

// Nodes that disagree on the members may each find itself at the same place in the list.
func TestTakeoversOfEqualRankDiffer(t *testing.T) {
	c := newCluster(t, 3)
	a, b := c.logs[c.ids[1]], c.logs[c.ids[2]]
	shorter := *b.state
	shorter.Members = shorter.Members[1:]
	b.state, c.passes, c.ids = &shorter, none, c.ids[1:]
	delete(c.logs, 1)
	c.takeOver(a.cfg.Self, "loser")
	c.takeOver(b.cfg.Self, "winner")
	c.healTo("winner")
}

// A brief contact can give the loser the winner's term without its snapshot.
// The loser then elects itself in a term as high as the winner's, or higher.
func TestLoserWithTheWinnersTermStillLoses(t *testing.T) {
	for winnerRestarts := range 2 {
		c := newCluster(t, 2)
		loser, winner := c.ids[0], c.ids[1]
		c.passes = none
		c.takeOver(loser, "loser")
		c.takeOver(winner, "winner")
		c.passes = func(p packet) bool { return p.from == winner }
		c.run(electionTicks)
		c.passes = none
		for range winnerRestarts {
			c.restart(winner)
		}
		c.run(3 * electionTicks)
		c.healTo("winner")
	}
}

func TestMajorityThatWasOnlyCutOffFollowsTheTakeover(t *testing.T) {
	c := newCluster(t, 3)
	alone := c.ids[2]
	c.passes = func(p packet) bool { return p.from != alone && p.to != alone }
	c.submit(1, "discarded")
	c.takeOver(alone, "kept")
	c.healTo("kept")
}

// Once committed, such an entry would stop every node at every start.
func TestUnreadableProposalIsRefused(t *testing.T) {
	c := newCluster(t, 2)
	for _, entries := range [][]*pb.Entry{nil, {{Data: []byte(`{"format":99}`)}}, {{Data: []byte("?")}}, {{Type: pb.EntryConfChange.Enum()}}} {
		message, err := proto.Marshal(&pb.Message{Type: pb.MsgProp.Enum(), To: new(uint64(1)), Entries: entries})
		c.must(err)
		if err := c.logs[1].Receive(c.ids[1], append([]byte{0, 0, 0}, message...)); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%v: got %v", entries, err)
		}
	}
	c.healTo()
}
