package agreed

import (
	"crypto/ed25519"
	"errors"
	"maps"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

func (c *cluster) rebuild(id wire.NodeID) {
	c.disks[id] = fake.Disk{}
	c.must(Rebuild(c.disks[id]))
	c.restart(id)
}

func avoiding(id wire.NodeID) func(packet) bool {
	return func(p packet) bool { return p.from != id && p.to != id }
}

func TestAHeartbeatShowsThatALogIsAnOldCopy(t *testing.T) {
	c := newCluster(t, 3)
	id := c.ids[2]
	backup := maps.Clone(c.disks[id])
	c.submit(1, "forgotten")
	c.disks[id] = backup
	c.restart(id)
	var verdict error
	c.passes = func(p packet) bool {
		if p.to == id && verdict == nil {
			verdict = c.logs[id].Receive(p.from, p.message)
		}
		return p.to != id
	}
	if c.run(electionTicks); !errors.Is(verdict, ErrOldCopy) {
		t.Fatalf("got %v", verdict)
	}
	c.rebuild(id)
	c.healTo("forgotten")
}

func TestARebuildingVoterElectsNobodyWhoLacksWhatItConfirmed(t *testing.T) {
	c := newCluster(t, 3)
	behind, forgetful := c.ids[1], c.ids[2]
	c.passes = avoiding(behind)
	c.submit(1, "committed")
	c.rebuild(forgetful)
	c.passes = avoiding(1)
	if c.run(10 * electionTicks); c.logs[behind].Leader() != 0 {
		t.Fatal("a node leads that lacks a committed entry")
	}
	c.healTo("committed")
}

func TestOneOfTwoVotersCanRebuild(t *testing.T) {
	c := newCluster(t, 2)
	c.submit(1, "kept")
	c.rebuild(c.ids[1])
	c.healTo("kept")
}

func TestAWorkersClockDoesNotJudgeAnInvitation(t *testing.T) {
	c := newCluster(t, 2)
	leader := c.logs[1]
	leader.cfg.Distrusts = func(wire.NodeID) bool { return true }
	leader.cfg.Now = time.Now // the invitation has expired at the zero time
	join := &pool.Join{Peer: "late", Name: "late"}
	join.Sign(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	before := leader.State().Index
	c.logs[c.ids[1]].Propose(pool.Command{Join: join})
	if c.run(1); leader.State().Index == before || leader.State().ByPeer("late") != nil {
		t.Errorf("the pool is %s", leader.State().Encode())
	}
}
