package datagram

import (
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

type queue []uint64

func (q *queue) PushReceived(m *message.Message) { *q = append(*q, m.Count) }

func TestMessagesComeOutInOrderAndOnce(t *testing.T) {
	var in Inflow
	var got queue
	for _, number := range []uint64{2, 1, 1, 4, 2, 3, 7, 6} {
		in.Receive(1, number, &message.Message{Count: number}, &got)
	}
	if !slices.Equal(got, queue{1, 2, 3, 4}) {
		t.Errorf("with 5 missing, %v have come out", got)
	}
	in.Receive(2, 1, &message.Message{Count: 21}, &got)
	if !slices.Equal(got[4:], queue{6, 7, 21}) {
		t.Errorf("after the sender's restart, %v have come out", got[4:])
	}
}

// pubsub counts the addressees of each publication.
type pubsub struct {
	ddm.Topics
	published []int
}

func (*pubsub) Reaches(string, wire.NodeID) bool { return true }

func (p *pubsub) Publish(_ string, to []ddm.Addressee, _ []byte) bool {
	p.published = append(p.published, len(to))
	return true
}

func TestAMessageIsPublishedOnceAndResentToWhoeverHasNotConfirmedIt(t *testing.T) {
	x := &execution.Execution{Version: 1, Epoch: 1}
	for h := range execution.Handle(3) {
		x.Members = append(x.Members, execution.Member{Identity: execution.Identity{Handle: h + 1}, Host: wire.NodeID(h + 1)})
	}
	frames := map[wire.NodeID]int{}
	mesh := channel.New(channel.Config{Transmit: func(to wire.NodeID, _ []byte) { frames[to]++ }})
	mesh.Adopt(x, 1)
	view, topics := &service.View{}, &pubsub{}
	router, flows := NewRouter(view, 1, topics), map[execution.Handle]*Outflow{2: {}, 3: {}}
	send := func() {
		for _, h := range []execution.Handle{2, 3} {
			router.Add(flows[h], mesh.Channel(h), func() string { return "topic" })
		}
		router.Send([]byte("body"))
		mesh.Flush()
	}
	send() // the first follows the shares over the channels
	send()
	if !slices.Equal(topics.published, []int{2}) || frames[2] != 1 || frames[3] != 1 {
		t.Fatalf("two messages took the publications %v and the frames %v", topics.published, frames)
	}
	flows[2].Confirmed(2)
	view.Ticks = confirmTicks + 1
	for h, flow := range flows {
		flow.Tick(mesh.Channel(h), view.Ticks)
	}
	mesh.Flush()
	if frames[2] != 1 || frames[3] != 2 {
		t.Errorf("after one confirmation and a wait, the frames are %v", frames)
	}
	send()
	if !slices.Equal(topics.published, []int{2, 1}) || frames[3] != 3 {
		t.Errorf("the silent receiver is not avoided: the publications are %v, and the frames %v", topics.published, frames)
	}
}
