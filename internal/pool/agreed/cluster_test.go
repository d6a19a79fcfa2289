package agreed

import (
	"bytes"
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const electionTicks = 10

func configOf(id wire.NodeID, disk store.Disk) Config {
	return Config{
		Self: id, Disk: disk, Rand: rand.New(rand.NewPCG(uint64(id), 1)), ElectionTicks: electionTicks, CompactAfter: 16,
		Send: func(wire.NodeID, []byte) {}, Applied: func(uint64, error) {}, Trace: func(trace.Kind) {},
	}
}

type packet struct {
	from, to wire.NodeID
	message  []byte
}

// cluster is a pool of bare logs, whose nodes announce themselves as core's do.
type cluster struct {
	t        testing.TB
	ids      []wire.NodeID
	logs     map[wire.NodeID]*Log
	disks    map[wire.NodeID]fake.Disk
	underWay []packet
	// passes says which packets arrive.
	passes func(packet) bool
}

func all(packet) bool  { return true }
func none(packet) bool { return false }

func newCluster(t testing.TB, size int) *cluster {
	c := &cluster{t: t, logs: map[wire.NodeID]*Log{}, disks: map[wire.NodeID]fake.Disk{}, passes: all}
	disk := fake.Disk{}
	state, secret := pool.Found("pool", "0", "0"), ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	state.Invitations = []*pool.Invitation{{Key: secret.Public().(ed25519.PublicKey), Role: pool.Submitter}}
	c.must(Found(disk, state))
	c.add(1, disk)
	for i := 1; i < size; i++ {
		name := fmt.Sprint(i)
		join := &pool.Join{Peer: name, Name: name}
		join.Sign(secret)
		c.logs[1].Propose(pool.Command{Join: join})
		c.run(1)
		c.add(c.logs[1].State().ByPeer(name).ID, fake.Disk{})
	}
	return c
}

func (c *cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) add(id wire.NodeID, disk fake.Disk) {
	c.ids, c.disks[id] = append(c.ids, id), disk
	c.restart(id)
	c.run(electionTicks)
}

func (c *cluster) restart(id wire.NodeID) {
	cfg := configOf(id, c.disks[id])
	cfg.Send = func(to wire.NodeID, message []byte) { c.underWay = append(c.underWay, packet{id, to, message}) }
	l, err := Open(cfg)
	c.must(err)
	c.logs[id] = l
}

func (c *cluster) run(ticks int) {
	for range ticks {
		for _, id := range c.ids {
			l := c.logs[id]
			l.Tick()
			if m := l.State().Member(id); m != nil && m.Presence != pool.Up {
				l.Propose(pool.Command{Arrive: &pool.Arrive{Node: id, Since: m.Since}})
			}
			l.Reconcile(func(wire.NodeID) bool { return true })
			c.must(l.Flush())
		}
		for n := 0; len(c.underWay) > 0 && n < 1000; n++ { // logs that disagree may argue for ever
			p := c.underWay[0]
			if c.underWay = c.underWay[1:]; c.logs[p.to] != nil && c.passes(p) {
				c.must(c.logs[p.to].Receive(p.from, p.message))
				c.must(c.logs[p.to].Flush())
			}
		}
	}
}

// heal lets everything through, and returns the one state that all must reach.
func (c *cluster) heal() *pool.State {
	c.t.Helper()
	c.passes = all
	c.run(10 * electionTicks)
	first := c.logs[c.ids[0]]
	for _, id := range c.ids {
		l := c.logs[id]
		if l.Leader() == 0 || l.Leader() != first.Leader() || !l.votes(id) || !bytes.Equal(l.State().Encode(), first.State().Encode()) {
			c.t.Fatalf("node %d follows %d, has the voters %v and is at %#x; node %d follows %d and is at %#x",
				id, l.Leader(), l.Voters(), l.State().Index, c.ids[0], first.Leader(), first.State().Index)
		}
	}
	return first.State()
}
