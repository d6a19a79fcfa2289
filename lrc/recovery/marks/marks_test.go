package marks

import (
	"bytes"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// send is one message of a federate. Without a stream it is a request for time.
type send struct {
	time   vtime.Time
	stream Stream
	digest uint64
}

var (
	chat = Stream{Kind: Interactions}
	car  = Stream{Kind: Updates, ID: 7}

	history = []send{{1, chat, 10}, {1, car, 11}, {time: 1}, {2, chat, 20}, {2, car, 21}, {time: 2}}
)

// play sends up to the first difference, and returns the digests that are delivered.
func play(s *Sender, r *Receiver, sends []send) (delivered []uint64, d *Difference) {
	for _, next := range sends {
		var m Mark
		if next.stream.Kind == Total {
			m, d = s.Step(next.time)
		} else {
			m, _, d = s.Send(next.stream, next.time, next.digest)
		}
		if d != nil {
			return delivered, d
		}
		if repeat, _ := r.Take(m, channel.Tag{Number: uint64(next.time)}, false); !repeat && next.stream.Kind != Total {
			delivered = append(delivered, next.digest)
		}
	}
	return delivered, nil
}

// restarted returns a sender that has lost all of the history, and a receiver that has had it.
func restarted(t *testing.T) (*Sender, *Receiver) {
	t.Helper()
	var r Receiver
	if got, d := play(new(Sender), &r, history); d != nil || !slices.Equal(got, []uint64{10, 11, 20, 21}) {
		t.Fatalf("the first incarnation delivered %v, with the difference %+v", got, d)
	}
	var s Sender
	s.Resume()
	for _, m := range r.Restart() {
		s.Expect(m, 0)
	}
	return &s, &r
}

func nothingIsGone(uint64) bool { return false }

func TestAFaithfulReplayDeliversOnlyWhatIsNew(t *testing.T) {
	s, r := restarted(t)
	if !s.Behind() || s.Settle(nothingIsGone) {
		t.Fatal("the sender has settled before its replay")
	}
	got, d := play(s, r, append(slices.Clone(history), send{3, chat, 30}))
	if d != nil || !slices.Equal(got, []uint64{30}) {
		t.Fatalf("the replay delivered %v, with the difference %+v", got, d)
	}
	if s.Behind() || !s.Settle(nothingIsGone) {
		t.Fatal("the sender cannot settle after its replay")
	}
}

func TestAReplayThatDiffersIsFoundBeforeAnythingNewIsDelivered(t *testing.T) {
	for name, c := range map[string]struct {
		from, to int
		instead  []send
		want     Difference
	}{
		"another value":           {3, 4, []send{{2, chat, 99}}, Difference{chat, 2, Other}},
		"another value, long ago": {1, 2, []send{{1, car, 99}}, Difference{car, 2, Other}},
		"one message fewer":       {4, 5, nil, Difference{car, 2, Fewer}},
		"one message more":        {5, 5, []send{{2, chat, 99}}, Difference{chat, 2, More}},
	} {
		t.Run(name, func(t *testing.T) {
			s, r := restarted(t)
			replay := slices.Concat(history[:c.from], c.instead, history[c.to:], []send{{3, chat, 30}})
			if got, d := play(s, r, replay); d == nil || *d != c.want || len(got) > 0 {
				t.Fatalf("the replay delivered %v, with the difference %+v; want %+v", got, d, c.want)
			}
		})
	}
}

func TestAReplayMayDifferInAnObjectThatHasChangedHands(t *testing.T) {
	s, r := restarted(t)
	s.Excuse(car.ID)
	s.Forgo(func(uint64) bool { return false })
	got, d := play(s, r, []send{{1, chat, 10}, {time: 1}, {2, chat, 20}, {time: 2}, {3, car, 31}})
	if d != nil || !slices.Equal(got, []uint64{31}) {
		t.Fatalf("the replay delivered %v, with the difference %+v", got, d)
	}
}

func TestAReceiverFindsADifferenceThatTheSenderWasNotToldOf(t *testing.T) {
	for digest, want := range map[uint64]bool{10: false, 99: true} {
		var r Receiver
		first, _, _ := new(Sender).Send(chat, 1, 10)
		r.Take(first, channel.Tag{}, false)
		again, _, _ := new(Sender).Send(chat, 1, digest)
		if repeat, differs := r.Take(again, channel.Tag{}, false); !repeat || differs != want {
			t.Errorf("digest %d: repeat is %t and differs is %t", digest, repeat, differs)
		}
	}
}

func TestAVoidableMessageIsTakenAgainUntilItIsDelivered(t *testing.T) {
	var r Receiver
	m, _, _ := new(Sender).Send(Stream{Kind: OrderedInteractions}, 1, 10)
	r.Take(m, channel.Tag{}, true)
	r.Restart()
	if repeat, _ := r.Take(m, channel.Tag{}, true); repeat {
		t.Fatal("a message that was voided is dropped")
	}
	r.DeliverAll()
	if repeat, _ := r.Take(m, channel.Tag{}, true); !repeat {
		t.Fatal("a message that was delivered is taken again")
	}
}

func TestAReceiverForgetsOnlyTheMarksThatHaveSettled(t *testing.T) {
	var r Receiver
	play(new(Sender), &r, []send{{1, chat, 10}, {2, car, 21}})
	r.Forget(channel.Tag{Number: 1})
	if left := r.Restart(); len(left) != 1 || left[0].Stream != car {
		t.Fatalf("the receiver holds %+v", left)
	}
}

func deliveriesFrom(first uint64, sources ...uint32) Deliveries {
	l := Deliveries{First: first}
	for _, source := range sources {
		l.Add(Delivery{Source: source})
	}
	return l
}

func TestALaterReportOfDeliveriesCounts(t *testing.T) {
	for name, c := range map[string]struct{ news, want Deliveries }{
		"it goes on":      {deliveriesFrom(8, 4), deliveriesFrom(5, 1, 2, 3, 4)},
		"it repeats":      {deliveriesFrom(6, 2), deliveriesFrom(5, 1, 2, 3)},
		"it disagrees":    {deliveriesFrom(6, 9), deliveriesFrom(5, 1, 9)},
		"it leaves a gap": {deliveriesFrom(9, 9), deliveriesFrom(9, 9)},
	} {
		l := deliveriesFrom(5, 1, 2, 3)
		if l.Merge(c.news); l.First != c.want.First || !bytes.Equal(l.Data, c.want.Data) {
			t.Errorf("%s: got %v, want %v", name, l, c.want)
		}
	}
}

func FuzzRead(f *testing.F) {
	seed := deliveriesFrom(5, 1, 2)
	f.Add(append(Mark{car, Point{Position{3, 1}, 42}}.Append(nil), seed.Cut(2)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		r := wire.NewReader(data)
		m, l := ReadMark(&r), ReadDeliveries(&r)
		if r.Close() != nil {
			return
		}
		rest := l
		r = wire.NewReader(append(m.Append(nil), rest.Cut(len(data))...))
		m2, l2 := ReadMark(&r), ReadDeliveries(&r)
		if r.Close() != nil || m2 != m || l2.First != l.First || !bytes.Equal(l2.Data, l.Data) {
			t.Fatalf("%+v and %v were read back as %+v and %v", m, l, m2, l2)
		}
	})
}
