package discovery

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// topicPair returns the topics of nodes 1 and 2, which are connected.
func topicPair(t *testing.T) (pair [2]*gossipTopics) {
	hosts := []host.Host{loopbackHost(t), loopbackHost(t)}
	roster := rosterOf(hosts...)
	for i, h := range hosts {
		g, err := NewGossip(t.Context(), h, func() *pool.Roster { return roster })
		if err != nil {
			t.Fatal(err)
		}
		pair[i] = g.newTopics()
		go pair[i].run()
	}
	connect(t, hosts[0], hosts[1])
	return pair
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for poll, deadline := time.Tick(10*time.Millisecond), time.After(20*time.Second); !condition(); {
		select {
		case <-poll:
		case <-deadline:
			t.Fatal("never true: " + what)
		}
	}
}

func TestTopicsCarryABurstToItsAddressee(t *testing.T) {
	pair, heard := topicPair(t), make(chan ddm.Datagram, 1000)
	pair[1].topics.Listen(7, []string{"a"}, func(from wire.NodeID, batch []ddm.Datagram) {
		for _, d := range batch {
			if from == 1 {
				heard <- d
			}
		}
	})
	eventually(t, "node 2 is on the topic", func() bool { return pair[0].topics.Reaches("a", 2) })
	if pair[0].topics.Publish("a", nil, make([]byte, ddm.MaxDatagram+1)) || pair[0].topics.Publish("unasked", nil, nil) {
		t.Error("it takes what it cannot carry")
	}
	for n := range uint64(cap(heard)) {
		if !pair[0].topics.Publish("a", []ddm.Addressee{{Token: 8, Number: 1 << 40}, {Token: 7, Number: n}}, fmt.Append(nil, n)) {
			t.Fatal("no room for", n)
		}
	}
	eventually(t, "all have come", func() bool { return len(heard) == cap(heard) })
	for range cap(heard) {
		if d := <-heard; string(d.Data) != fmt.Sprint(d.Number) {
			t.Fatalf("number %d has the data %q", d.Number, d.Data)
		}
	}
}

func TestANodeJoinsOnlySoManyTopics(t *testing.T) {
	pair := topicPair(t)
	var names []string
	for i := range 2 * ddm.MaxNodeTopics {
		names = append(names, fmt.Sprint(i))
	}
	pair[1].topics.Listen(7, names, func(wire.NodeID, []ddm.Datagram) {})
	joined := func() int { return relayed(pair[0], names) }
	eventually(t, "it has joined its share", func() bool { return joined() >= ddm.MaxNodeTopics })
	if n := joined(); n != ddm.MaxNodeTopics {
		t.Errorf("it is on %d topics", n)
	}
}

func TestATopicIsLeftOnlyAfterAWhile(t *testing.T) {
	pair, names := topicPair(t), []string{"a"}
	ticked := pair[1].gossip.newTopics() // by this test
	for range 2 {                        // it can be joined again
		ticked.topics.Listen(7, names, func(wire.NodeID, []ddm.Datagram) {})
		if ticked.tick() {
			t.Error("a topic that is only listened on keeps the ticks going")
		}
		eventually(t, "it has joined", func() bool { return relayed(pair[0], names) == 1 })
		ticked.topics.Listen(7, nil, nil)
		ticks := 0
		for ticked.tick() {
			ticks++
		}
		if ticks == 0 || len(ticked.handles) > 0 {
			t.Fatalf("after %d ticks it has %d topics", ticks, len(ticked.handles))
		}
		eventually(t, "it has left", func() bool { return relayed(pair[0], names) == 0 })
	}
}

// relayed counts the topics that another node is seen on.
func relayed(t *gossipTopics, names []string) (n int) {
	for _, name := range names {
		n += len(t.gossip.router.ListPeers(name))
	}
	return n
}
