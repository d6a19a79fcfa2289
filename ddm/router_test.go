package ddm

import (
	"fmt"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// loop is a Pubsub with only node 1, which gets what it publishes on the topics that it has joined.
type loop struct {
	router  *Router
	joined  map[string]bool
	batches int
}

func newLoop() *loop {
	l := &loop{joined: map[string]bool{}}
	l.router = NewRouter(l, func() {})
	return l
}

func (l *loop) Join(topic string) bool { l.joined[topic] = true; return true }
func (l *loop) Leave(topic string)     { delete(l.joined, topic) }

func (l *loop) Publish(_ string, batch []byte) {
	if l.batches++; len(batch) > maxBatch || l.router.Receive(1, batch) != nil {
		panic("a bad batch")
	}
}

func (l *loop) Nodes(topic string) []wire.NodeID {
	if l.joined[topic] {
		return []wire.NodeID{1}
	}
	return nil
}

func ignore(wire.NodeID, []Datagram) {}

func TestARouterBatchesUpToItsBudgetForATick(t *testing.T) {
	l := newLoop()
	var heard, sent []uint64
	l.router.Listen(7, []string{"a"}, func(_ wire.NodeID, batch []Datagram) {
		for _, d := range batch {
			heard = append(heard, d.Number)
		}
	})
	if l.router.Publish("a", nil, nil) || l.router.Reaches("a", 1) {
		t.Fatal("it uses a topic before it has asked who is there")
	}
	if l.router.Tick(); !l.router.Reaches("a", 1) || l.router.Reaches("a", 2) || l.router.Publish("a", nil, make([]byte, MaxDatagram+1)) {
		t.Fatal("it does not know who is on the topic, or takes too much")
	}
	data := make([]byte, 1000)
	for n := uint64(0); l.router.Publish("a", []Addressee{{8, 1 << 40}, {7, n}}, data); n++ {
		sent = append(sent, n)
	}
	l.router.Tick()
	if size := len(sent) * len(data); !slices.Equal(heard, sent) || size > tickBudget || size < tickBudget*9/10 || l.batches > 1+tickBudget/maxBatch {
		t.Errorf("%d of %d have come, in %d batches", len(heard), len(sent), l.batches)
	}
	if !l.router.Publish("a", nil, data) {
		t.Error("the next tick has no budget")
	}
}

func TestATopicLingersAndThenMakesRoomForAnother(t *testing.T) {
	l := newLoop()
	var names []string
	for i := range MaxNodeTopics {
		names = append(names, fmt.Sprint(i))
	}
	l.router.Listen(7, names, ignore)
	if l.router.Tick() {
		t.Error("topics that are only listened on keep the ticks going")
	}
	l.router.Listen(7, []string{"other"}, ignore)
	ticks := 0
	for ; l.router.Tick(); ticks++ {
		if l.joined["other"] {
			t.Fatal("it has joined too many")
		}
	}
	if ticks != lingerTicks || len(l.joined) != 1 || !l.router.Uses("other") || l.router.Uses("0") {
		t.Errorf("after %d ticks it is on %d topics", ticks, len(l.joined))
	}
}

func TestABadBatchIsRefused(t *testing.T) {
	whole := appendToBatch(nil, []Addressee{{7, 1}}, []byte("data"))
	for cut := 1; cut <= len(whole); cut++ {
		if err := newLoop().router.Receive(1, whole[:cut]); (err == nil) != (cut == len(whole)) {
			t.Errorf("with %d of %d bytes: %v", cut, len(whole), err)
		}
	}
}
