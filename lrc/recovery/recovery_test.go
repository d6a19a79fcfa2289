package recovery

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/internal/lrctest"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// link is the incarnations of a recoverable sender, and a receiver that outlives them.
type link struct {
	t        *testing.T
	receiver *lrctest.Federate
	repeats  Repeats
	sender   *lrctest.Federate
	marker   *Marker
	since    uint64
	gaveUp   string
}

func newLink(t *testing.T) *link {
	f := lrctest.New(t, 2)
	l := &link{t: t, receiver: f, repeats: Repeats{f.View, f.Time, f.Objects}}
	l.start()
	return l
}

func (l *link) start() {
	l.since++
	f := lrctest.New(l.t, 1)
	f.View.Self.Patience, f.View.Self.Since = time.Second, l.since
	l.sender, l.marker = f, NewMarker(f.View, f.Time, f.Objects, func(what string) { l.gaveUp = what })
}

// restart takes the sender back to its beginning.
func (l *link) restart() {
	l.start()
	l.marker.Fork = &channel.Tag{}
	l.marker.Sends.Resume()
	l.marker.Greet(l.sender.Peer)
	l.repeats.Forked(l.receiver.Peer, execution.Identity{}, l.since, channel.Tag{})
	for _, body := range l.receiver.Sent(message.ItemMarks) {
		l.marker.ReceiveMarks(l.sender.Peer, new(wire.NewReader(body)))
	}
}

// send sends an interaction for each value, and counts those that the receiver takes.
func (l *link) send(values ...uint64) (taken int) {
	for _, value := range values {
		l.marker.MarkMessage(message.Envelope{Kind: message.Interaction}, value)
		l.marker.Put(l.sender.Peer, message.ItemMessage, nil)
	}
	for _, mark := range l.sender.Sent(message.ItemMarked) {
		if !l.repeats.TakeMark(l.receiver.Peer, channel.Tag{Since: l.since, Number: 1}, new(wire.NewReader(mark))) {
			taken++
		}
	}
	return taken
}

func TestAReceiverTakesOnlyWhatAReplayAdds(t *testing.T) {
	l := newLink(t)
	l.send(1, 2, 3)
	l.restart()
	if taken := l.send(1, 2, 3, 4); taken != 1 || l.marker.CheckEnd() != nil {
		t.Errorf("the receiver has taken %d, and the sender says %v", taken, l.marker.Differs)
	}
}

func TestAReplayThatDiffersIsGivenUp(t *testing.T) {
	for want, replayed := range map[string][]uint64{"other interactions": {1, 9, 3, 4}, "fewer interactions": {1, 2}} {
		l := newLink(t)
		l.send(1, 2, 3)
		l.restart()
		taken := l.send(replayed...)
		if err := l.marker.CheckEnd(); !errors.Is(err, service.ErrReplayDiffers) || !strings.Contains(l.gaveUp, want) || taken > 0 {
			t.Errorf("the replay %v gives %v and %q, and %d are taken; want %q", replayed, err, l.gaveUp, taken, want)
		}
	}
}

// plain delivers what it is told to, and nothing in time stamp order.
type plain struct {
	Deliverer
	order *Order
}

func (p plain) TakeReceived() *service.Callback {
	q := &p.order.time.Queues
	from := q.Received[0].From
	p.order.NoteMessage(from)
	q.PopReceived()
	return &service.Callback{Kind: service.Received, Producer: from}
}

func TestAReplayGetsReceiveOrderAsItWas(t *testing.T) {
	l, had := newLink(t), []execution.Handle{5, 4, 4, 5}
	l.marker.Order.Recording = true
	for _, from := range had {
		l.marker.Order.NoteMessage(from)
	}
	record := l.marker.Order.Had
	l.start()
	order := &l.marker.Order
	order.Recording, order.Resumed, order.Ahead = true, true, record
	for _, from := range []execution.Handle{4, 4, 5, 5} {
		l.sender.Time.Queues.PushReceived(&message.Message{From: from})
	}
	var got []execution.Handle
	for order.Replaying() {
		c, _ := order.Next(plain{order: order})
		got = append(got, c.Producer)
	}
	if !slices.Equal(got, had) {
		t.Errorf("the replay has had messages from %v, want %v", got, had)
	}
}
